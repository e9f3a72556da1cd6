"""Benchmark how the elastic layer's time grows with its cells under a flat face. Part of `benchmark.py elastic`."""

from typing import Any

import numpy as np
from benchmarks.optics import milliseconds

from tactlab import ElasticLayerCfg, Shape, TactileRenderer

SENSORS, STEPS, DEPTH, SLIDE = 16, 10, 4e-4, 2e-4
CELL_SIZES = 1.6e-3, 5.05e-4, 1.6e-4
"""Each gives ten times the cells of the one before [m]. The second is the default."""


def step_time(cell_size: float) -> tuple[int, float]:
    """Return the gel's cells, and one sensor's time for a step [ms] while a plate that covers it presses and slides."""
    renderer = TactileRenderer("gelsight_mini", SENSORS, optics=None, gel=ElasticLayerCfg(cell_size=cell_size))
    renderer.set_bodies([Shape.box((0.05, 0.05, 0.01))])
    progress = np.linspace(0, 2, STEPS + 1)[1:]
    path = [[SLIDE * max(share - 1, 0), 0, 5e-3 - DEPTH * min(share, 1), 0, 0, 0, 1] for share in progress]

    def press() -> list[Any]:
        renderer.reset()
        return [renderer.render_bodies(np.tile(pose, (SENSORS, 1, 1))).marker_motion for pose in path]

    return renderer.render_bodies(np.tile(path[0], (SENSORS, 1, 1))).pressure[0].numel(), milliseconds(
        press, SENSORS * STEPS
    )


def run() -> dict[str, Any]:
    """Return the time for each number of cells, and its growth at each tenfold."""
    times = dict(map(step_time, CELL_SIZES))
    values = np.array(list(times.values()))
    return {"flat_face_ms_by_cells": times, "flat_face_growth": (values[1:] / values[:-1]).round(1).tolist()}
