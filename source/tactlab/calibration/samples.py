"""Pixels of real presses, each with the surface that made it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tactlab.calibration.ball_detection import Press
from tactlab.core.grid import Grid
from tactlab.optics.table import unit_positions

PIXELS = 80_000
REACH = 2.0
"""In contact radii. The gentle slopes far from a contact teach the fit to leave them alone."""


class Samples(NamedTuple):
    slope: np.ndarray
    """Along x and y, shape (P, 2)."""
    position: np.ndarray
    """In the image, from -1 to 1, shape (P, 2)."""
    height: np.ndarray
    """[m], shape (P,)."""
    gain: np.ndarray
    """The background's, shape (P, 3)."""
    change: np.ndarray
    """Of the colour from the background, shape (P, 3)."""

    @classmethod
    def of(cls, presses: Sequence[Press], heights: np.ndarray, pixels: Grid, gain: np.ndarray) -> "Samples":
        position, random, parts = np.stack(np.meshgrid(*unit_positions(pixels)), -1), np.random.default_rng(0), []
        for press, height in zip(presses, heights, strict=True):
            slope = np.stack(np.gradient(height, *pixels.pitch[::-1])[::-1], axis=-1)
            # Most of the area is skirt, and most of the colour is not.
            near = press.near() | (press.near(REACH) & (random.random(pixels.shape) < 0.25))
            chosen = tuple(random.permutation(np.argwhere(near))[: PIXELS // len(presses)].T)
            parts.append([values[chosen] for values in (slope, position, height, gain, press.change)])
        return cls(*(np.concatenate(values).astype(np.float32) for values in zip(*parts, strict=True)))

    @property
    def steepest(self) -> float:
        """The slope up to which the presses say what the colour is."""
        return float(np.quantile(np.hypot(*self.slope.T), 0.995))
