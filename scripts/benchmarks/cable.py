"""Benchmark a cable between two gels against a rigid peg between them. Part of `benchmark.py gipc`."""

import time
from typing import Any

import numpy as np
import trimesh
from benchmarks import peg

from tactlab_gipc import Material, Scene, Simulation

RADIUS, LENGTH, FIRST, POINTS = 0.002, 0.12, 0.02, 21  # The gels start FIRST from the cable's fixed end [m].
CLOSING, CLOSED, SQUEEZE = 5, 90, 3e-4  # Steps, and how far each gel closes past first touch [m].


def scene(cable: bool) -> Scene:
    """Build the pads of the peg insertion around a cable along x with one end fixed, or a free peg of its size."""
    built = peg.gripper(peg.PEG_WIDTH / 2 - RADIUS)
    line = np.linspace([-FIRST, 0, peg.GRASP], [LENGTH - FIRST, 0, peg.GRASP], POINTS)
    if cable:
        built.add_cable("object", line, RADIUS, Material(2e7), bending_share=0.15, friction=0.3)
        built.add_static("post")
        built.attach("root", "object", [0, 1], "post")
    else:
        rod = trimesh.creation.cylinder(RADIUS, segment=line[[0, -1]], sections=16)
        built.add_dynamic("object", rod.vertices, rod.faces, mass=1000 * rod.volume, friction=0.3)
    return built


def step_ms(cable: bool, stride: float = 0.0) -> float:
    """Pinch, and then move the hand along x by `stride` [m] in each step. Return a step's mean time [ms]."""
    sim, times = Simulation(scene(cable), threads=1), []
    for _ in range(3):
        sim.reset()
        start = time.process_time()
        for step in range(1, CLOSING + CLOSED + 1):
            travel = peg.PEG_WIDTH / 2 - RADIUS + (peg.GAP + SQUEEZE) * min(step / CLOSING, 1)
            for name in peg.FACING:
                sim.set_target(name, peg.pad_pose(name, x=stride * max(step - CLOSING, 0), travel=travel))
            if not sim.step(peg.DT).converged.all():
                raise RuntimeError(f"the solver did not converge in step {step}")
        times.append(time.process_time() - start)
        if sim.contact_wrench("left_gel")[0, 1] < 0.5:
            raise RuntimeError("the gels have lost their object")
    return 1e3 * min(times) / (CLOSING + CLOSED)


def run() -> dict[str, Any]:
    """Return the times of a step [ms], with each object held still, and with each sliding on something."""
    inserting = Simulation(peg.scene(), threads=1)
    times = {
        "held_cable": step_ms(cable=True),
        "held_peg": step_ms(cable=False),
        "sliding_cable": step_ms(cable=True, stride=1e-3),
        "inserted_peg": min(1e3 / peg.insert(inserting)["env_steps_per_second"] for _ in range(3)),
    }
    pairs = [("held_cable", "held_peg"), ("sliding_cable", "inserted_peg"), ("sliding_cable", "held_peg")]
    return {"ratios": {f"{a}_over_{b}": times[b] / times[a] for a, b in pairs}, "cable_step_ms": times}
