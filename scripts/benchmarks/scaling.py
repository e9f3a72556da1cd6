"""Benchmark how time and memory grow with the number of sensors. Part of `benchmark.py sensor`.

Every step reads 320 × 240 images and the markers.
"""

import multiprocessing
import resource
import time
from typing import Any

import numpy as np

from tactlab import Shape, TactileRenderer

COUNTS = (16, 64, 256, 1024)


def run() -> dict[str, Any]:
    """Return the time of one sensor's step at each batch size [ms], and the memory that a sensor adds [MB]."""
    milliseconds, peaks = {}, {}
    # A process each, since only the peak of its whole life is known.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(_measure, [1])  # Compiling would count as memory.
        for count in COUNTS:
            print(f"{count} sensors...", flush=True)
            milliseconds[count], peaks[count] = pool.apply(_measure, [count])
    megabytes = (peaks[COUNTS[-1]] - peaks[COUNTS[0]]) / (COUNTS[-1] - COUNTS[0])
    return {"ms_a_sensor": milliseconds, "mb_a_sensor": megabytes}


def _measure(count: int) -> tuple[float, float]:
    """Return the time of one sensor's step under a given force [ms], and the process's peak memory [MB]."""
    renderer, random = TactileRenderer("gelsight_mini", count), np.random.default_rng(0)
    renderer.set_bodies([Shape.ball(4e-3)])
    poses = np.tile([0, 0, 3.7e-3, 0, 0, 0, 1], (count, 1, 1))
    poses[..., :2] = random.uniform(-4e-3, 4e-3, (count, 1, 2))
    times = []
    for step in range(12):
        began = time.perf_counter()
        data = renderer.render_bodies(poses, np.tile([0.1 * step, 0, -2 - 0.1 * step], (count, 1, 1)))
        assert data.rgb.shape[0] == data.marker_motion.shape[0] == count
        times.append(time.perf_counter() - began)
    return float(np.median(times[2:])) / count * 1e3, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
