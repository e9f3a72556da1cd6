"""The background of a calibration: the camera's image of the untouched gel, to which the optics add each touch."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from tactlab.core.grid import Grid
from tactlab.io.images import resized
from tactlab.optics.table import unit_positions

DEGREE = 16


class Background(NamedTuple):
    """The image of an untouched gel, as a smooth polynomial and, optionally, the photograph itself."""

    coefficients: np.ndarray
    """The coefficients of a Chebyshev series over the image, shape (degrees in y, degrees in x, 3)."""
    photo: np.ndarray | None = None
    """The frame itself, uint8, shape (H, W, 3). Without it, the series is shown."""

    @classmethod
    def of(cls, photo: np.ndarray) -> "Background":
        """Fit the smooth series to a photograph of the untouched gel, shape (H, W, 3)."""
        pixels = Grid((1.0, 1.0), photo.shape[1], photo.shape[0])
        across, down = (np.linalg.pinv(chebvander(at, min(DEGREE, len(at) // 4))) for at in unit_positions(pixels))
        return cls(np.einsum("jy,yxc,ix->jic", down, photo, across, optimize=True), photo)

    def image(self, pixels: Grid) -> np.ndarray:
        """Return the photograph at these pixels, or the series if there is none; shape (H, W, 3), 0 to 255."""
        if self.photo is None:
            return self.smooth(pixels)
        return resized(self.photo, (pixels.columns, pixels.rows)).astype(np.float32)

    def smooth(self, pixels: Grid) -> np.ndarray:
        """Evaluate the series at these pixels; shape (H, W, 3), from 0 to 255."""
        (x, y), (rows, columns, _) = unit_positions(pixels), self.coefficients.shape
        terms = chebvander(y, rows - 1), self.coefficients, chebvander(x, columns - 1)
        return np.einsum("yj,jic,xi->yxc", *terms, optimize=True).clip(0, 255).astype(np.float32)

    def gain(self, pixels: Grid) -> np.ndarray:
        """Return how strongly each pixel's colour responds to a slope, about 1 at mid grey, shape (H, W, 3).

        A dim corner answers weakly. A colour that is missing from the flat gel still shows on a slope, so each
        channel borrows from the others.
        """
        smooth = self.smooth(pixels)
        return (0.75 * smooth + 0.25 * smooth.mean(2, keepdims=True) + 2) / 100
