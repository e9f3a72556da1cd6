"""Fitting the coefficients of the FOTS marker model to tracked markers, for `tactlab fots`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import least_squares

from tactlab.calibration.indenter import Placement
from tactlab.calibration.tracks import Tracks
from tactlab.core.grid import Grid
from tactlab.core.spec import FotsSpec
from tactlab.markers.fots import dilate_motion

PRIOR_WEIGHT = 1.0
"""A decay e times the sensor's own costs as much as one marker that is this many pixels off."""
DECAYS = ("dilate_decay", "shear_decay", "twist_decay")


class FotsFit(NamedTuple):
    """The fitted coefficients, and how well they explain the tracked markers."""

    coefficients: FotsSpec
    error: float
    """The root mean square distance between a marker and the model's [px]."""
    motion: float
    """The root mean square motion of the tracked markers, to compare the error with [px]."""


def fit_fots(frames: Sequence[Tracks], ball_radius: float, start: FotsSpec, pixel_size: float) -> FotsFit:
    """Fit the gain and the decays to all frames, with each frame's slide, twist and tracking offset free.

    A decay whose motion the frames don't show stays near its value in `start`.
    """
    imprints = [_imprint(frame.ball, ball_radius) for frame in frames]
    first = np.array([getattr(start, name) for name in DECAYS])

    def solve(decays: np.ndarray) -> tuple[float, np.ndarray]:
        """The best gain, and what is left of each marker's motion [px]."""
        parts = [_beyond_drag(frame, *imprint, decays) for frame, imprint in zip(frames, imprints, strict=True)]
        dilation, moved = np.concatenate(parts).T
        gain = max(dilation @ moved / (dilation @ dilation + 1e-60), 0.0)
        return gain, (moved - gain * dilation) / pixel_size

    def misfit(change: np.ndarray) -> np.ndarray:
        return np.r_[solve(first * np.exp(change - 1))[1], PRIOR_WEIGHT * (change - 1)]

    # The unknowns start at one, as the finite differences are relative to them.
    decays = first * np.exp(least_squares(misfit, np.ones(3), bounds=(-2, 4), diff_step=1e-2, ftol=1e-5).x - 1)
    gain, left = solve(decays)
    values = {name: float(f"{x:.3g}") for name, x in zip(("dilate_gain", *DECAYS), (gain, *decays), strict=True)}
    moved = np.concatenate([frame.moved for frame in frames]) / pixel_size
    error, motion = (float(np.sqrt(2 * np.square(x).mean())) for x in (left, moved))
    return FotsFit(replace(start, **values), error, motion)


def _imprint(ball: Placement, radius: float) -> tuple[torch.Tensor, Grid]:
    """How far the ball reaches past the gel at rest [m], on cells about its centre."""
    cells = Grid((2 * radius, 2 * radius), 48, 48)
    below_centre = np.sqrt((radius**2 - np.add.outer(cells.y**2, cells.x**2)).clip(0))
    return torch.tensor((below_centre - radius + ball.depth).clip(0)[None], dtype=torch.float32), cells


def _beyond_drag(frame: Tracks, imprint: torch.Tensor, cells: Grid, decays: np.ndarray) -> np.ndarray:
    """The dilation at unit gain and the tracked motion, less what a slide and a twist explain, shape (2 M, 2)."""
    arm = frame.rest - frame.ball[:2]
    dilation = dilate_motion(imprint, cells, arm[:, 0], arm[:, 1], float(decays[0]))[0].diagonal().T.numpy()
    shear, twist = np.exp(-decays[1:, None, None] * np.square(arm).sum(1, keepdims=True))
    fields = [fade * axis for fade in (shear, np.ones_like(shear)) for axis in np.eye(2)]
    drag = np.column_stack([field.ravel() for field in (*fields, twist * arm[:, ::-1] * [-1e3, 1e3])])
    both = np.column_stack([dilation.ravel(), frame.moved.ravel()])
    return both - drag @ np.linalg.lstsq(drag, both)[0]
