"""The rays along which the ray casters measure how far bodies reach past the gel's face."""

from typing import NamedTuple

import numpy as np
from torch import Tensor

RUN = 8
"""How many neighbouring rays of a curved gel are tested together for whether a body is near."""


class View(NamedTuple):
    """Parallel rays along +z through the centres of a grid's cells, for a flat or slightly domed pad.

    They run from z = `near` to `far` [m]. The pitches [m] space them, and the curvatures [1/m] give the pad's dome.
    """

    pitch_x: float
    pitch_y: float
    curvature_x: float
    curvature_y: float
    near: float
    far: float


class Rays(NamedTuple):
    """Rays along a curved gel's normals, from a distance `inside` its face at rest to one `outside` it [m]."""

    points: Tensor
    """Where the rays cross the face, sensor frame [m], shape (rows, columns, 3)."""
    normals: Tensor
    """The face's outward normals there, or zero where there is no gel."""
    runs: Tensor
    """What `run_bounds` returns for them."""
    inside: float
    outside: float


def run_bounds(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Bound each run of rays along a row by a capsule: its two ends, then its radius; shape (rows, runs, 3, 3)."""
    rays = np.pad(np.stack([starts, ends], axis=2), [(0, 0), (0, -starts.shape[1] % RUN), (0, 0), (0, 0)], mode="edge")
    rays = rays.reshape(len(rays), -1, RUN, 2, 3)
    middle = rays.mean(2)
    radius = np.linalg.norm(rays - middle[:, :, None], axis=-1).max((2, 3))
    return np.concatenate([middle, np.broadcast_to(radius[..., None, None], (*radius.shape, 1, 3))], axis=2)
