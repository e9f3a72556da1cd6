"""The poses of an object that is pressed into a gel, slid along x and then twisted about z, as by `tactlab press`."""

import numpy as np

from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.geometry.body_touch import ShapeSet
from tactlab.geometry.shapes import Shape
from tactlab.geometry.touch import NOTHING

STEP = 5e-5
"""How far the object moves in one step [m]. Friction follows the path, so it is taken in small ones."""
MAX_STEPS = 400
"""The most steps that the press, the slide or the twist takes. A longer motion takes larger steps."""


def press_path(spec: SensorSpec, shape: Shape, depth: float, slide: float = 0.0, twist: float = 0.0) -> np.ndarray:
    """List an object's poses, shape (steps, 7), from first touch to `depth` [m], `slide` [m] and `twist` [rad]."""
    corners = np.cumsum([(0, 0, 0), (depth, 0, 0), (0, slide, 0), (0, 0, twist)], axis=0)
    path = [corners[:1]]
    for start, end, travel in zip(corners, corners[1:], (depth, slide, twist * max(spec.gel.size) / 4), strict=False):
        path.append(np.linspace(start, end, min(int(np.ceil(abs(travel) / STEP)), MAX_STEPS) + 1)[1:])
    down, along, angle = np.concatenate(path).T
    zero = np.zeros_like(down)
    return np.stack(
        [along, zero, _touching_height(spec, shape) - down, zero, zero, np.sin(angle / 2), np.cos(angle / 2)], 1
    )


def _touching_height(spec: SensorSpec, shape: Shape) -> float:
    """Find the z at which the shape first touches. Its lowest point may be beside the gel, or off a dome's top."""
    batch, grid = Batch(spec), Grid(spec.gel.size, 505, 415)
    shapes, ids = ShapeSet(batch, [shape]), batch.zeros(1).int()

    def reach(z: float) -> float:
        return float(shapes.cast(grid, ids, batch.tensor([[[0, 0, z, 0, 0, 0, 1]]]), batch.zeros(1)).max())

    low, high = shape.bounds[:, 2]
    for z in np.arange(-low, -high - spec.gel.height, -spec.gel.thickness / 2):
        if reach(z) > NOTHING:
            # A capsule measures along its normals, which may be far from the way down.
            for _ in range(30 if spec.gel.capsule else 1):
                if (found := reach(z)) <= NOTHING or abs(found) < 1e-8:
                    break
                z += found
            return z
    raise TactLabError("No part of the object is over the gel when it is centred.")
