"""Compare each gel physics with a fine GIPC mesh on one press, slide and twist, and draw docs/images/physics.png.

./tactlab.sh python scripts/compare_physics.py
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

import tactlab

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests/lab"))

RADIUS, HEIGHT, DT, STEPS = 0.0075, 0.1, 0.02, 20
GELS = {
    "Rigid": lambda: tactlab.RigidGelCfg(),
    "Soft": lambda: tactlab.SoftGelCfg(),
    "GIPC": lambda: tactlab.GipcGelCfg(),
    "GIPC, 0.6 mm cells": lambda: tactlab.GipcGelCfg(cell_size=6e-4),
}
"""The physics to compare, by label. The last is the reference."""
MOVES = {"Press": (5, 0, 0), "Slide": (5, 5e-4, 0), "Twist": (5, 5e-4, 0.2)}
"""The force on the sensor [N], its slide [m] and its turn [rad]."""
FIELDS = ("rgb", "height", "force", "marker_rest", "marker_motion")


def record(name: str) -> dict:
    """Simulate one physics. Return its outputs at rest and after each move, and the processor time of a step [s]."""
    import isaaclab.sim as sim_utils
    from isaaclab.assets import AssetBaseCfg
    from rigs import open_bench, solid, stamp

    ball = AssetBaseCfg(prim_path="{ENV_REGEX_NS}/ball", spawn=solid(sim_utils.SphereCfg, radius=RADIUS))
    ball.init_state.pos = (0, 0, HEIGHT - RADIUS)
    touch = tactlab.TactileSensorCfg(prim_path="{ENV_REGEX_NS}/stamp/sensor", physics=GELS[name]())
    with TemporaryDirectory() as folder:
        members = {"stamp": stamp(Path(folder), (0, 0, HEIGHT + 5e-4)), "ball": ball, "touch": touch}
        with open_bench(members, {}, dt=DT) as bench:
            seen, start, costs = {}, np.zeros(3), []
            for move, end in {"Clear": (0, 0, 0), **MOVES}.items():
                for target in [*np.linspace(start, end, STEPS // 2), *[end] * (STEPS // 2)]:
                    bench.press(*target)
                    began = time.thread_time()
                    bench.step()
                    bench["touch"].data.marker_motion.sum()
                    costs.append(time.thread_time() - began)
                seen[move] = {field: getattr(bench["touch"].data, field)[0].numpy().copy() for field in FIELDS}
                start = end
    return {**seen, "cost": float(np.median(costs[STEPS:]))}


def table(results: dict[str, dict]) -> str:
    """Return a Markdown table of each physics's readings, its errors against the reference, and its cost."""
    reference = [*results.values()][-1]
    blank = reference["Clear"]["rgb"].astype(float)

    def image_error(ours: dict, move: str) -> float:
        imprint = np.abs(reference[move]["rgb"] - blank).max(-1) > 8
        return np.abs(ours[move]["rgb"].astype(float) - reference[move]["rgb"])[imprint].mean()

    def marker_error(ours: dict, move: str) -> float:
        return np.sqrt(np.square(ours[move]["marker_motion"] - reference[move]["marker_motion"]).sum(-1).mean())

    def by_move(error: object, ours: dict, digits: int) -> str:
        return ", ".join(f"{error(ours, move):.{digits}f}" for move in MOVES)

    rows = {
        "Normal force, pressed [N]": lambda r: f"{-r['Press']['force'][2]:.2f}",
        "Depth, pressed [mm]": lambda r: f"{1e3 * r['Press']['height'].max():.2f}",
        "Shear force, slid [N]": lambda r: f"{-r['Slide']['force'][0]:.2f}",
        "Largest marker motion, slid [px]": lambda r: (
            f"{np.linalg.norm(r['Slide']['marker_motion'], axis=-1).max():.1f}"
        ),
        "Marker error, RMS: press, slide, twist [px]": lambda r: by_move(marker_error, r, 2),
        "Image error in the imprint, mean [levels of 255]": lambda r: by_move(image_error, r, 1),
        "Processor time of a step, with Isaac Lab's [ms]": lambda r: f"{1e3 * r['cost']:.0f}",
    }
    lines = [["", *results], ["---"] * (len(results) + 1)]
    lines += [[label, *map(cell, results.values())] for label, cell in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def draw(results: dict[str, dict], file: Path) -> None:
    """Save a figure of the tactile image and marker motion, for each physics and move."""
    figure = Figure(figsize=(2.6 * len(results), 2.05 * len(MOVES)), layout="constrained")
    grid = figure.subplots(len(MOVES), len(results))
    for (row, column), axes in np.ndenumerate(grid):
        move, name = [*MOVES][row], [*results][column]
        seen = results[name][move]
        axes.imshow(seen["rgb"])
        rest, motion = (seen[field].reshape(-1, 2).T for field in ("marker_rest", "marker_motion"))
        axes.quiver(*rest, *motion, color="white", angles="xy", scale_units="xy", scale=1 / 3, width=0.006)
        axes.set(xticks=[], yticks=[], title="" if row else name, ylabel="" if column else move)
    figure.savefig(file, dpi=90)


def main() -> None:
    """Simulate every physics, draw the figure and print the table."""
    # A fresh process for each, since they need different engines.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        results = dict(zip(GELS, pool.map(record, GELS), strict=True))
    draw(results, ROOT / "docs/images/physics.png")
    print(table(results))


if __name__ == "__main__":
    main()
