"""Benchmark the GIPC solver against the IPC Toolkit, and measure how it scales. Part of `benchmark.py gipc`."""

import runpy
import time
from pathlib import Path
from typing import Any

import ipctk
import numpy as np
import psutil
import trimesh

from tactlab_gipc import Material, Scene, Settings, Simulation, pad_mesh

PEER = runpy.run_path(str(Path(__file__).with_name("ipctk_press.py")))
SHEAR_MODULUS, POISSON_RATIO, RADIUS, FRICTION, TOLERANCE = 0.145e6, 0.45, 4e-3, 1.0, 1e-6
CELLS = {429: [12, 10, 2], 1428: [20, 16, 3], 14245: [54, 36, 6]}
# 1 mm down, then 1 mm along [m], shape (steps, 3).
PATH = 1e-4 * np.array([[0, 0, -k] for k in range(1, 11)] + [[k, 0, -10] for k in range(1, 11)])


def press_scene(nodes: int, like_peer: bool) -> Scene:
    """Build a ball above a gel pad of `nodes` vertices. With `like_peer`, the pad has the peer's plain elements."""
    mesh, ball = pad_mesh(PEER["PAD"], CELLS[nodes]), trimesh.creation.icosphere(3, RADIUS)
    material = Material(2 * SHEAR_MODULUS * (1 + POISSON_RATIO), POISSON_RATIO, PEER["DENSITY"])
    scene = Scene(gravity=(0, 0, 0))
    scene.add_soft("gel", mesh, material, friction=FRICTION, volume_patches=not like_peer)
    scene.add_static("case")
    scene.attach("base", "gel", np.flatnonzero(mesh.vertices[:, 2] < 1e-9 - PEER["PAD"][2]), "case")
    scene.add_kinematic("ball", ball.vertices + np.array([0, 0, RADIUS + PEER["DHAT"]]), ball.faces, friction=FRICTION)
    return scene


def simulation(nodes: int, num_envs: int = 1, threads: int = 1, like_peer: bool = True) -> Simulation:
    """Simulate `press_scene`. With `like_peer` it has the peer's elements, barrier, friction and tolerance."""
    settings = Settings(PEER["DHAT"], PEER["KAPPA"], TOLERANCE, PEER["EPS_V"]) if like_peer else Settings()
    return Simulation(press_scene(nodes, like_peer), num_envs, threads=threads, settings=settings)


def press(sim: Simulation) -> tuple[float, np.ndarray]:
    """Press and slide. Return one environment's time for a step [ms], and the first one's forces [N], (steps, 3)."""
    sim.reset()
    forces, start = [], time.perf_counter()
    for target in PATH:
        sim.set_target("ball", [*target, 0, 0, 0, 1])
        if not sim.step(PEER["DT"]).converged.all():
            raise RuntimeError(f"the solver did not converge at {target}")
        forces.append(sim.contact_wrench("gel", envs=0)[0, :3])
    return 1e3 * (time.perf_counter() - start) / len(PATH) / sim.num_envs, np.array(forces)


def median_time(sim: Simulation) -> float:
    """Return the median time of one environment's step over five presses [ms]."""
    return float(np.median([press(sim)[0] for _ in range(5)]))


def against_peer(nodes: int) -> dict[str, float]:
    """Run the same press on both solvers, and return their step times and the worst relative difference in force."""
    ipctk.set_num_threads(1)
    peer = PEER["Press"](PEER["Gel"](CELLS[nodes], SHEAR_MODULUS, POISSON_RATIO), RADIUS, FRICTION)
    expected = np.array([peer.step(target) for target in PATH])
    sim = simulation(nodes)
    errors = np.linalg.norm(press(sim)[1] - expected, axis=1) / np.linalg.norm(expected, axis=1)
    return {
        "ms": median_time(sim),
        "peer_compiled_ms": 1e3 * peer.compiled / len(PATH),
        "worst_force_error": float(errors.max()),
        "default_settings_ms": median_time(simulation(nodes, like_peer=False)),
    }


def run() -> dict[str, Any]:
    """Measure memory, threads and speed, printing each. The result's "ratios" are our speed over the peer's."""
    results: dict[str, Any] = {"ratios": {}}

    def record(name: str, figures: dict[str, float]) -> dict[str, float]:
        print(f"{name}: " + ", ".join(f"{key} {value:.3g}" for key, value in figures.items()), flush=True)
        results[name] = figures
        return figures

    # Memory comes first, while the process has no freed memory to hand out again.
    kept: list[Simulation] = []
    for nodes, num_envs, threads in [(429, 1000, 2), (1428, 20, 1), (14245, 1, 1)]:
        before = psutil.Process().memory_info().rss
        kept.append(simulation(nodes, num_envs, threads))
        ms = press(kept[-1])[0]
        megabytes = (psutil.Process().memory_info().rss - before) / 1e6 / num_envs
        record(f"batch_{num_envs}_of_{nodes}", {"threads": threads, "ms_per_env": ms, "megabytes_per_env": megabytes})
    kept.clear()

    one, two = (median_time(simulation(429, 32, threads)) for threads in (1, 2))
    record("threads", {"one_ms_per_env": one, "two_ms_per_env": two, "speedup": one / two})

    for nodes in (429, 1428):
        figures = record(f"nodes_{nodes}", against_peer(nodes))
        results["ratios"][f"ipctk_{nodes}"] = figures["peer_compiled_ms"] / figures["ms"]
    return results


if __name__ == "__main__":
    print(run()["ratios"])
