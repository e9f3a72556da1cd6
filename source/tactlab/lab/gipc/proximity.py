"""Which members the solver needs in each environment. The rest are parked, and cost almost nothing."""

from itertools import combinations

import numpy as np

from tactlab.backends.simd import inline, kernel
from tactlab.lab import poses
from tactlab.lab.gipc.bodies import Kind, Member, can_touch

MARGIN = 2e-3
"""A body enters when its box comes this close to another's [m], and leaves at twice that."""


class Proximity:
    def __init__(self, members: list[Member]) -> None:
        self._members = members
        boxes = [(i, box) for i, member in enumerate(members) for box in member.parts or [member.bounds]]
        self._owners = owners = np.array([i for i, _ in boxes])
        touching = {(i, j) for (i, a), (j, b) in combinations(enumerate(members), 2) if can_touch(a, b)}
        pairs = [(a, b) for a, b in combinations(range(len(boxes)), 2) if (owners[a], owners[b]) in touching]
        self._box_pairs = np.array(pairs, int).reshape(-1, 2)
        self._pairs = owners[self._box_pairs]
        self._exists = np.stack([member.exists for member in members], 1)[:, self._pairs].all(-1)
        self._always = np.array([bool(member.solid) or member.is_frame for member in members])
        self._soft_pair = np.array([member.is_soft for member in members])[self._pairs].any(1)
        self._free = np.array([member.kind == Kind.FREE for member in members])
        self._incidence = np.eye(len(members))[self._pairs].sum(1)
        self._bounds = np.tile(np.stack([box for _, box in boxes]), (len(self._exists), 1, 1, 1))
        self.gaps = np.full(self._exists.shape, np.inf)
        """Between each pair of boxes, or less [m], shape (N, P)."""

    def wanted(self, pose: np.ndarray, present: np.ndarray, dt: float) -> np.ndarray:
        """Shape (N, B), from the members' poses, shape (N, B, 7), and from which are in the solver now."""
        for column, member in enumerate(self._members):
            if solid := member.solid:
                ahead = solid.vertices + dt * solid.velocities
                self._bounds[:, self._owners == column] = np.stack([ahead.min(1), ahead.max(1)], 1)[:, None]
        self.gaps[:] = np.inf
        axes = poses.axes(pose)
        self._measure(pose, axes, self._soft_pair)
        margin = MARGIN * (1 + present[:, self._pairs].all(-1))
        wanted = self._always | ((self.gaps < margin) @ self._incidence > 0)
        # Then what those free bodies rest on, and what that rests on.
        measured = self._soft_pair.copy()
        while (pairs := (leaning := (wanted & self._free)[:, self._pairs].any(-1)).any(0)).any():
            self._measure(pose, axes, pairs & ~measured)
            measured |= pairs
            more = ((self.gaps < margin) & leaning) @ self._incidence > 0
            if not (more & ~wanted).any():
                break
            wanted |= more
        return wanted

    def neighbours(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """The owners of the boxes that a member can touch, shape (K,), and its gaps to those [m], shape (N, K)."""
        pairs = np.flatnonzero((self._pairs == column).any(1))
        return self._pairs[pairs].sum(1) - column, self.gaps[:, pairs]

    def _measure(self, pose: np.ndarray, axes: np.ndarray, pairs: np.ndarray) -> None:
        _box_gaps(pose, axes, self._bounds, self._owners, self._box_pairs, self._exists & pairs, self.gaps)


@kernel
def _box_gaps(
    pose: np.ndarray,
    axes: np.ndarray,
    bounds: np.ndarray,
    owners: np.ndarray,
    pairs: np.ndarray,
    chosen: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """The widest gap along any of two boxes' six axes, for the chosen pairs, shape (N, P), of each environment."""
    centres, halves = np.empty((len(owners), 3)), np.empty((len(owners), 3))
    for env in range(len(pose)):
        for box, owner in enumerate(owners):
            for i in range(3):
                halves[box, i] = (bounds[env, box, 1, i] - bounds[env, box, 0, i]) / 2
                centres[box, i] = pose[env, owner, i]
                for k in range(3):
                    centres[box, i] += axes[env, owner, i, k] * (bounds[env, box, 0, k] + bounds[env, box, 1, k]) / 2
        for pair in np.flatnonzero(chosen[env]):
            widest = -1e30
            for side in range(2):
                a, b = pairs[pair, side], pairs[pair, 1 - side]
                own, other = axes[env, owners[a]], axes[env, owners[b]]
                for i in range(3):
                    gap = abs(_along(own, i, centres[a]) - _along(own, i, centres[b])) - halves[a, i]
                    for k in range(3):
                        gap -= halves[b, k] * abs(_along(own, i, other[:, k]))
                    widest = max(widest, gap)
            gaps[env, pair] = widest


@inline
def _along(axes: np.ndarray, i: int, vector: np.ndarray) -> float:
    return axes[0, i] * vector[0] + axes[1, i] * vector[1] + axes[2, i] * vector[2]
