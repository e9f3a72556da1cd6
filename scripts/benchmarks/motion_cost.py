"""Benchmark the backward pass on the scenes of the motion examples. Part of `benchmark.py gradients`."""

import time
from typing import Any

import numpy as np
import torch
from benchmarks.motions import TASKS, Run, build


def measure(name: str) -> dict[str, float]:
    """Time a forward and a backward step of a task's optimised plan [ms], the least of five trials."""
    task, times = build(Run(name, None, "gradients", 0)), []
    plan = task.problem.optimise(task.start, 30, progress=False)[0].requires_grad_()
    for _ in range(5):
        marks = [time.process_time()]
        loss = torch.stack(list(task.problem.play(plan))).mean()
        marks.append(time.process_time())
        loss.backward()
        times.append(np.diff([*marks, time.process_time()]))
    forward, backward = 1e3 * np.min(times, 0) / task.problem.steps
    return {"forward_ms": float(forward), "backward_ms": float(backward)}


def run() -> dict[str, Any]:
    """Return each task's times. The grasps are of a cube."""
    torch.set_num_threads(1)
    times = {name: measure(name) for name in TASKS}
    ratios = {f"forward_over_backward_{name}": own["forward_ms"] / own["backward_ms"] for name, own in times.items()}
    return {"ratios": ratios, "motion_steps": times}
