"""The training data of the colour models: pixels of real presses, each with the gel's simulated slope and height."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tactlab.calibration.ball_detection import Press
from tactlab.core.grid import Grid
from tactlab.optics.table import unit_positions

PIXELS = 80_000
REACH = 2.0
"""How far from a contact's centre pixels are taken, in contact radii. Far ones teach the fit about gentle slopes."""


class Samples(NamedTuple):
    """P pixels of real presses: the gel's surface at each, and the change of colour that the camera saw."""

    slope: np.ndarray
    """The surface's slope along x and y, shape (P, 2)."""
    position: np.ndarray
    """The pixel's place in the image, from -1 to 1, shape (P, 2)."""
    height: np.ndarray
    """How far the gel is pushed in [m], shape (P,)."""
    gain: np.ndarray
    """How strongly the pixel responds to a slope (see `Background.gain`), shape (P, 3)."""
    change: np.ndarray
    """The pixel's colour minus the background's, shape (P, 3)."""

    @classmethod
    def of(cls, presses: Sequence[Press], heights: np.ndarray, pixels: Grid, gain: np.ndarray) -> "Samples":
        """Draw up to `PIXELS` random pixels from around the presses, whose height maps have shape (N, H, W)."""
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
        """The greatest slope that the samples cover well."""
        return float(np.quantile(np.hypot(*self.slope.T), 0.995))
