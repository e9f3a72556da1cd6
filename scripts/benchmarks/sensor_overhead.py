"""Benchmark how much a tactile sensor with the rigid gel slows the Push task. Part of `benchmark.py sensor`."""

import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

NUM_ENVS, EPISODES = 64, 3
VARIANTS = ("no_sensor", "markers", "rgb_80x60")


def run() -> dict[str, Any]:
    """Return the task's speed with no sensor, with markers and with images, and the last two over the first."""
    # A fresh process for each, so that none inherits another's memory or caches.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rates = dict(zip(VARIANTS, pool.map(steps_per_second, VARIANTS), strict=True))
    ratios = {variant: rates[variant] / rates["no_sensor"] for variant in VARIANTS[1:]}
    return {"ratios": ratios, "push_env_steps_per_second": rates}


def steps_per_second(variant: str) -> float:
    """Return the median environment steps a second over episodes of the expert, which mostly touches the cube."""
    from tactlab_tasks.launch import configure, running
    from tactlab_tasks.push.cfg import PushEnvCfg

    cfg = configure(PushEnvCfg(), NUM_ENVS, physics="rigid", presets=["rgb"] if variant == "rgb_80x60" else [])
    if variant == "no_sensor":
        cfg.scene.touch = None
    with running("tactlab_tasks.push.env:PushEnv", cfg) as env:
        from tactlab_tasks.push.expert import act

        env.reset(seed=0)
        durations = []
        for _ in range(1 + EPISODES):  # The first one compiles kernels.
            durations.append(0.0)
            for _ in range(env.max_episode_length):
                actions, start = act(env), time.perf_counter()
                env.step(actions)
                durations[-1] += time.perf_counter() - start
        return NUM_ENVS * env.max_episode_length / statistics.median(durations[1:])
