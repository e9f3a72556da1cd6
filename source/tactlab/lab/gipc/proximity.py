"""The broad phase that tells `World` which bodies the GIPC solver needs. The others are parked, and cost little."""

from itertools import combinations

import numpy as np

from tactlab.backends.simd import inline, kernel
from tactlab.lab import poses
from tactlab.lab.gipc.bodies import Body, Kind, can_touch

MARGIN = 2e-3
"""A body becomes active when its bounding box comes this close to another's [m], and is parked at twice that."""


class Proximity:
    """Finds, by oriented bounding boxes, the bodies near anything soft and the bodies on which those rest."""

    def __init__(self, bodies: list[Body]) -> None:
        self._bodies = bodies
        boxes = [(i, box) for i, body in enumerate(bodies) for box in body.parts or [body.bounds]]
        self._owners = owners = np.array([i for i, _ in boxes])
        touching = {(i, j) for (i, a), (j, b) in combinations(enumerate(bodies), 2) if can_touch(a, b)}
        pairs = [(a, b) for a, b in combinations(range(len(boxes)), 2) if (owners[a], owners[b]) in touching]
        self._box_pairs = np.array(pairs, int).reshape(-1, 2)
        self._pairs = owners[self._box_pairs]
        self._exists = np.stack([body.exists for body in bodies], 1)[:, self._pairs].all(-1)
        self._always = np.array([bool(body.solid) or body.is_frame for body in bodies])
        self._soft_pair = np.array([body.is_soft for body in bodies])[self._pairs].any(1)
        self._free = np.array([body.kind == Kind.FREE for body in bodies])
        self._incidence = np.eye(len(bodies))[self._pairs].sum(1)
        self._bounds = np.tile(np.stack([box for _, box in boxes]), (len(self._exists), 1, 1, 1))
        self._gaps = np.full(self._exists.shape, np.inf)
        """Between each pair of boxes, or less [m], shape (N, P)."""

    def wanted(self, pose: np.ndarray, present: np.ndarray, dt: float) -> np.ndarray:
        """Say which bodies the solver needs in each environment, shape (N, B).

        Args:
            pose: The bodies' poses in the world, shape (N, B, 7).
            present: Which are active now, shape (N, B).
            dt: How far ahead to predict the motion of soft objects [s].
        """
        for column, body in enumerate(self._bodies):
            if solid := body.solid:
                self._bounds[:, self._owners == column] = solid.bounds(solid.vertices + dt * solid.velocities)[:, None]
        self._gaps[:] = np.inf
        axes = poses.axes(pose)
        self._measure(pose, axes, self._soft_pair)
        margin = MARGIN * (1 + present[:, self._pairs].all(-1))
        wanted = self._always | ((self._gaps < margin) @ self._incidence > 0)
        # Then what those free bodies rest on, and what that rests on.
        measured = self._soft_pair.copy()
        while (pairs := (leaning := (wanted & self._free)[:, self._pairs].any(-1)).any(0)).any():
            self._measure(pose, axes, pairs & ~measured)
            measured |= pairs
            more = ((self._gaps < margin) & leaning) @ self._incidence > 0
            if not (more & ~wanted).any():
                break
            wanted |= more
        return wanted

    def neighbours(self, column: int) -> np.ndarray:
        """Return the indices of the bodies that a body can touch."""
        return np.unique(self._pairs[(self._pairs == column).any(1)].sum(1) - column)

    def _measure(self, pose: np.ndarray, axes: np.ndarray, pairs: np.ndarray) -> None:
        _box_gaps(pose, axes, self._bounds, self._owners, self._box_pairs, self._exists & pairs, self._gaps)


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
