"""Benchmark the Push task's speed with and without its sensor, and in the first release. Part of `benchmark.py sensor`.

Each variant has a process, and they take turns of one simulated second, so that a change in the machine's speed meets
all alike. A process is frozen between its turns, so that its idle threads cost the others nothing.
"""

import statistics
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from io import BytesIO
from multiprocessing import get_context
from os import getpid
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

NUM_ENVS, EPISODES, TURN = 64, 3, 30
"""The environments, the episodes that are timed after one that compiles the kernels, and the steps in a turn."""
FIRST_RELEASE = "2712e82"
PHYSICS = {"no_sensor": "elastic", "markers": "elastic", "rgb_80x60": "elastic", "rigid": "rigid", "release": "rigid"}
RATIOS = {
    "markers": ("markers", "no_sensor"),
    "rgb_80x60": ("rgb_80x60", "no_sensor"),
    "rigid_markers": ("rigid", "no_sensor"),
    "elastic_over_rigid": ("markers", "rigid"),
    "over_first_release": ("markers", "release"),
}


def run() -> dict[str, Any]:
    """Return each variant's median speed, and each ratio's median and its value in every episode."""
    with TemporaryDirectory() as folder:
        rates = _rates([name for name in PHYSICS if name != "release" or _unpack_release(folder)], folder)
    ratios = {
        name: [one / other for one, other in zip(rates[ours], rates[theirs], strict=True)]
        for name, (ours, theirs) in RATIOS.items()
        if theirs in rates
    }
    return {
        "ratios": {name: statistics.median(own) for name, own in ratios.items()},
        "ratios_by_episode": ratios,
        "push_env_steps_per_second": {name: statistics.median(own) for name, own in rates.items()},
    }


def _unpack_release(folder: str) -> bool:
    """Write the first release's files into a folder, and say whether this clone's history has them."""
    command = ["git", "-C", str(Path(__file__).parents[2]), "archive", FIRST_RELEASE]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode == 0:
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return archive.returncode == 0


def _rates(variants: list[str], release: str) -> dict[str, list[float]]:
    """Return each variant's environment steps a second, in each timed episode."""
    rates: dict[str, list[float]] = {name: [] for name in variants}
    with ExitStack() as stack:
        workers = {name: stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"))) for name in variants}
        processes = {name: psutil.Process(worker.submit(getpid).result()) for name, worker in workers.items()}
        for process in processes.values():
            stack.callback(process.resume)
        playing = True
        while playing:
            for name, worker in workers.items():
                processes[name].resume()
                playing, rate = worker.submit(_take_turn, name, release).result()
                processes[name].suspend()
                rates[name] += [rate] if rate else []
    return {name: own[1:] for name, own in rates.items()}


def _take_turn(variant: str, release: str) -> tuple[bool, float | None]:
    """Play on in this process. Return whether there is more to play, and an episode's speed if one has just ended."""
    return next(_turns(variant, release), (False, None))


@cache
def _turns(variant: str, release: str) -> Iterator[tuple[bool, float | None]]:
    """Play the expert's episodes, in which the gel mostly touches the cube, and pause after every turn."""
    if variant == "release":
        # An editable install's finder would come before the path.
        sys.meta_path[:] = [finder for finder in sys.meta_path if "tactlab" not in type(finder).__module__]
        sys.path[:0] = [f"{release}/source", f"{release}/tasks"]
    from tactlab_tasks import task as module

    if module.__file__.startswith(release) != (variant == "release"):
        raise RuntimeError(f"The variant {variant} has imported {module.__file__}.")
    task = module.Task("push")
    cfg = task.configure(NUM_ENVS, 0, PHYSICS[variant], ["rgb"] if variant == "rgb_80x60" else [])
    if variant == "no_sensor":
        cfg.scene.touch = None
    with task.launch(cfg) as env:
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
