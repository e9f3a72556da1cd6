"""Benchmark the time and memory of the GIPC solver's backward pass. Part of `benchmark.py gradients`."""

import time
from typing import Any

import numpy as np
import psutil
import torch
from benchmarks.gipc import PATH, PEER, press_scene

from tactlab_gipc import Material, Settings, Simulation
from tactlab_gipc.autograd import DifferentiableSimulation

VALUES = (4.2e5, 0.45, 1.0)  # Young's modulus, Poisson's ratio and friction.


def loss(sim: Any, values: Any, path: np.ndarray = PATH) -> Any:
    """Press and slide with this modulus, Poisson's ratio and friction, and return the sum of squared contact forces."""
    sim.reset()
    sim.set_material("gel", Material(values[0], values[1]))
    sim.set_friction("gel", values[2])
    total = 0
    for target in path:
        sim.set_target("ball", [*target, 0, 0, 0, 1])
        sim.step(PEER["DT"])
        total = total + (sim.contact_wrench("gel")[0, :3] ** 2).sum()
    return total


def measure(nodes: int) -> dict[str, float]:
    """Time a plain, a forward and a backward step [ms], the least of three runs, and find the gradient's error."""
    scene = press_scene(nodes, like_peer=False)
    plain, sim, times = Simulation(scene), DifferentiableSimulation(scene), []
    values = torch.tensor(VALUES, dtype=torch.float64, requires_grad=True)
    for _ in range(3):
        marks = [time.process_time()]
        loss(plain, VALUES)
        marks.append(time.process_time())
        total = loss(sim, values)
        marks.append(time.process_time())
        (gradient,) = torch.autograd.grad(total, values)
        times.append(np.diff([*marks, time.process_time()]))
    tight = DifferentiableSimulation(scene, settings=Settings(tolerance=1e-9))
    (exact,) = torch.autograd.grad(loss(tight, values), values)
    figures = dict(zip(("plain_ms", "forward_ms", "backward_ms"), 1e3 * np.min(times, 0) / len(PATH), strict=True))
    return {name: float(value) for name, value in figures.items()} | {
        "error_at_default_tolerance": float((gradient / exact - 1).abs().max())
    }


def memory(nodes: int, steps: int = 200) -> dict[str, float]:
    """Measure how much memory each differentiable step keeps, beside the size of one state [kB]."""
    sim = DifferentiableSimulation(press_scene(nodes, like_peer=False))
    values = torch.tensor(VALUES, dtype=torch.float64, requires_grad=True)
    loss(sim, values).backward()
    before = psutil.Process().memory_info().rss
    loss(sim, values, np.vstack([PATH, np.tile(PATH[-1], (steps - len(PATH), 1))])).backward()
    points = sum(sim.vertices(body).shape[1] for body in ("gel", "ball"))
    grown = (psutil.Process().memory_info().rss - before) / (steps - len(PATH))
    return {"kilobytes_a_step": grown / 1e3, "kilobytes_of_a_state": points * 6 * 8 / 1e3}


def run() -> dict[str, Any]:
    """Return the times on two meshes and the memory on the finer one."""
    torch.set_num_threads(1)
    results: dict[str, Any] = {"ratios": {}, "adjoint_memory_1428": memory(1428)}
    for nodes in (429, 1428):
        figures = results[f"adjoint_{nodes}"] = measure(nodes)
        results["ratios"][f"forward_over_backward_{nodes}"] = figures["forward_ms"] / figures["backward_ms"]
    return results
