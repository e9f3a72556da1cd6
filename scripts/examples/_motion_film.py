"""Animates the plans of a `MotionProblem` side by side, for the examples."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image
from torch import Tensor

from tactlab import MotionProblem
from tactlab_gipc.autograd import DifferentiableSimulation

GEL, OBJECT, FURNITURE = "#e8a33d", "#6b9bd1", "#b0b0b0"


@dataclass
class Drawing:
    """What an animation shows: bodies seen along y, and one reading over time."""

    bodies: dict[str, np.ndarray | float]
    """The triangles of each body, or a cable's radius [m], from the back to the front."""
    view: tuple[float, float, float, float]
    """The left, right, bottom and top edges [mm]."""
    label: str
    reading: Callable[[DifferentiableSimulation], Tensor]


def polygons(vertices: np.ndarray, shape: np.ndarray | float) -> np.ndarray:
    """Return a body's triangles from the back to the front, or a cable's segments, as polygons in x and z [mm]."""
    if isinstance(shape, np.ndarray):
        return 1e3 * vertices[shape[np.argsort(-vertices[shape, 1].mean(1))]][..., ::2]
    line = vertices[:, ::2]
    across = np.gradient(line, axis=0)[:, ::-1] * [1, -1]
    across *= shape / np.linalg.norm(across, axis=1, keepdims=True)
    return 1e3 * np.stack([(line + across)[:-1], (line + across)[1:], (line - across)[1:], (line - across)[:-1]], 1)


def film(problem: MotionProblem, plans: dict[str, ArrayLike], drawing: Drawing, file: Path) -> None:
    """Play each plan, and save a GIF with a view of each under its title, and a plot of their readings."""
    figure, sim, runs = Figure(figsize=(9, 3), dpi=80, layout="constrained"), problem.sim, []
    *views, plot = figure.subplots(1, len(plans) + 1)
    colours = [GEL if "gel" in body else OBJECT if body == "object" else FURNITURE for body in drawing.bodies]
    for axes, (title, plan) in zip(views, plans.items(), strict=True):
        outlines, readings = [], []
        for _ in problem.play(plan):
            outlines.append([polygons(sim.plain.vertices(body)[0], shape) for body, shape in drawing.bodies.items()])
            readings.append(float(drawing.reading(sim)))
        bodies = [axes.add_collection(PolyCollection([], fc=colour, ec="0.35", lw=0.3)) for colour in colours]
        axes.set(title=title, xlim=drawing.view[:2], ylim=drawing.view[2:], aspect="equal", xlabel="mm")
        runs.append((bodies, outlines, plot.plot(readings, label=title)[0], readings))
    plot.set(title=drawing.label, xlabel="Step")
    plot.legend(fontsize=8)

    canvas, frames = FigureCanvasAgg(figure), []
    canvas.draw()
    figure.set_layout_engine("none")
    for step in range(problem.steps):
        for bodies, outlines, curve, readings in runs:
            curve.set_data(range(step + 1), readings[: step + 1])
            for body, outline in zip(bodies, outlines[step], strict=True):
                body.set_verts(outline)
        canvas.draw()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    frames[0].save(file, save_all=True, append_images=frames[1:], duration=100, loop=0)
