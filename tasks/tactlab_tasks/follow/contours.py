"""The random closed contours of the Follow task, and where a point lies along them."""

from math import radians, tau
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

LENGTHS = (0.2, 0.4)
"""The range of a contour's length [m]."""
CORNERS = (4, 8)
"""The fewest and the most corners."""
PIECES = 8
"""The straight pieces in each curved side."""
BULGE = 0.15
"""The most that a side bows in or out, as a share of its length."""
TURNS = (radians(-90), radians(115))
"""The sharpest turns at a corner, to the right and to the left [rad]."""
SHORTEST_SIDE = 0.015  # [m]


def random_contour(seed: int, index: int) -> np.ndarray:
    """Draw a contour's points [m], anticlockwise about the origin, from which all are visible; shape (P, 2)."""
    random = np.random.default_rng([seed, index, CORNERS[1]])
    length, count = random.uniform(*LENGTHS), random.integers(*CORNERS, endpoint=True)
    while True:
        # Points are complex numbers here.
        angles = (np.arange(count) + random.uniform(-0.3, 0.3, count)) * tau / count
        corners = random.uniform(0.45, 1, count) * np.exp(1j * angles)
        chords, share = np.roll(corners, -1) - corners, np.arange(PIECES) / PIECES
        bows = 4j * random.uniform(-BULGE, BULGE, (count, 1)) * share * (1 - share)
        points = (corners[:, None] + chords[:, None] * (share + bows)).ravel()
        steps = np.roll(points, -1) - points
        scale, turns = length / abs(steps).sum(), np.angle(steps / np.roll(steps, 1))
        is_visible = (steps / points).imag.min() > 0
        if (
            is_visible
            and TURNS[0] < turns.min()
            and turns.max() < TURNS[1]
            and scale * abs(chords).min() > SHORTEST_SIDE
        ):
            return scale * np.stack([points.real, points.imag], 1)


class Nearest(NamedTuple):
    """The point of each contour that is nearest to a given one."""

    point: Tensor
    """Complex [m], shape (N,)."""
    arc: Tensor
    """How far it is along the contour [m], shape (N,)."""


class Contours:
    """One contour for each environment, in its plate's frame. Points are complex numbers, x + iy."""

    def __init__(self, contours: list[np.ndarray], device: str) -> None:
        # Shorter ones are filled up with pieces of no length at their end.
        size = 1 + max(map(len, contours))
        closed = [np.concatenate([points, points[:1].repeat(size - len(points), 0)]) for points in contours]
        points = torch.view_as_complex(torch.tensor(np.stack(closed), dtype=torch.float32, device=device))
        self._starts, self._steps = points[:, :-1], points.diff()
        self._lengths = self._steps.abs()
        self._arcs = self._lengths.cumsum(1) - self._lengths
        self.length = self._lengths.sum(1)
        """Of each contour [m], shape (N,)."""

    def nearest(self, points: Tensor) -> Nearest:
        """Find the nearest point of each environment's contour to a point, shape (N,)."""
        along = ((points[:, None] - self._starts) * self._steps.conj()).real / self._lengths.square().clamp(min=1e-12)
        share = along.clamp(0, 1)
        feet = self._starts + share * self._steps
        piece = (feet - points[:, None]).abs().argmin(1, keepdim=True)
        return Nearest(feet.gather(1, piece)[:, 0], (self._arcs + share * self._lengths).gather(1, piece)[:, 0])

    def point_at(self, arc: Tensor, env_ids: Tensor | slice = slice(None)) -> Tensor:
        """Return the point that lies `arc` [m] along the contour of each of some environments."""
        arcs, arc = self._arcs[env_ids], (arc % self.length[env_ids])[:, None]
        piece = torch.searchsorted(arcs, arc, right=True) - 1
        start, step = self._starts[env_ids].gather(1, piece), self._steps[env_ids].gather(1, piece)
        return (start + step.sgn() * (arc - arcs.gather(1, piece)))[:, 0]
