"""Benchmark what Isaac Lab and the coupling to it add to the GIPC solver's time. Run by `benchmark.py coupling`."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

NUM_ENVS = 16


def run() -> dict[str, Any]:
    """Measure with one thread and with all. Only the solver gains from more, so the overhead's share then grows."""
    counts = sorted({1, len(os.sched_getaffinity(0))})
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        return {"coupling": list(pool.map(measure, counts))}


def measure(threads: int, clock: Callable[[], float] = time.perf_counter) -> dict[str, Any]:
    """Play the lift demo, and return the time of a physics step inside the solver and in all [ms]."""
    import torch

    from tactlab_tasks.demos.lift import DEMO
    from tactlab_tasks.demos.moves import grip_forces
    from tactlab_tasks.launch import configure, running

    torch.set_num_threads(threads)
    cfg = configure(DEMO.cfg(), NUM_ENVS, physics="gipc")
    cfg.touch = False  # As in the demo, which reads the forces at each step.
    with running(DEMO.env, cfg) as env:
        solver, solving = env.sim.gipc_world.solver, [0.0]
        solve = solver.step

        def timed(*args: Any) -> Any:
            start = clock()
            report = solve(*args)
            solving[0] += clock() - start
            return report

        solver.step = timed
        # The first run compiles kernels, and stops once the gels have gripped.
        for limit in (15, env.max_episode_length):
            env.reset(seed=0)
            script, steps, solving[0], start = DEMO.script(env), 0, 0.0, clock()
            try:
                while steps < limit:
                    env.step(next(script))
                    grip_forces(env)
                    steps += 1
            except StopIteration as end:
                succeeded = int(end.value.sum())
            total = clock() - start
        physics_steps = steps * env.cfg.decimation
    return {
        "threads": threads,
        "environments": NUM_ENVS,
        "succeeded": succeeded,
        "solver_ms_per_step": 1e3 * solving[0] / physics_steps,
        "total_ms_per_step": 1e3 * total / physics_steps,
        "overhead": total / solving[0] - 1,
    }
