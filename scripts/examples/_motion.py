"""The fingertip, the scoring and the command line that the five examples of `MotionProblem` share."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from _motion_film import Drawing, film
from torch import Tensor

from tactlab import MotionProblem
from tactlab_gipc import Material, Scene, TetMesh, pad_mesh

FINGERTIP = pad_mesh((0.012, 0.012, 0.005), (4, 4, 2), lambda x, y: -(x**2 + y**2) / 0.03)


@dataclass
class Task:
    """A problem with its first guess, and how to judge and draw a plan."""

    problem: MotionProblem
    start: np.ndarray
    score: Callable[[Tensor], dict[str, float]]
    """A function that plays a plan, and returns the task's figures by name."""
    drawing: Drawing


def add_fingertip(
    scene: Scene, name: str, parent: str, pose: Tensor, friction: float, mesh: TetMesh = FINGERTIP
) -> None:
    """Attach a gel to the body `parent`, which starts at `pose`. It faces along that body's z axis, from its origin."""
    scene.add_soft(
        name, mesh, Material(1e5, 0.45), pose=pose.numpy(), friction=friction, gravity=False, self_contact=False
    )
    scene.attach(name, name, np.flatnonzero(mesh.vertices[:, 2] < mesh.vertices[:, 2].min() + 1e-9), parent)


def planar_pose(x: Tensor | float, z: Tensor | float, pitch: Tensor | float) -> Tensor:
    """Return the pose (position, then xyzw quaternion) of a place in the x-z plane [m] and a turn about y [rad]."""
    x, z, pitch = (torch.as_tensor(value, dtype=torch.float64) for value in (x, z, pitch))
    return torch.stack([x, 0 * x, z, 0 * x, (pitch / 2).sin(), 0 * x, (pitch / 2).cos()])


def length(vector: Tensor, floor: float) -> Tensor:
    """Return the length of vectors along the last axis, rounded off below `floor` so that it has a gradient at zero."""
    return (vector.square().sum(-1) + floor**2).sqrt()


def options(description: str) -> argparse.ArgumentParser:
    """Return a parser with the `--out` option of every example that writes a GIF."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("outputs/examples"), help="default: %(default)s")
    return parser


def motion_options(description: str) -> argparse.ArgumentParser:
    """Return a parser with the options of every example that optimises a motion."""
    parser = options(description)
    parser.add_argument("--no-touch", dest="touch", action="store_false", help="leave out the tactile loss")
    return parser


def gif_in(folder: Path, script: str) -> Path:
    """Make a folder, and return the path in it of a script's GIF."""
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{Path(script).stem}.gif"


def solve(task: Task, file: Path) -> None:
    """Optimise a task, write its animation, and print the result."""
    plan, losses = task.problem.optimise(task.start)
    print(f"Loss: {losses[0]:.3g} at first, {min(losses):.3g} after {len(losses)} simulations.")
    print(", ".join(f"{name}: {value:.3g}" for name, value in task.score(plan).items()))
    film(task.problem, {"First guess": task.start, "Optimised": plan}, task.drawing, file)
    print(f"Wrote {file}")
