"""The training data of the colour models: pixels of real presses, each with the gel's simulated slope and height."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tactlab.calibration.press import FAR, Press
from tactlab.core.grid import Grid
from tactlab.optics.shadows import Scan
from tactlab.optics.shadows_cpu import shadow_maps
from tactlab.optics.table import unit_positions

OUTLIER = 4.0
"""Beyond this many levels an error counts by its size, and not by its square."""


class Samples(NamedTuple):
    """P pixels of real presses: the gel's surface at each, and the change of colour that the camera saw."""

    slope: np.ndarray
    """The surface's slope along x and y, shape (P, 2)."""
    position: np.ndarray
    """The pixel's place in the image, from -1 to 1, shape (P, 2)."""
    height: np.ndarray
    """How far the gel is pushed in [m], shape (P,)."""
    gain: np.ndarray
    """How strongly the pixel responds to a slope (see `Background.gain`), less what a shadow takes, shape (P, 3)."""
    change: np.ndarray
    """The pixel's colour minus the background's, without what a shadow takes from the background, shape (P, 3)."""
    level: np.ndarray
    """The pixel's colour, shape (P, 3)."""
    press: np.ndarray
    """The index of the pixel's press, shape (P,)."""

    @property
    def steepest(self) -> float:
        """The greatest slope that the samples cover well."""
        return float(np.quantile(np.hypot(*self.slope.T), 0.995))

    def error(self, change: np.ndarray) -> np.ndarray:
        """Return how far a model's change of colour is off, shape (P, 3). Like the camera, it stops at 0 and 255."""
        return np.clip(change - self.change, -self.level, 255 - self.level)

    def weights(self, change: np.ndarray) -> np.ndarray:
        """Return factors on the errors of a model's change that make least squares robust, shape (P, 3)."""
        error = change - self.change
        is_clipped = np.where(error < 0, self.level <= 2, self.level >= 253)
        return np.maximum(abs(error) / OUTLIER, 1) ** -0.5 * ~is_clipped


class Sampler:
    """Draws up to `count` random pixels from around some presses, and reads simulated surfaces at them."""

    def __init__(self, presses: Sequence[Press], pixels: Grid, gain: np.ndarray, count: int) -> None:
        random, chosen, self._pixels = np.random.default_rng(0), [], pixels
        for press in presses:
            # The skirt shows the gel's thickness. It has most of the area, and little of the colour.
            near = press.near() | (press.near(FAR) & (random.random(pixels.shape) < 0.2))
            chosen.append(np.sort(random.permutation(np.flatnonzero(near))[: count // len(presses)]))
        self._press = np.repeat(np.arange(len(presses)), list(map(len, chosen)))
        self._y, self._x = np.divmod(np.concatenate(chosen), pixels.columns)
        self._change, self._level = (
            np.concatenate([image.reshape(-1, 3)[at] for image, at in zip(images, chosen, strict=True)], dtype="f4")
            for images in ([press.change for press in presses], [press.frame.image for press in presses])
        )
        across, down = unit_positions(pixels)
        self._position = np.column_stack([across[self._x], down[self._y]]).astype(np.float32)
        self._gain = gain[self._y, self._x]

    def lit(self, heights: np.ndarray) -> Samples:
        """Return the samples under height maps [m], shape (N, H, W), as if there were no shadows."""
        n, y, x, (across, down) = self._press, self._y, self._x, self._pixels.pitch
        left, right = (x - 1).clip(0), (x + 1).clip(max=self._pixels.columns - 1)
        above, below = (y - 1).clip(0), (y + 1).clip(max=self._pixels.rows - 1)
        slope_x = (heights[n, y, right] - heights[n, y, left]) / ((right - left) * across)
        slope_y = (heights[n, below, x] - heights[n, above, x]) / ((below - above) * down)
        slope = np.column_stack([slope_x, slope_y]).astype(np.float32)
        return Samples(slope, self._position, heights[n, y, x], self._gain, self._change, self._level, n)

    def shadows(self, heights: np.ndarray, scan: Scan) -> np.ndarray:
        """Return each light's shadow at the samples, from 0 in the light to 1, shape (P, 3)."""
        ends = np.searchsorted(self._press, np.arange(len(heights) + 1))
        parts = zip(heights, map(slice, ends, ends[1:]), strict=True)
        return np.vstack([shadow_maps(height[None], scan)[0][:, self._y[own], self._x[own]].T for height, own in parts])

    def shadowed(self, lit: Samples, shadows: np.ndarray, scan: Scan) -> Samples:
        """Return samples from which a colour model learns only what the `shadows` leave to it."""
        lost = (1 - scan.shade) * (self._level - self._change) * shadows
        return lit._replace(gain=lit.gain * (1 - shadows), change=lit.change + lost)
