"""Benchmark fitting a gel's material by gradients against CMA-ES. Part of `benchmark.py gradients`.

Both fit a simulated, noisy press and slide. The score is the number of simulations needed to come within 5%.
"""

from dataclasses import replace
from typing import Any

import cma
import numpy as np
import torch
from scipy.spatial.transform import Rotation

from tactlab import SensorSpec, Shape
from tactlab.identification.material_fit import fit
from tactlab.identification.misfit import BOUNDS, Misfit, coordinates, parameters
from tactlab.identification.replay import Replay
from tactlab.identification.trial import Trial

SPEC, CELL, RADIUS, DEPTH = SensorSpec.load("gelsight_mini_markers"), 2.1e-3, 4e-3, 8e-4
TRUTH = coordinates(0.145e6, 0.45, 0.5)
NOISE = {"force": 0.05, "markers": 0.3}  # [N], [px]
# Modulus and friction are each off by a factor of two, and so is 0.5 - Poisson's ratio.
STARTS = (TRUTH + np.log(2) * np.array([[1, -1, 1], [-1, 1, 1], [1, 1, -1], [-1, -1, -1]])).clip(*BOUNDS)
MARKERS = np.stack(np.meshgrid(np.linspace(30, 290, 9), np.linspace(25, 215, 7)), axis=-1).reshape(-1, 2)


def press_and(slide: float = 0.0, turn: tuple[float, float, float] = (0, 0, 0), steps: int = 16) -> Replay:
    """Return a simulation that presses a ball in, then slides it [m] and turns it by a rotation vector [rad]."""
    shares = np.r_[np.zeros(8), np.linspace(0, 1, steps + 1)[1:]]
    depths = np.r_[np.linspace(0, DEPTH, 9)[1:], np.full(steps, DEPTH)]
    turns = Rotation.from_rotvec(np.outer(shares, turn)).as_quat()
    poses = np.column_stack([slide * shares, 0 * shares, RADIUS - depths, turns])
    return Replay(SPEC, Trial(Shape.ball(RADIUS), poses, {}, MARKERS), CELL)


def measured(seed: int) -> Misfit:
    """Simulate the true gel, add noise to its readings, and return the residuals that a fit must minimise."""
    replay, rng = press_and(slide=1.6e-3), np.random.default_rng(seed)
    clean = replay(*parameters(TRUTH))
    readings = {kind: rng.normal(clean[kind].numpy(), noise) for kind, noise in NOISE.items()}
    replay.trial = replace(replay.trial, readings=readings)
    return Misfit([replay])


def worst_error(point: np.ndarray) -> float:
    """Return the larger of the relative errors in Young's modulus and friction, at a point of the search."""
    found, true = (np.array([g * (1 + nu), mu]) for g, nu, mu in map(parameters, (point, TRUTH)))
    return float(np.abs(found / true - 1).max())


def twist_errors(point: np.ndarray) -> dict[str, float]:
    """Return the worst relative error among force, torque and markers, for two twists that the fit has not seen."""
    errors = {}
    for name, turn in [("twist_z", (0, 0, 0.2)), ("twist_x", (0.2, 0, 0))]:
        replay = press_and(turn=turn, steps=10)
        found, true = (replay(*parameters(at)) for at in (point, TRUTH))
        errors[name] = max(float((found[kind] - true[kind]).norm() / true[kind].norm()) for kind in true)
    return errors


def by_gradients(seed: int) -> tuple[np.ndarray, int, int]:
    """Fit by gradients. Return the fit, the simulations until it was within 5%, and the simulations in all."""
    misfit, history = measured(seed), []
    found = fit(misfit, STARTS[seed], lambda point, _: history.append((misfit.simulations, worst_error(point))))
    return found.point, next(count for count, error in history if error < 0.05), misfit.simulations


def by_cma(seed: int, budget: int = 400) -> int:
    """Fit by CMA-ES, and return the number of simulations until its best point is within 5%."""
    misfit, best = measured(seed), np.inf
    options = {"seed": seed + 1, "verbose": -9, "bounds": [list(bound) for bound in BOUNDS]}
    search = cma.CMAEvolutionStrategy(STARTS[seed], 0.5, options)
    while misfit.simulations < budget:
        points, losses = search.ask(), []
        for point in points:
            losses.append(float(misfit(torch.tensor(point)).square().sum()))
            if losses[-1] < best and worst_error(point) < 0.05:
                return misfit.simulations
            best = min(best, losses[-1])
        search.tell(points, losses)
    return budget


def run() -> dict[str, Any]:
    """Fit from four starts by both methods, and return their numbers of simulations and our errors."""
    seeds = range(len(STARTS))
    points, ours, whole = zip(*map(by_gradients, seeds), strict=True)
    theirs = [by_cma(seed) for seed in seeds]
    figures = {
        "simulations_to_5_percent": {"gradients": ours, "cma_es": theirs},
        "simulations_with_error_bars": whole,
        "worst_error": max(map(worst_error, points)),
        **twist_errors(max(points, key=worst_error)),
    }
    return {"ratios": {"identify_cma_es": sum(theirs) / sum(ours)}, "identification": figures}
