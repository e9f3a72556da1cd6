"""Which members the solver needs in each environment. The rest are parked, and cost almost nothing."""

from itertools import combinations

import numpy as np

from tactlab.lab import poses
from tactlab.lab.gipc.members import Kind, Member, can_touch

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
        self._measure(pose, self._soft_pair)
        margin = MARGIN * (1 + present[:, self._pairs].all(-1))
        wanted = self._always | ((self.gaps < margin) @ self._incidence > 0)
        # Then what those free bodies rest on, and what that rests on.
        measured = self._soft_pair.copy()
        while (pairs := (leaning := (wanted & self._free)[:, self._pairs].any(-1)).any(0)).any():
            self._measure(pose, pairs & ~measured)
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

    def _measure(self, pose: np.ndarray, pairs: np.ndarray) -> None:
        """By the widest gap along any of the two boxes' six axes."""
        if not pairs.any():
            return
        pose, bounds = pose[:, self._pairs[pairs].T], self._bounds[:, self._box_pairs[pairs].T]
        axes, half = poses.axes(pose), (bounds[..., 1, :] - bounds[..., 0, :]) / 2
        centre = pose[..., :3] + (axes @ (bounds[..., 0, :] + half)[..., None])[..., 0]
        apart = np.abs((centre - centre[:, ::-1])[..., None, :] @ axes)[..., 0, :]
        other_reach = (half[:, ::-1, :, None] @ np.abs(axes[:, ::-1].swapaxes(-1, -2) @ axes))[..., 0, :]
        self.gaps[:, pairs] = np.where(self._exists[:, pairs], (apart - half - other_reach).max((1, 3)), np.inf)
