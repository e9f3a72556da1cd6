"""Short ways to press things into a gel."""

import os
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import trimesh

from tactlab import ElasticLayerCfg, SensorSpec, Shape, TactileRenderer
from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.gel.layer.flat import FlatLayer

DEVICE = os.environ["TACTLAB_TEST_DEVICE"]
MINI = SensorSpec.load("gelsight_mini")


def with_gel(**changes):
    return replace(MINI, gel=replace(MINI.gel, **changes))


class BackEnd(NamedTuple):
    """Numba on the CPU, or Warp on the device of the test run."""

    numba: bool

    @property
    def device(self):
        return "cpu" if self.numba else DEVICE


@cache
def layer_of(back_end, cell_size):
    batch = Batch(MINI, 1, (8, 6), back_end.device)
    batch.use_numba = back_end.numba
    return FlatLayer(ElasticLayerCfg(cell_size=cell_size), batch)


def renderer_of(*shapes, spec=MINI, numba=True, **options):
    renderer = TactileRenderer(spec, **{"optics": None, "device": BackEnd(numba).device, **options})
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
