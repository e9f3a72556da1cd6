"""Benchmark gradients against CMA-ES and PPO on DiffTactile's five tasks. Run by `benchmark.py motions`.

Each finished run is kept in `outputs/motions`, so the benchmark resumes. Delete that folder to start again.
"""

import importlib
import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import torch
from benchmarks.motion_baselines import by_cma, by_ppo
from benchmarks.real_data import data_folder
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import track
from rich.table import Table

TASKS = ("follow_surface", "stand_block", "open_case", "straighten_cable", "grasp_elastic", "grasp_plastic")
METHODS = {"gradients": "Gradients", "no_touch": "Gradients, no touch", "cma_es": "CMA-ES", "ppo": "PPO"}
SEEDS, TRIALS = range(3), 100
JITTER = 0.05
"""A seed moves each control of the first guess by about this much, the same for every method."""
FOLDER, PICTURE = Path("outputs/motions"), Path("outputs/motions.png")


class Run(NamedTuple):
    """One optimisation. A grasp has its object's `mesh`."""

    task: str
    mesh: Path | None
    method: str
    seed: int

    @property
    def file(self) -> Path:
        """Where its result is kept."""
        return FOLDER / f"{self.task}{f'_{self.mesh.stem}' if self.mesh else ''}_{self.method}_{self.seed}.json"


def example(name: str) -> Any:
    """Import one of `scripts/examples`."""
    if (folder := str(Path(__file__).parents[1] / "examples")) not in sys.path:
        sys.path.append(folder)
    return importlib.import_module(name)


def build(run: Run, touch: bool = True) -> Any:
    """Return a run's `Task`."""
    if run.task.startswith("grasp"):
        return example("gentle_grasp").task(touch, run.mesh, plastic=run.task == "grasp_plastic")
    return example(run.task).task(touch)


def optimise(run: Run, trials: int = TRIALS) -> dict[str, Any]:
    """Do a run. Return each trial's loss, and the best plan's figures, whose `loss` has the tactile term."""
    task = build(run)
    problem, sim = task.problem, task.problem.sim
    start = task.start + JITTER * np.random.default_rng(run.seed).standard_normal(task.start.shape)
    chosen = build(run, touch=False).problem if run.method == "no_touch" else problem

    def sense() -> torch.Tensor:
        wrenches = [sim.contact_wrench(body)[0] for body in task.drawing.bodies if "gel" in body]
        return torch.cat([*wrenches, task.drawing.reading(sim).reshape(1)])

    began = time.process_time()
    if run.method == "cma_es":
        plan, losses = by_cma(problem, start, trials, run.seed)
    elif run.method == "ppo":
        plan, losses = by_ppo(problem, start, trials, run.seed, sense)
    else:
        plan, losses = chosen.optimise(start, trials, progress=False)
    seconds, steps = time.process_time() - began, []
    for loss in problem.play(plan):
        if sim.plain.intersecting().any():
            raise RuntimeError(f"bodies intersect in {run}")
        steps.append(float(loss))
    return {"losses": losses, "figures": {"loss": np.mean(steps), **task.score(plan), "seconds": seconds}}


def store(run: Run) -> None:
    """Do a run on one thread, and keep its result."""
    torch.set_num_threads(1)
    (partial := run.file.with_suffix(".part")).write_text(json.dumps(optimise(run)))
    partial.replace(run.file)


def summary(results: dict[Run, Any], task: str, method: str) -> dict[str, list[float]]:
    """Return each figure's mean and its standard deviation over the seeds. A seed's is the mean over its objects."""
    by_seed = [
        [result["figures"] for run, result in results.items() if (run.task, run.method, run.seed) == (task, method, s)]
        for s in SEEDS
    ]
    means = {name: [np.mean([row[name] for row in rows]) for rows in by_seed] for name in by_seed[0][0]}
    return {name: [float(np.mean(values)), float(np.std(values, ddof=1))] for name, values in means.items()}


def plot(results: dict[Run, Any]) -> None:
    """Draw the least loss so far, as a geometric mean over runs, of the methods that share a loss."""
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    for axes, task in zip(figure.subplots(2, 3).flat, TASKS, strict=True):
        for method in ("gradients", "cma_es", "ppo"):
            losses = [result["losses"] for run, result in results.items() if (run.task, run.method) == (task, method)]
            best = np.exp(np.log(np.minimum.accumulate(losses, axis=1)).mean(0))
            axes.semilogy(np.arange(1, len(best) + 1), best, label=METHODS[method])
        axes.set(title=task, xlabel="Trials", ylabel="Least loss so far")
    figure.axes[0].legend(fontsize=8)
    figure.savefig(PICTURE, dpi=90)


def run() -> dict[str, Any]:
    """Do the runs that are missing, print the table, and return it."""
    meshes, console = sorted(data_folder("objects/egad").glob("*.stl")), Console(stderr=True)
    runs = [
        Run(task, mesh, method, seed)
        for seed, task, method in product(SEEDS, TASKS, METHODS)
        for mesh in (meshes if task.startswith("grasp") else [None])
    ]
    FOLDER.mkdir(parents=True, exist_ok=True)
    pool = ProcessPoolExecutor(len(psutil.Process().cpu_affinity()), get_context("spawn"))
    try:
        jobs = [pool.submit(store, run) for run in runs if not run.file.exists()]
        for job in track(as_completed(jobs), "Optimising", len(jobs), console=console):
            job.result()
    finally:
        pool.shutdown(cancel_futures=True)
    results = {run: json.loads(run.file.read_text()) for run in runs}
    motions = {task: {method: summary(results, task, method) for method in METHODS} for task in TASKS}
    table = Table("Task", "Figure", *METHODS.values())
    for task, columns in motions.items():
        for name in columns["gradients"]:
            table.add_row(task, name, *("{:.3g} ± {:.2g}".format(*column[name]) for column in columns.values()))
        table.add_section()
    console.print(table)
    plot(results)
    return {"motions": motions, "trials": TRIALS, "picture": str(PICTURE)}
