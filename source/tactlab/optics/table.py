"""Colour as a table over the surface's slope, which is how every calibrated model runs.

A pixel's colour is its background plus gain · (Σₖ slopes[height, slope, k] · positions[x, y, k] + height · tint[x, y]).
The gain follows the background's brightness. The tint is the change as the surface nears the lights and the lens.
Slopes are indexed along x and y by s / (|s| + KNEE): fine steps near flat, where the eye sees bands, and no end to the
range. A table may have layers at several heights, between which it is blended.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from tactlab.core.grid import Grid

KNEE = 0.5
BINS = 127
FLAT = BINS**2 // 2
"""The row of a flat surface, which holds zeros."""


class Shading(NamedTuple):
    """A table laid out for one resolution. K is padded to a multiple of four, and colours to four channels."""

    table: np.ndarray
    """Shape (layers, BINS², K, 4), by the slope along y and then x."""
    basis: np.ndarray
    """Shape (H, W, K, 4)."""
    tint: np.ndarray
    """Shape (H, W, 4) [1/m]."""
    background: np.ndarray
    """Shape (H, W, 4), in whole levels."""
    layer_step: float
    """The height between layers [m]."""


class ColourTable(NamedTuple):
    """Values at equally spaced nodes from -1 to 1, in y and then x, which cubic splines join."""

    slopes: np.ndarray
    """Over the slope's index, shape (n, n, layers, K, 3)."""
    positions: np.ndarray
    """Over the image, shape (m, m, K, 3)."""
    tint: np.ndarray
    """Over the image [1/m], shape (m, m, 3)."""
    layer_step: float
    """The height between layers [m]. The first is at zero."""

    def shading(self, pixels: Grid, background: np.ndarray, gain: np.ndarray) -> Shading:
        """Lay the table out over a background and its gain, each of shape (H, W, 3)."""
        bins = np.linspace(-1, 1, BINS)
        table = interpolate(self.slopes, bins, bins).reshape(BINS**2, *self.slopes.shape[2:]).swapaxes(0, 1)
        table[:, FLAT] = 0
        x, y = unit_positions(pixels)
        basis = interpolate(self.positions, x, y) * gain[:, :, None]
        more = (0, -table.shape[2] % 4)
        return Shading(
            _four_channels(np.pad(table, [(0, 0), (0, 0), more, (0, 0)])),
            _four_channels(np.pad(basis, [(0, 0), (0, 0), more, (0, 0)])),
            _four_channels(interpolate(self.tint, x, y) * gain),
            _four_channels(background.round()),
            float(self.layer_step),
        )


def slope_index(slope: np.ndarray) -> np.ndarray:
    """Where a slope lies in the table, from -1 to 1."""
    return slope / (abs(slope) + KNEE)


def unit_positions(pixels: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The columns and rows, between -1 and 1 at the image's edges."""
    return 2 * pixels.x / pixels.size[0], 2 * pixels.y / pixels.size[1]


def interpolate(nodes: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Values of shape (rows, columns, ...) over -1 to 1, on another grid: shape (len(y), len(x), ...)."""
    down, across = (
        CubicSpline(np.linspace(-1, 1, count), np.eye(count))(at).astype(np.float32)
        for count, at in zip(nodes.shape, (y, x), strict=False)
    )
    return np.einsum("yj,ji...,xi->yx...", down, nodes, across, optimize=True)


def _four_channels(array: np.ndarray) -> np.ndarray:
    padded = np.zeros((*array.shape[:-1], 4), np.float32)
    padded[..., :3] = array
    return padded
