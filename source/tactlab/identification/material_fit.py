"""Fitting the gel's shear modulus, Poisson's ratio and friction by least squares, for `tactlab identify`.

Each iteration plays the trials once, and the adjoint gives the exact gradient Jᵀr. Gauss–Newton also needs the
Jacobian J. It starts from differences, and is then corrected to agree with each step's change and each gradient.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import lsq_linear

from tactlab.errors import TactLabError
from tactlab.identification.misfit import BOUNDS, NAMES, Misfit
from tactlab.identification.replay import NoEquilibrium

NUDGE, MAX_STEP, SETTLED = 0.1, 1.0, 0.005
"""In the logarithmic coordinates: of the differences, the longest step, and the step that ends the fit."""
PRIOR = 3.0
"""The spread of a faint pull to the start, which keeps what the data ignore from wandering."""
UNDETERMINED = 0.25
"""The standard error beyond which a coordinate is left as it was."""
MAX_ITERATIONS = 25

Progress = Callable[[np.ndarray, float], None]


class Fit(NamedTuple):
    """The fitted material, as a point in the logarithmic `coordinates`, and how well the data determine it."""

    point: np.ndarray
    errors: dict[str, float]
    """The standard error of each coordinate that the data determine."""


def fit(misfit: Misfit, start: np.ndarray, progress: Progress = lambda point, loss: None) -> Fit:
    """Minimise the misfit from `start`. A parameter that the data don't determine keeps its starting value.

    `progress` is called with each better point and its sum of squares.
    """
    free = np.ones(len(NAMES), bool)
    point, jacobian = start, None
    while True:
        point, residual = _descend(misfit, start, point, free, jacobian, progress)
        if free[0] and min(abs(point[0] - bound[0]) for bound in BOUNDS) < SETTLED:
            raise TactLabError("No gel from 1 kPa to 300 MPa gives these forces. Are the object and the units right?")
        jacobian = _differences(misfit, point, residual, free)
        scatter = max(residual @ residual / max(misfit.count - free.sum(), 1), 1)
        errors = _errors(jacobian / np.sqrt(scatter), free)
        if errors.max() <= UNDETERMINED:
            return Fit(point, {name: float(errors[i]) for i, name in enumerate(NAMES) if free[i]})
        while errors.max() > UNDETERMINED:
            # Users come for the modulus, so where it trades off against another parameter, that one gives way.
            free[1 + errors[1:].argmax() if errors[1:].max() > UNDETERMINED else 0] = False
            errors = _errors(jacobian / np.sqrt(scatter), free)
        if not free.any():
            raise TactLabError(
                "The recording determines no parameter: no gel follows it. Are the object and units right?"
            )
        point = np.where(free, point, start)


def _descend(
    misfit: Misfit,
    start: np.ndarray,
    point: np.ndarray,
    free: np.ndarray,
    jacobian: np.ndarray | None,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    def loss(at: np.ndarray, residual: np.ndarray) -> float:
        return float(residual @ residual + np.sum((at - start) ** 2) / PRIOR**2)

    residual, gradient = _evaluate(misfit, point)
    if jacobian is None:
        jacobian = _differences(misfit, point, residual, free)
    progress(point, loss(point, residual))
    reach = MAX_STEP
    for _ in range(MAX_ITERATIONS):
        jacobian = jacobian + np.outer(residual, gradient - residual @ jacobian) / max(residual @ residual, 1e-30)
        step = np.zeros_like(point)
        step[free] = lsq_linear(
            np.vstack([jacobian, np.eye(len(point)) / PRIOR])[:, free],
            -np.r_[residual, (point - start) / PRIOR],
            ((BOUNDS[0] - point).clip(min=-reach)[free], (BOUNDS[1] - point).clip(max=reach)[free]),
            method="bvls",
        ).x
        if np.abs(step).max() < SETTLED:
            break
        try:
            trial_residual, trial_gradient = _evaluate(misfit, point + step)
        except NoEquilibrium:
            reach = np.abs(step).max() / 3
            continue
        jacobian += np.outer(trial_residual - residual - jacobian @ step, step) / (step @ step)
        if loss(point + step, trial_residual) < loss(point, residual):
            point, residual, gradient, reach = point + step, trial_residual, trial_gradient, min(2 * reach, MAX_STEP)
            progress(point, loss(point, residual))
        else:
            reach = np.abs(step).max() / 3
    return point, residual


def _evaluate(misfit: Misfit, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals r, and Jᵀr."""
    at = torch.tensor(point, requires_grad=True)
    residual = misfit(at)
    return residual.detach().numpy(), torch.autograd.grad(residual.square().sum() / 2, at)[0].numpy()


def _differences(misfit: Misfit, point: np.ndarray, residual: np.ndarray, free: np.ndarray) -> np.ndarray:
    jacobian = np.zeros((len(residual), len(point)))
    for index in np.flatnonzero(free):
        nudge = NUDGE if point[index] - NUDGE >= BOUNDS[0][index] else -NUDGE
        jacobian[:, index] = (residual - misfit(point - nudge * np.eye(len(point))[index]).numpy()) / nudge
    return jacobian


def _errors(jacobian: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Standard errors; zero for what is held."""
    used = jacobian * free
    return np.sqrt(np.diag(np.linalg.inv(used.T @ used + np.eye(len(free)) / PRIOR**2))) * free
