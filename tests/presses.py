"""Short ways to press things into a gel."""

from dataclasses import replace

import numpy as np
import trimesh

from tactlab import SensorSpec, Shape, TactileRenderer
from tactlab.core.grid import Grid

MINI = SensorSpec.load("gelsight_mini")


def with_gel(**changes):
    return replace(MINI, gel=replace(MINI.gel, **changes))


def renderer_of(*shapes, spec=MINI, numba=True, **options):
    renderer = TactileRenderer(spec, **{"optics": None, **options})
    renderer._batch.use_numba = numba
    if shapes:
        renderer.set_bodies(shapes)
    return renderer


def pose(x=0.0, y=0.0, z=0.0, turn=0.0, axis=(0, 0, 1)):
    return np.array([x, y, z, *np.multiply(axis, np.sin(turn / 2)), np.cos(turn / 2)])


def block(*size):
    return Shape(trimesh.creation.box(size).triangles)


def cells_of(data, spec=MINI):
    return Grid(spec.gel.size, data.pressure.shape[2], data.pressure.shape[1])


def ball_map(radius, depth, resolution=(320, 240), centre=(0.0, 0.0)):
    pixels = Grid(MINI.camera.field_of_view, *resolution)
    squared = np.add.outer((pixels.y - centre[1]) ** 2, (pixels.x - centre[0]) ** 2)
    return (np.sqrt((radius**2 - squared).clip(0)) - radius + depth).clip(0).astype(np.float32)
