"""The geometry of the gel's face (its outer surface) at rest, and the flat map of it on which fields are stored.

A pad's map is its own x and y. A capsule's is Lambert's equal-area map about the apex: a point that lies d below the
apex is √(2 R d) from the map's centre, on the cap and on the tube alike. So every cell has the same area.
"""

from functools import lru_cache

import numpy as np

from tactlab.core.gel_spec import GelSpec
from tactlab.core.grid import Grid


def face_points(gel: GelSpec, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the face's points at x and y of the map [m], in the sensor frame, shape (..., 3)."""
    if gel.capsule is None:
        return np.stack([x, y, gel.rest_height(x, y)], axis=-1)
    radius, below = gel.capsule.radius, -gel.rest_height(x, y)
    shrink = np.sqrt(np.where(below < radius, 1 - below / (2 * radius), radius / (2 * below.clip(radius))))
    return np.stack([x * shrink, y * shrink, -below], axis=-1)


def face_frames(gel: GelSpec, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the face's local axes (x, y and inward) at x and y of the map, shape (..., axis, 3).

    A pad's are the sensor's axes. On a capsule they are carried from the apex down each meridian.
    """
    if gel.capsule is None:
        return np.zeros((*np.shape(x), 3, 3)) + np.diag([1, 1, -1])
    a, b, c = np.moveaxis(_from_axis(gel, face_points(gel, x, y)) / gel.capsule.radius, -1, 0)
    rows = [[1 - a * a / (1 + c), -a * b / (1 + c), -a], [-a * b / (1 + c), 1 - b * b / (1 + c), -b], [-a, -b, -c]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


@lru_cache(maxsize=8)
def rest_cells(gel: GelSpec, cells: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return `face_points` and `face_frames` at the centres of cells. They are cached: don't write to them."""
    x, y = np.meshgrid(cells.x, cells.y)
    return face_points(gel, x, y), face_frames(gel, x, y)


def on_gel(gel: GelSpec, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Say whether there is gel at x and y of the map. A capsule fills the circle within its map."""
    if gel.capsule is None:
        return (abs(x) <= gel.size[0] / 2) & (abs(y) <= gel.size[1] / 2)
    return np.hypot(x, y) <= gel.size[0] / 2


def locate(gel: GelSpec, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the map's x and y for points of shape (..., 3), and how deep under the face each point is [m]."""
    x, y, z = np.moveaxis(points, -1, 0)
    if gel.capsule is None:
        return x, y, gel.rest_height(x, y) - z
    radius, spoke = gel.capsule.radius, _from_axis(gel, points)
    length = np.linalg.norm(spoke, axis=-1).clip(1e-12)
    below = np.maximum(radius * (1 - spoke[..., 2] / length), np.where(z < -radius, -z, 0))
    stretch = np.sqrt(2 * radius * below.clip(0)) / np.hypot(x, y).clip(1e-12)
    return x * stretch, y * stretch, radius - length


def _from_axis(gel: GelSpec, points: np.ndarray) -> np.ndarray:
    assert gel.capsule is not None
    return np.concatenate([points[..., :2], (points[..., 2:] + gel.capsule.radius).clip(0)], axis=-1)
