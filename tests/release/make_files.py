"""Write `public_api.json` and `files/` with the installed TactLab, from synthetic input alone.

The stored ones come from commit 2712e82, and must not follow later code. To make them again, copy this folder into a
checkout of that commit, and run there: ./tactlab.sh python tests/release/make_files.py
"""

import json
import pkgutil
import shutil
import subprocess
import sys
from contextlib import chdir
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import public_api
from PIL import Image
from uses import FILES, OPTICS, RECORD, TRAINED_TASK, actions, command, images, launched, sizes

from tactlab import Shape, TactileRenderer
from tactlab_tasks import TASKS

HERE = Path(__file__).parent
BASE_SENSOR = """\
name: synthetic
gel: {size: [0.018, 0.014], thickness: 0.003, dome_radii: [0.3, 0.2], youngs_modulus: 300000, poisson_ratio: 0.47,
  friction: 0.8}
camera: {resolution: [96, 72], pixel_size: 0.00016, distance: 0.02}
markers: {grid: [5, 4], spacing: [0.0028, 0.0026], offset: [0.0001, -0.0002], radius: 0.0003,
  fots: {dilate_gain: 5e7, max_twist: 0.4}}
case: {size: [0.022, 0.018, 0.015], mass: 0.012}
"""


def write_public_api():
    names = {name: public_api.describe(pkgutil.resolve_name(name)) for name in public_api.public_names()}
    sections = {"names": names, "commands": public_api.describe_commands()}
    (HERE / "public_api.json").write_text(json.dumps(sections, indent=1) + "\n")


def photograph(height, pitch):
    """A matt gel under three coloured lights, from its height map."""
    slope_y, slope_x = np.gradient(height, pitch)
    normals = np.dstack([slope_x, slope_y, np.ones_like(height)])
    lit = (normals @ [[0.7, -0.35, -0.35], [0, 0.6, -0.6], [0.7, 0.7, 0.7]]).clip(0)
    levels = 40 + [150, 110, 70] * lit / np.linalg.norm(normals, axis=2, keepdims=True)
    return Image.fromarray((levels * np.linspace(0.85, 1.15, height.shape[1])[:, None]).round().astype(np.uint8))


def write_sensor_folder(scratch):
    base, frames = scratch / "base", scratch / "frames"
    base.mkdir()
    frames.mkdir()
    (base / "sensor.yaml").write_text(BASE_SENSOR)
    places = list(product(np.linspace(-4.5e-3, 4.5e-3, 5), np.linspace(-2.8e-3, 2.8e-3, 3)))
    renderer = TactileRenderer(base, len(places), optics=None, friction=0.0)
    renderer.set_bodies([Shape.ball(2.5e-3)])
    heights = renderer.render_bodies([[[x, y, 1.8e-3, 0, 0, 0, 1]] for x, y in places]).height.numpy()
    for name, height in [("background", 0 * heights[0]), *enumerate(heights)]:
        photograph(height, 1.6e-4).save(frames / f"{name}.png")
    command("calibrate", frames, "--ball-diameter-mm", 5, "--base", base, "--out", "sensor")
    Path("sensor/report.png").unlink()  # It is large, and nothing reads it.


def write_usd():
    shutil.copy(HERE / "gripper.usda", "gripper.usda")
    gel = ["--gel-prim", "pad", "--link", "palm", "--distance-mm", 0.5]
    command("attach", "gripper.usda", *gel, "--out", "attachment.usda")
    command("attach", "gripper.usda", "--link", "left:-y", "--physics", "gipc", "--out", "layer.usda")
    command("attach", "layer.usda", "--link", "right:+y", "--sensor", "digit", "--spin-deg", 90, "--out", "layer.usda")


def write_policies(scratch):
    def run(*arguments):
        subprocess.run(list(map(str, arguments)), cwd=scratch, check=True)

    distil = HERE.parents[1] / "scripts/train_policy.py"
    run(sys.executable, distil, "push", "--rounds", 1, "--num-envs", 2, "--out", "policy.npz")
    size = ["--device", "cpu", "--num_envs", 2, "--max_iterations", 2, "agent.num_steps_per_env=8"]
    run(Path(sys.executable).parent / "isaaclab", "train", "--task", TRAINED_TASK, *size)
    shutil.copy(scratch / "policy.npz", "policy.npz")
    shutil.copy(next(scratch.glob("logs/rsl_rl/*/*/model_1.pt")), "checkpoint.pt")


def write_results():
    """What the release makes of its files, and the sizes of its tasks."""
    results, tasks = {optics: images(FILES / "sensor", optics) for optics in OPTICS}, []
    for name, presets in [*((name, []) for name in TASKS), ("lift", ["force", "rgb"])]:
        with launched(TASKS[name], presets) as env:
            tasks.append({"name": name, "id": TASKS[name], "presets": presets, "sizes": sizes(env)})
            if TASKS[name] == TRAINED_TASK:
                results |= {file: actions(env, FILES / file) for file in ("policy.npz", "checkpoint.pt")}
    np.savez_compressed("results.npz", **results)
    Path("tasks.json").write_text(json.dumps(tasks, indent=1) + "\n")


if __name__ == "__main__":
    write_public_api()
    shutil.rmtree(FILES, ignore_errors=True)
    FILES.mkdir()
    with TemporaryDirectory() as scratch, chdir(FILES):  # Relative paths keep this folder's place out of the files.
        write_sensor_folder(Path(scratch))
        write_usd()
        command("record", *RECORD, "--episodes", 2, "--out", "recording")
        Path("recording/.rank_000.lock").unlink()
        write_policies(Path(scratch))
        write_results()
