"""Train a classifier of shapes on simulated presses alone, and try it on real ones. Run by `benchmark.py shapes`.

The sensor is calibrated from the balls of `shapes-presses`. The other shapes come from `objects/indenters`. Both are
in the folder that TACTLAB_TEST_DATA names.
"""

import sys
import tempfile
from contextlib import redirect_stdout
from typing import Any

import numpy as np
import torch
from benchmarks.real_data import data_folder, shape_frames, shape_labels
from scipy.spatial.transform import Rotation
from torch import Tensor, nn

from tactlab import RandomizationCfg, SensorSpec, Shape, TactileRenderer, cli
from tactlab.calibration.indenter import Indenter

OTHERS = ("cone", "cylinder", "cylinder_shell", "cylinder_side", "hexagon", "line", "moon", "pacman", "torus")
PRESSES, BATCH, EPOCHS, SIDE = 480, 60, 14, 64
REACH, DEPTHS, TILT = 4e-3, (0.15e-3, 1.2e-3), np.radians(1)


def shapes() -> dict[str, Shape]:
    """Return the three shapes of the real frames and nine others, each with its tip at the origin."""
    labels, found = shape_labels(), {}
    for name, shape in labels["shapes"].items():
        if "outline" in shape:
            found[name] = Shape.box([*(np.ptp(shape["outline"], axis=0) + 1) * labels["mm_per_pixel"] / 1e3, 0.01])
        else:
            found[name] = Shape.ball(shape["diameter_mm"] / 2e3)
    for name in OTHERS:
        triangles = Shape.load(data_folder("objects") / "indenters" / f"{name}.stl", "mm").triangles
        found[name] = Indenter.of_mesh(name, triangles * [1, -1, -1]).shape
    return found


def features(images: Tensor, background: Tensor) -> Tensor:
    """Return the change from the background, shrunk to `SIDE` pixels, shape (N, 3, SIDE, SIDE)."""
    return nn.functional.adaptive_avg_pool2d((images.float() - background).permute(0, 3, 1, 2), SIDE) / 20


def simulate(spec: SensorSpec, shape: Shape, count: int, background: Tensor, random: np.random.Generator) -> Tensor:
    """Return the features of presses at random places, turns, tilts and depths, with the default randomisation."""
    varied = RandomizationCfg(seed=int(random.integers(2**31)))
    renderer, batches = TactileRenderer(spec, BATCH, markers=None, randomization=varied, friction=0.0), []
    renderer.set_bodies([shape])
    for _ in range(count // BATCH):
        renderer.reset()
        x, y, *angles = random.uniform(-1, 1, (5, BATCH)) * np.c_[[REACH, REACH, np.pi, TILT, TILT]]
        turn = Rotation.from_euler("zxy", np.transpose(angles))
        tip = np.column_stack([x, y, spec.gel.rest_height(x, y) - random.uniform(*DEPTHS, BATCH)])
        poses = np.hstack([tip - turn.apply([0, 0, shape.bounds[0, 2]]), turn.as_quat()])
        batches.append(features(renderer.render_bodies(poses[:, None]).rgb, background))
    return torch.cat(batches)


def train(inputs: Tensor, classes: Tensor) -> nn.Module:
    """Train a small convolutional network that pools over the image, so that a shape may lie anywhere."""
    layers: list[nn.Module] = []
    for narrow, wide, stride in [(3, 16, 2), (16, 32, 2), (32, 48, 1), (48, 64, 2), (64, 96, 1)]:
        layers += [nn.Conv2d(narrow, wide, 3, stride, 1), nn.BatchNorm2d(wide), nn.ReLU()]
    network = nn.Sequential(*layers, nn.AdaptiveMaxPool2d(1), nn.Flatten(), nn.Linear(96, int(classes.max()) + 1))
    optimizer = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 5e-3, total_steps=EPOCHS * len(inputs) // BATCH)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(inputs)).split(BATCH):
            optimizer.zero_grad()
            nn.functional.cross_entropy(network(inputs[rows]), classes[rows]).backward()
            optimizer.step()
            schedule.step()
    return network.eval()


def score(spec: SensorSpec, seed: int) -> dict[str, Any]:
    """Train on a sensor's simulated presses, and name the shapes in fresh simulated ones and in the real frames."""
    torch.manual_seed(seed)
    known, random = shapes(), np.random.default_rng(seed)
    background = TactileRenderer(spec).render(np.zeros(spec.camera.resolution[::-1])).rgb.float()

    def presses(count: int) -> tuple[Tensor, Tensor]:
        inputs = [simulate(spec, shape, count, background, random) for shape in known.values()]
        return torch.cat(inputs), torch.arange(len(known)).repeat_interleave(count)

    network, (fresh, classes) = train(*presses(PRESSES)), presses(BATCH)
    names, images, _ = zip(*shape_frames(), strict=True)
    named = [list(known)[index] for index in network(features(torch.tensor(np.stack(images)), background)).argmax(1)]
    return {
        "shapes": len(known),
        "simulated_accuracy": round(float((network(fresh).argmax(1) == classes).float().mean()), 3),
        "real_frames": len(names),
        "real_named": sum(ours == real for ours, real in zip(named, names, strict=True)),
        "named": named,
    }


def run() -> dict[str, Any]:
    """Calibrate the sensor from its balls, and score a classifier."""
    labels, frames = shape_labels(), data_folder("shapes-presses") / "calibration"
    sizes = f"--ball-diameter-mm={labels['calibration_ball_diameter_mm']}", f"--mm-per-pixel={labels['mm_per_pixel']}"
    with tempfile.TemporaryDirectory() as folder:
        with redirect_stdout(sys.stderr):
            if status := cli.main(["calibrate", str(frames), *sizes, "--out", folder]):
                raise SystemExit(status)
        return score(SensorSpec.load(folder), seed=0)
