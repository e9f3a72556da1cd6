"""Benchmark the GIPC solver on a peg insertion like the Taccel paper's (section 7.3). Part of `benchmark.py gipc`.

The paper gives the pads' nodes and the time step. The parts are those of our Insert task, and the script is ours.
"""

import os
import time
from typing import Any

import numpy as np
import trimesh

from tactlab_gipc import Material, Scene, Simulation, pad_mesh
from tactlab_tasks.insert.parts import CLEARANCE, HOLE_DEPTH, PEG_LENGTH, PEG_WIDTH

DT = 0.02
PAD, CELLS = (25.25e-3, 20.75e-3, 4e-3), (6, 6, 2)  # 147 nodes; the paper has 139.
GEL = Material(youngs_modulus=4.2e5, poisson_ratio=0.46)
GAP, SQUEEZE, GRASP = 2e-5, 2e-4, PEG_LENGTH - 0.012  # [m]
FACING = {"left": (1, (0.5, 0.5, -0.5, 0.5)), "right": (-1, (-0.5, 0.5, 0.5, 0.5))}  # Side along y, and rotation.
ENVS_PER_THREAD = 4


def script() -> np.ndarray:
    """Return the hand's x, y and z, and each pad's travel towards the peg [m], shape (steps, 4).

    It grips, enters the hole, drags the peg once around its walls, and goes down to full depth.
    """
    closed, entered, reach = GAP + SQUEEZE, -HOLE_DEPTH / 3, CLEARANCE + 5e-4
    around = [(5, (reach * np.cos(a), reach * np.sin(a), entered, closed)) for a in np.linspace(0, 2 * np.pi, 9)]
    legs = [(5, (0, 0, 0, closed)), (15, (0, 0, entered, closed)), *around, (5, (0, 0, entered, closed))]
    steps, points = zip((0, (0, 0, 0, 0)), *legs, (30, (0, 0, -HOLE_DEPTH, closed)), strict=True)
    ends = np.cumsum(steps)
    return np.column_stack([np.interp(np.arange(1, ends[-1] + 1), ends, axis) for axis in np.transpose(points)])


def pad_pose(name: str, x: float = 0, y: float = 0, z: float = 0, travel: float = 0) -> tuple[float, ...]:
    """Return the pose of the left or right pad, for a hand position and the pad's travel towards the peg [m]."""
    side, rotation = FACING[name]
    return (x, y + side * (PEG_WIDTH / 2 + GAP - travel), z + GRASP, *rotation)


def gripper(travel: float = 0) -> Scene:
    """Build a scene of the two pads, each this far closed [m], with no gravity."""
    built, mesh = Scene(gravity=(0, 0, 0)), pad_mesh(PAD, CELLS)
    for name in FACING:
        built.add_soft(f"{name}_gel", mesh, GEL, pose=pad_pose(name, travel=travel))
        built.add_kinematic(name, pose=pad_pose(name, travel=travel))
        built.attach(f"{name}_base", f"{name}_gel", np.flatnonzero(mesh.vertices[:, 2] < 1e-9 - PAD[2]), name)
    return built


def scene() -> Scene:
    """Build two pads, the peg and the hole. The hole's mouth is at the origin, and the peg's tip just above it."""
    built = gripper()
    peg = trimesh.creation.box((PEG_WIDTH, PEG_WIDTH, PEG_LENGTH))
    built.add_dynamic("peg", peg.vertices, peg.faces, mass=0.03, pose=(0, 0, PEG_LENGTH / 2, 0, 0, 0, 1), friction=0.6)
    inner, outer = (2**0.5 * (PEG_WIDTH / 2 + margin) for margin in (CLEARANCE, 0.012))
    hole = trimesh.creation.annulus(inner, outer, HOLE_DEPTH, sections=4)
    hole.apply_transform(trimesh.transformations.rotation_matrix(np.pi / 4, (0, 0, 1)))
    built.add_static("hole", hole.vertices, hole.faces, pose=(0, 0, -HOLE_DEPTH / 2, 0, 0, 0, 1), friction=0.3)
    return built


def insert(sim: Simulation) -> dict[str, float]:
    """Play the insertion once, and return its speed, its forces [N] and the peg's final depth [m]."""
    sim.reset()
    path, grip, against_hole, start = script(), 0.0, 0.0, time.perf_counter()
    for hand in path:
        for name in FACING:
            sim.set_target(name, pad_pose(name, *hand))
        if not sim.step(DT).converged.all():
            raise RuntimeError(f"the solver did not converge at {hand}")
        grip = sim.contact_wrench("left_gel", envs=0)[0, 1]
        against_hole = max(against_hole, np.linalg.norm(sim.contact_wrench("hole", envs=0)[0, :3]))
    return {
        "env_steps_per_second": len(path) * sim.num_envs / (time.perf_counter() - start),
        "grip_force": float(grip),
        "peak_force_on_hole": float(against_hole),
        "final_depth": float(PEG_LENGTH / 2 - sim.pose("peg")[0, 2]),
    }


def run() -> dict[str, Any]:
    """Insert three times on all cores, and return the figures of the run of median speed."""
    threads = os.cpu_count() or 1
    sim = Simulation(scene(), ENVS_PER_THREAD * threads, threads=threads)
    median = sorted((insert(sim) for _ in range(3)), key=lambda figures: figures["env_steps_per_second"])[1]
    return {"peg_insertion": {"threads": threads, "num_envs": sim.num_envs, **median}}
