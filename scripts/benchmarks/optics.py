"""Benchmark tactile images against the `taxim` package and Isaac Lab's TacSL. Part of `benchmark.py optics`.

Ours is the whole default pipeline, the elastic gel included. Every call presses somewhere new.
"""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from benchmarks import peers
from torch import Tensor

from tactlab import MlpOpticsCfg, PyramidCfg, RandomizationCfg, SensorSpec, TactileRenderer, TaximCfg
from tactlab.core.grid import Grid

SENSORS = 64
PEER_BATCHES = (1, 8)
"""The peers get whichever of these suits them: larger batches fall out of the cache and are slower."""
BALL_RADIUS, DEPTH = 4e-3, 1e-3
SECONDS = 0.8
"""The time spent on each measurement, after its warm-up [s]."""


def balls(pixels: Grid, count: int, seed: int) -> Tensor:
    """Return penetration maps of a ball 1 mm deep at random places [m], shape (count, H, W)."""
    x, y = np.random.default_rng(seed).uniform(-4e-3, 4e-3, (2, count, 1, 1))
    squared = (pixels.x - x) ** 2 + (pixels.y[:, None] - y) ** 2
    return torch.tensor(np.sqrt((BALL_RADIUS**2 - squared).clip(0)) - BALL_RADIUS + DEPTH).float()


def textured_plates(pixels: Grid, count: int, seed: int) -> Tensor:
    """Return penetration maps of a contact that fills the frame: 0.3 mm deep, with bumps of 20 µm every 2 mm."""
    x, y = np.random.default_rng(seed).uniform(0, 2e-3, (2, count, 1, 1))
    return torch.tensor(
        3e-4 + 2e-5 * np.sin(np.pi * 1e3 * (pixels.x - x)) * np.sin(np.pi * 1e3 * (pixels.y[:, None] - y))
    ).float()


def milliseconds(call: Callable[[], Any], frames: int) -> float:
    """Return the median time of one frame [ms], for a `call` that renders `frames` of them."""
    call(), call()
    times: list[float] = []
    while len(times) < 3 or sum(times) < SECONDS:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return 1e3 * float(np.median(times)) / frames


def ours(pixels: Grid, scene: Callable[[Grid, int, int], Tensor] = balls, **options: Any) -> float:
    """Return TactLab's time for one image [ms]."""
    renderer = TactileRenderer("gelsight_mini", SENSORS, (pixels.columns, pixels.rows), **options)
    presses = itertools.cycle([scene(pixels, SENSORS, seed) for seed in range(3)])
    return milliseconds(lambda: renderer.render(next(presses)).rgb, SENSORS)


def taxim(pixels: Grid, scene: Callable[[Grid, int, int], Tensor] = balls, shadows: bool = False) -> float:
    """Return the `taxim` package's time for one image [ms], with its fastest back end and batch size."""
    return min(
        milliseconds(peers.taxim_call(backend, scene(pixels, count, 0), shadows), count)
        for backend in ("torch", "jax")
        for count in (PEER_BATCHES if pixels.columns <= 320 and not (shadows and backend == "jax") else (1,))
    )


def tacsl(pixels: Grid, scene: Callable[[Grid, int, int], Tensor] = balls) -> float:
    """Return the TacSL renderer's time for one image [ms], with its fastest batch size."""
    return min(milliseconds(peers.tacsl_call(scene(pixels, n, 0), pixels.pitch[0]), n) for n in PEER_BATCHES)


def run() -> dict[str, Any]:
    """Time each renderer on several contacts and resolutions, and return the times and our speed over the peers'."""
    view = SensorSpec.load("gelsight_mini").camera.field_of_view
    pixels = Grid(view, 320, 240)
    cases = {
        "": (pixels, balls),
        "_full_frame": (pixels, textured_plates),
        "_80x60": (Grid(view, 80, 60), balls),
        "_640x480": (Grid(view, 640, 480), balls),
    }
    times, ratios = {}, {}
    for name, case in cases.items():
        times[f"tactlab{name}"] = ours(*case)
        for peer in (taxim, tacsl):
            times[peer.__name__ + name] = peer(*case)
            ratios[peer.__name__ + name] = times[peer.__name__ + name] / times[f"tactlab{name}"]
    times["tactlab_shadows"] = ours(pixels, optics=TaximCfg(shadows=True))
    times["taxim_shadows"] = taxim(pixels, shadows=True)
    ratios["taxim_shadows"] = times["taxim_shadows"] / times["tactlab_shadows"]
    times["tactlab_mlp"] = ours(pixels, optics=MlpOpticsCfg())
    times["tactlab_pyramid"] = ours(pixels, gel=PyramidCfg())
    times["tactlab_randomized"] = ours(pixels, randomization=RandomizationCfg())
    return {
        "ratios": {name: round(ratio, 1) for name, ratio in ratios.items()},
        "ms_per_frame": {name: round(value, 3) for name, value in times.items()},
    }
