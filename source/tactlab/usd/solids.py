"""Each link's surface as a cloud of points, and its colliders as convex hulls, for placing sensors by geometry."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import trimesh
from pxr import Usd
from scipy.spatial import ConvexHull, KDTree, QhullError

from tactlab.usd.case_overlap import CONVEX
from tactlab.usd.kinematics import moved
from tactlab.usd.surfaces import collider_prims, own_prims, triangles_of, visible_prims, world_matrix

SPACING = 7e-4
"""Between the points on a surface [m], unless that would take more than `MOST_POINTS`."""
MOST_POINTS = 12_000


class Solid:
    """The geometry of one rigid body, in its own frame [m]."""

    def __init__(self, body: Usd.Prim) -> None:
        self.body, prims = body, own_prims(body)[0]
        self.colliders, self._visible = collider_prims(prims), visible_prims(prims)
        self.is_empty = not (self.colliders or self._visible)

    @cached_property
    def triangles(self) -> np.ndarray:
        """All that is seen of it and all that collides, shape (T, 3, 3)."""
        return triangles_of(list(dict.fromkeys(self._visible + self.colliders)), world_matrix(self.body))

    @cached_property
    def surface(self) -> tuple[np.ndarray, np.ndarray]:
        """Points all over what is seen of it, or else over its colliders, and their normals, which may point in."""
        return scattered(triangles_of(self._visible or self.colliders, world_matrix(self.body)))

    @cached_property
    def tree(self) -> KDTree:
        """For finding the nearest point of its surface."""
        return KDTree(self.surface[0])

    @property
    def collider_points(self) -> np.ndarray:
        """Points all over its colliders, as PhysX has them, shape (P, 3)."""
        return self._hulls[1]

    def hull_depth(self, points: np.ndarray) -> float:
        """Return how deep the deepest of some points lies in its convex colliders [m]; negative if none does."""
        return max((-(points @ faces[:, :3].T + faces[:, 3]).max(1).min() for faces in self._hulls[0]), default=-1.0)

    def box_depth(self, size: np.ndarray, pose: np.ndarray) -> float:
        """Return how deep a box of this size, at a pose in the body's frame, overlaps its colliders [m]."""
        points = self._hulls[1]
        if not len(points) or (abs(pose[:3, 3] - self._box[0]) > self._box[1] + np.linalg.norm(size) / 2).any():
            return -1.0
        inside_box = (size / 2 - abs(moved(points, np.linalg.inv(pose)))).min(1).max()
        return max(inside_box, self.hull_depth(moved(_LATTICE * size, pose)))

    def overlap(self, other: "Solid", pose: np.ndarray) -> float:
        """Return how deep another solid, at a pose in this one's frame, overlaps it [m]; negative if it doesn't."""
        return max(self._depth_of(other, pose), other._depth_of(self, np.linalg.inv(pose)))

    def _depth_of(self, other: "Solid", pose: np.ndarray) -> float:
        if not len(self._hulls[1]) or not len(other._hulls[1]):
            return -1.0
        (middle, half), (other_middle, other_half) = self._box, other._box
        if (abs(moved(other_middle, pose) - middle) > half + abs(pose[:3, :3]) @ other_half).any():
            return -1.0
        points = moved(other._hulls[1], pose)
        near = points[(abs(points - middle) <= half).all(1)]
        return self.hull_depth(near[:: 1 + len(near) // 2000]) if len(near) else -1.0

    @cached_property
    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = self._hulls[1].min(0), self._hulls[1].max(0)
        return (low + high) / 2, (high - low) / 2

    @cached_property
    def _hulls(self) -> tuple[list[np.ndarray], np.ndarray]:
        """The planes of each collider that PhysX takes as convex, and points on the surfaces of all."""
        planes, surfaces = [], [np.empty((0, 3, 3))]
        for prim in self.colliders:
            triangles, kind = triangles_of([prim], world_matrix(self.body)), prim.GetAttribute("physics:approximation")
            if len(triangles) and ((kind and kind.Get()) or "none") in CONVEX:
                with suppress(QhullError):
                    hull = ConvexHull(triangles.reshape(-1, 3))
                    planes.append(np.unique(hull.equations.round(6), axis=0))
                    triangles = hull.points[hull.simplices]
            surfaces.append(triangles)
        return planes, scattered(np.concatenate(surfaces), 3 * SPACING)[0]


def scattered(triangles: np.ndarray, spacing: float = SPACING) -> tuple[np.ndarray, np.ndarray]:
    """Spread points evenly over triangles, the same on every run, and return them with the triangles' normals."""
    crosses = trimesh.triangles.cross(triangles).reshape(-1, 3)
    if not (areas := np.linalg.norm(crosses, axis=1) / 2).sum():
        return np.empty((0, 3)), np.empty((0, 3))
    count = int(np.clip(areas.sum() / spacing**2, 200, MOST_POINTS))
    chosen = np.searchsorted(np.cumsum(areas), (np.arange(count) + 0.5) / count * areas.sum())
    shares = np.outer(np.arange(count), [0.7548776662, 0.5698402910]) % 1  # Roberts's low-discrepancy sequence.
    shares = np.where(shares.sum(1, keepdims=True) > 1, 1 - shares, shares)
    corner, *others = triangles[chosen].swapaxes(0, 1)
    points = corner + shares[:, :1] * (others[0] - corner) + shares[:, 1:] * (others[1] - corner)
    return points, crosses[chosen] / (2 * areas[chosen, None])


_LATTICE = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, 4)] * 3), axis=-1).reshape(-1, 3)
