"""`Press`, a real frame in which an indenter has been found, and the first steps of finding one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tactlab.calibration.dot_detection import Ink, dot_mask, fill
from tactlab.calibration.frame_folder import Frame
from tactlab.calibration.indenter import Indenter, Placement
from tactlab.calibration.labels import Circle
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec

REACH = 1.5
"""Errors cover this many contact radii."""
FAR = 3.0
"""Beyond this many contact radii, a frame shows the background."""
MIN_CONTRAST = 3.0
"""How many times as much as the rest of the frame a contact must differ from the background."""


class UnusableFrameError(Exception):
    """Raised for a frame that shows no usable press. The message says why."""


@dataclass(frozen=True, eq=False)
class Press:
    """A real frame in which an indenter has been found, with its contact and its placement on the gel."""

    frame: Frame
    indenter: Indenter
    circle: Circle
    """The contact's outline, or for a mesh a circle of the same area."""
    placement: Placement
    change: np.ndarray
    """The frame minus its background, less any change of the whole frame's colour, shape (H, W, 3)."""
    clear: np.ndarray
    """Pixels that no marker covers, shape (H, W)."""
    outside: np.ndarray | None = None
    """How far each pixel is from a contact that is not round [px], shape (H, W)."""

    def near(self, reach: float = REACH) -> np.ndarray:
        """Return a mask of the pixels within `reach` contact radii that no marker covers, shape (H, W)."""
        if self.outside is None:
            return self.clear & (distance_from(self.clear.shape, self.circle) < reach * self.circle.r)
        return self.clear & (self.outside < (reach - 1) * self.circle.r)


def press_heights(spec: SensorSpec, pixels: Grid, presses: Sequence[Press], placements: np.ndarray) -> np.ndarray:
    """Simulate the height map [m] of each press's indenter at a row of `Placement`'s fields, shape (N, H, W)."""
    heights = np.empty((len(presses), *pixels.shape), np.float32)
    for indenter in dict.fromkeys(press.indenter for press in presses):
        own = np.array([press.indenter is indenter for press in presses])
        heights[own] = indenter.heights(spec, pixels, placements[own])
    return heights


def change_of(frame: Frame, ink: Ink | None) -> tuple[np.ndarray, np.ndarray]:
    """Return a frame's `Press.change` and `Press.clear`. `ink` is None on a plain gel."""
    change = frame.image.astype(np.float32) - frame.background
    clear = np.ones(change.shape[:2], bool)
    if ink is not None:
        clear = ~(dot_mask(frame.image, ink) | dot_mask(frame.background, ink))
        change = fill(change, clear, ink.radius)
    return change - np.median(change[::4, ::4], axis=(0, 1)), clear


def contact_strength(change: np.ndarray, sigma: float) -> np.ndarray:
    """Return the size of a change of colour, blurred by `sigma` [px]. Refuse one in which nothing stands out."""
    strength = ndimage.gaussian_filter(np.linalg.norm(ndimage.gaussian_filter(change, (1.5, 1.5, 0)), axis=2), sigma)
    if strength.max() < MIN_CONTRAST * max(np.median(strength), 1):
        raise UnusableFrameError("it shows no contact")
    return strength


def distance_from(shape: tuple[int, ...], circle: Circle) -> np.ndarray:
    """Return each pixel's distance from a circle's centre [px], for an image of a shape (H, W)."""
    return np.hypot(np.arange(shape[1]) - circle.cx, np.arange(shape[0])[:, None] - circle.cy)
