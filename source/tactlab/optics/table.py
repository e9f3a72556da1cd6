"""The lookup table from the gel's slope to a pixel's colour, with which every calibrated model renders.

A pixel's colour is its background plus gain · (Σₖ slopes[height, slope, k] · positions[x, y, k] + height · tint[x, y]).
The gain follows the background's brightness. The tint is the change as the surface nears the lights and the lens.
Slopes are indexed along x and y by s / (|s| + KNEE): fine steps near flat, where the eye sees bands, and no end to the
range. A table may have layers at several heights, between which it is blended.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from tactlab.backends.simd import aligned
from tactlab.core.grid import Grid

KNEE = 0.5
BINS = 127
FLAT = BINS**2 // 2
"""The row of a flat surface, which holds zeros."""


class Shading(NamedTuple):
    """A colour table expanded for one resolution, as the kernels read it.

    Its K terms are padded to a multiple of four, and its colours to four channels.
    """

    table: np.ndarray
    """Each term's factor for a slope, shape (layers, BINS², K, 4), by the slope along y and then x."""
    basis: np.ndarray
    """Each term's factor for a pixel, shape (H, W, K, 4)."""
    tint: np.ndarray
    """The colour change for each metre of height, shape (H, W, 4)."""
    background: np.ndarray
    """The untouched gel's image in whole levels, shape (H, W, 4)."""
    layer_step: float
    """The height between layers [m]."""


class ColourTable(NamedTuple):
    """A colour table as it is stored: values at even nodes from -1 to 1, in y and then x, joined by splines."""

    slopes: np.ndarray
    """Each term's factor over the `slope_index`, shape (n, n, layers, K, 3)."""
    positions: np.ndarray
    """Each term's factor over the image, shape (m, m, K, 3)."""
    tint: np.ndarray
    """The colour change for each metre of height, over the image, shape (m, m, 3)."""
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
    """Map a slope to its place in the table, from -1 to 1."""
    return slope / (abs(slope) + KNEE)


def unit_positions(pixels: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return the x of each column and the y of each row, scaled to -1 and 1 at the image's edges."""
    return 2 * pixels.x / pixels.size[0], 2 * pixels.y / pixels.size[1]


def interpolate(nodes: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Interpolate nodes of shape (rows, columns, ...) over -1 to 1 by cubic splines, to (len(y), len(x), ...)."""
    down, across = (
        CubicSpline(np.linspace(-1, 1, count), np.eye(count))(at).astype(np.float32)
        for count, at in zip(nodes.shape, (y, x), strict=False)
    )
    return np.einsum("yj,ji...,xi->yx...", down, nodes, across, optimize=True)


def _four_channels(array: np.ndarray) -> np.ndarray:
    padded = np.zeros((*array.shape[:-1], 4), np.float32)
    padded[..., :3] = array
    return aligned(padded)
