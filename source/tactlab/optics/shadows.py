"""Planning the cast shadows of the calibrated optics, which scan for the horizon towards each colour's light.

An imprint is a bump on the camera's side of the gel. A pixel is in shadow if the surface towards the light rises
above the ray that reaches it. Taking the maximum with a shifted, lowered copy of the horizon, and doubling the shift
each time, tests 2ⁿ distances in n passes.
"""

from typing import NamedTuple

import numpy as np

from tactlab.core.grid import Grid

PENUMBRA = 2e-4
"""How far below the horizon a shadow is full [m], for a calibration that has not measured it."""


class Scan(NamedTuple):
    """The passes of the horizon scan for the red, green and blue light. `plan_scan` makes it."""

    shifts: np.ndarray
    """Columns and rows towards each light, for each pass; shape (3, passes, 2)."""
    drops: np.ndarray
    """How much the light's ray rises over each shift [m], shape (3, passes)."""
    shade: np.ndarray
    """The share of the background that is left in each colour's shadow, shape (3,)."""
    penumbrae: np.ndarray
    """How far below the horizon each colour's shadow is full [m], shape (3,). Lights are wide, so shadows fade in."""


def plan_scan(lights: np.ndarray, penumbrae: np.ndarray | None, pixels: Grid, tallest: float) -> Scan:
    """Plan the passes that find the shadows of bumps up to `tallest` [m], from the arrays of a `Calibration`."""
    azimuth, elevation, share = lights.T.astype(float)
    longest = min(tallest / np.tan(elevation).min(), max(pixels.size))
    distances = max(pixels.pitch) * 2.0 ** np.arange(max(np.ceil(np.log2(longest / max(pixels.pitch))), 1))
    towards = np.stack([np.cos(azimuth), np.sin(azimuth)], axis=-1)
    shifts = np.rint(towards[:, None] * distances[:, None] / pixels.pitch).astype(np.int64)
    drops = np.linalg.norm(shifts * pixels.pitch, axis=-1) * np.tan(elevation)[:, None]
    penumbrae = np.full(3, PENUMBRA) if penumbrae is None else penumbrae
    return Scan(shifts, *(part.astype(np.float32) for part in (drops, 1 - share, penumbrae)))
