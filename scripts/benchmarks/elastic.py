"""Benchmark the elastic layer against `ipctk_press.py`, each on one thread. Run by `benchmark.py elastic`."""

import time
from typing import Any

import ipctk
import numba
import numpy as np
import torch
from benchmarks.ipctk_press import Gel, Press

from tactlab import Shape, TactileRenderer

SENSORS, RADIUS, STEP = 64, 4e-3, 1e-4
PATH = np.array([[0, 0, -k * STEP] for k in range(1, 11)] + [[k * STEP, 0, -10 * STEP] for k in range(1, 11)])


def run() -> dict[str, Any]:
    """Press and slide a ball on both models, and return their step times and final forces."""
    for library in (ipctk, numba, torch):
        library.set_num_threads(1)
    print("The elastic layer...", flush=True)
    ours, force = _layer_step()
    print("The baseline, at 429 nodes...", flush=True)
    press = Press(Gel([12, 10, 2], 0.145e6, 0.45), RADIUS, 1.0)
    driving = [press.step(target) for target in PATH][-1]
    theirs = press.compiled / len(PATH)
    return {
        "ratios": {"ipctk_429": theirs / ours},
        "ms_a_step": {"elastic": ours * 1e3, "ipctk_429_compiled": theirs * 1e3},
        "final_force": {"elastic": force, "ipctk_429": driving.tolist()},
    }


def _layer_step() -> tuple[float, list[float]]:
    """Return the time of one sensor's step from pose to force and markers [s], and the final force [N]."""
    renderer = TactileRenderer("gelsight_mini", SENSORS, optics=None, friction=1.0)
    renderer.set_bodies([Shape.ball(RADIUS)])
    start = np.zeros((SENSORS, 1, 7))
    start[1:, 0, :2] = np.random.default_rng(0).uniform(-2e-3, 2e-3, (SENSORS - 1, 2))
    start[..., 2], start[..., 6] = RADIUS + renderer.spec.gel.rest_height(start[..., 0], start[..., 1]), 1
    times = []
    for _ in range(6):
        renderer.reset()
        began = time.perf_counter()
        for target in PATH:
            data = renderer.render_bodies(start + np.pad(target, (0, 4)))
            force, _ = data.force, data.marker_motion
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:])) / len(PATH) / SENSORS, force[0].tolist()
