"""The fingertip, optimiser and animation that `follow_surface.py`, `gentle_grasp.py` and `stand_block.py` share."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from rich.progress import track

from tactlab_gipc import Material, Scene, pad_mesh
from tactlab_gipc.autograd import DifferentiableSimulation

FINGERTIP = pad_mesh((0.012, 0.012, 0.005), (4, 4, 2), lambda x, y: -(x**2 + y**2) / 0.03)
COLOURS = ("#e8a33d", "#6b9bd1", "#b0b0b0", "#b0b0b0")


@dataclass
class Problem:
    """A motion to optimise through the differentiable solver, and how to draw it. A plan is the motion's parameters."""

    sim: DifferentiableSimulation
    play: Callable[[DifferentiableSimulation, torch.Tensor], Iterator[tuple[torch.Tensor, torch.Tensor]]]
    """A function that simulates a plan, and yields each step's loss and the reading to plot."""
    start: np.ndarray
    """The first plan, scaled so that a change of one is a large one."""
    reading: str
    """The label of the plotted reading."""
    faces: dict[str, np.ndarray]
    """The triangles of each body to draw."""
    view: tuple[float, float, float, float]
    """The left, right, bottom and top edges of the drawing [mm]."""
    iterations: int = 60

    def loss(self, plan):
        """Simulate a plan, and return its loss averaged over the steps."""
        return torch.stack([loss for loss, _ in self.play(self.sim, torch.as_tensor(plan))]).mean()


def add_fingertip(scene: Scene, name: str, parent: str, friction: float) -> None:
    """Attach a domed gel to the body `parent`. It faces along that body's z axis, with its apex at the origin."""
    scene.add_soft(name, FINGERTIP, Material(1e5, 0.45), friction=friction, gravity=False, self_contact=False)
    scene.attach(name, name, np.flatnonzero(FINGERTIP.vertices[:, 2] < -0.00499), parent)


def planar_pose(x, z, pitch):
    """Return the pose (position, then xyzw quaternion) of a place in the x-z plane [m] and a turn about y [rad]."""
    x, z, pitch = (torch.as_tensor(value, dtype=torch.float64) for value in (x, z, pitch))
    return torch.stack([x, 0 * x, z, 0 * x, (pitch / 2).sin(), 0 * x, (pitch / 2).cos()])


def between(knots: torch.Tensor, steps: int) -> torch.Tensor:
    """Interpolate linearly through equally spaced knots, shape (K, ...), at `steps` equally spaced times."""
    weights = [np.interp(np.linspace(0, 1, steps), np.linspace(0, 1, len(knots)), row) for row in np.eye(len(knots))]
    return torch.tensor(np.array(weights).T) @ knots


def optimise(problem: Problem, rate: float = 0.2) -> tuple[torch.Tensor, list[float]]:
    """Minimise the problem's loss with Adam. Return the best plan, and each simulation's loss."""
    plan = torch.tensor(problem.start, requires_grad=True)
    optimiser = torch.optim.Adam([plan], rate, betas=(0.7, 0.9))
    schedule = torch.optim.lr_scheduler.ExponentialLR(optimiser, 0.03 ** (1 / problem.iterations))
    plans, losses = [], []
    for _ in track(range(problem.iterations), "Optimising"):
        optimiser.zero_grad()
        loss = problem.loss(plan)
        loss.backward()
        plans.append(plan.detach().clone())
        losses.append(loss.item())
        optimiser.step()
        schedule.step()
    return plans[int(np.argmin(losses))], losses


def film(problem: Problem, plan: torch.Tensor, file: Path) -> float:
    """Save an animation of the first plan beside `plan`, seen along y. Return the last reading of `plan`."""
    figure = Figure(figsize=(9, 3), layout="constrained")
    *views, plot = figure.subplots(1, 3)
    runs = []
    for axes, title, shown in zip(views, ("First guess", "Optimised"), (problem.start, plan), strict=True):
        outlines, readings = [], []
        for _, reading in problem.play(problem.sim, torch.as_tensor(shown)):
            outlines.append(
                [1e3 * problem.sim.plain.vertices(body)[0][faces][..., ::2] for body, faces in problem.faces.items()]
            )
            readings.append(float(reading))
        colours = [COLOURS[0] if "gel" in body else COLOURS[1 + (body != "object")] for body in problem.faces]
        bodies = [
            axes.add_collection(PolyCollection([], facecolor=colour, edgecolor="0.35", linewidth=0.3))
            for colour in colours
        ]
        axes.set(title=title, xlim=problem.view[:2], ylim=problem.view[2:], aspect="equal", xlabel="mm")
        runs.append((bodies, outlines, plot.plot(readings, label=title)[0], readings))
    plot.set(title=problem.reading, xlabel="Step")
    plot.legend(fontsize=8)

    def draw(step):
        for bodies, outlines, curve, readings in runs:
            curve.set_data(range(step + 1), readings[: step + 1])
            for body, outline in zip(bodies, outlines[step], strict=True):
                body.set_verts(outline)

    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    FuncAnimation(figure, draw, len(readings)).save(file, PillowWriter(fps=10), dpi=80)
    return readings[-1]


def output_file(script: str, description: str) -> Path:
    """Read `--out` from the command line, and return the path of the script's GIF in that folder."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("outputs/examples"), help="default: %(default)s")
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{Path(script).stem}.gif"


def main(problem: Problem, file: Path) -> None:
    """Optimise a problem, write its animation, and print the result."""
    plan, losses = optimise(problem)
    print(f"Loss: {losses[0]:.3g} at first, {min(losses):.3g} after {len(losses)} simulations.")
    print(f"{problem.reading}, at the end: {film(problem, plan, file):.3g}. Wrote {file}")
