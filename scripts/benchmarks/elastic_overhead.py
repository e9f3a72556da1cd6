"""Benchmark the Push task's speed on the elastic gel beside the rigid one. Part of `benchmark.py sensor`.

Each physics has a process, and they take turns of one simulated second, so that a change in the machine's speed or
load meets both alike.
"""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from multiprocessing import get_context
from typing import Any

from benchmarks.sensor_overhead import NUM_ENVS

EPISODES, TURN = 3, 30
"""The episodes that are timed, after one that compiles the kernels, and the environment steps in a turn."""


def run(physics: str = "elastic", baseline: str = "rigid") -> dict[str, Any]:
    """Return the median speed on each physics, and the median over the episodes of the first over the second."""
    rates: dict[str, list[float]] = {physics: [], baseline: []}
    with ExitStack() as stack:
        workers = {name: stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"))) for name in rates}
        playing = True
        while playing:
            for name, worker in workers.items():
                playing, rate = worker.submit(_take_turn, name).result()
                rates[name] += [rate] if rate else []
    ratios = [ours / theirs for ours, theirs in zip(rates[physics][1:], rates[baseline][1:], strict=True)]
    return {
        "ratios": {f"{physics}_over_{baseline}": statistics.median(ratios)},
        f"{physics}_over_{baseline}_by_episode": ratios,
        "push_env_steps_per_second_by_physics": {name: statistics.median(own[1:]) for name, own in rates.items()},
    }


def _take_turn(physics: str) -> tuple[bool, float | None]:
    """Play on in this process. Return whether there is more to play, and an episode's speed if one has just ended."""
    return next(_turns(physics), (False, None))


@cache
def _turns(physics: str) -> Iterator[tuple[bool, float | None]]:
    """Play the expert's episodes, and pause after every turn. Speeds are in environment steps a second."""
    from tactlab_tasks.task import Task

    task = Task("push")
    with task.launch(task.configure(NUM_ENVS, 0, physics)) as env:
        env.reset(seed=0)
        for _ in range(1 + EPISODES):
            duration = 0.0
            for step in range(env.max_episode_length):
                if step % TURN == 0:
                    yield True, None
                actions, start = task.expert(env), time.perf_counter()
                env.step(actions)
                duration += time.perf_counter() - start
            yield True, NUM_ENVS * env.max_episode_length / duration
