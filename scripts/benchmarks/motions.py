"""Benchmark gradients against CMA-ES on the examples that optimise a motion. Run by `benchmark.py motions`."""

import importlib
import sys
from pathlib import Path
from typing import Any

import cma
import numpy as np
from matplotlib.figure import Figure

EXAMPLES = ("follow_surface", "stand_block", "gentle_grasp")
BUDGET = 300
PICTURE = Path("outputs/motions.png")


def by_cma(problem: Any) -> list[float]:
    """Optimise an example's motion by CMA-ES, and return the loss of each simulation."""
    search, losses = cma.CMAEvolutionStrategy(problem.start, 0.5, {"seed": 1, "verbose": -9}), []
    while len(losses) < BUDGET:
        plans = search.ask()
        losses += [float(problem.loss(plan)) for plan in plans]
        search.tell(plans, losses[-len(plans) :])
    return losses[:BUDGET]


def run() -> dict[str, Any]:
    """Optimise each example by both methods, plot loss against simulations, and return the best losses."""
    sys.path.append(str(Path(__file__).parents[1] / "examples"))
    optimise = importlib.import_module("_motion").optimise
    figure, results = Figure(figsize=(10, 3), layout="constrained"), {}
    for axes, name in zip(figure.subplots(1, len(EXAMPLES)), EXAMPLES, strict=True):
        problem = importlib.import_module(name).problem()
        ours, theirs = (np.minimum.accumulate(losses) for losses in (optimise(problem)[1], by_cma(problem)))
        results[name] = {
            "first_loss": float(ours[0]),
            f"gradients_after_{len(ours)}": float(ours[-1]),
            **{f"cma_es_after_{count}": float(theirs[count - 1]) for count in (len(ours), BUDGET)},
        }
        print(name, results[name], flush=True)
        for label, best in [("Gradients (Adam)", ours), ("CMA-ES", theirs)]:
            axes.semilogy(np.arange(1, len(best) + 1), best, label=label)
        axes.set(title=name, xlabel="Simulations", ylabel="Least loss so far")
        axes.legend(fontsize=8)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=90)
    return {"motions": results, "picture": str(PICTURE)}
