"""What the readers of all mesh formats share: their result, their limits, and cutting polygons into triangles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from mapbox_earcut import triangulate_float64

MAX_TRIANGLES = 10**7
MAX_BYTES = 6 * 10**8


class Surface(NamedTuple):
    """Triangles in a file's own numbers, shape (T, 3, 3), and the length of its unit [m] if it states one."""

    triangles: np.ndarray
    unit: float | None = None


class MeshError(ValueError):
    """A fault of a mesh file. Its text continues a sentence that starts with the file's name."""


def check_count(triangles: int) -> None:
    """Refuse a mesh with too many triangles, before they are read."""
    if triangles > MAX_TRIANGLES:
        raise MeshError(f"has {triangles:,} triangles, and a mesh may have {MAX_TRIANGLES:,}. Decimate it")


def numbers_in(text: str) -> np.ndarray:
    """Parse numbers that white space separates. Some exporters write the decimal comma of their locale."""
    try:
        return np.fromstring(text.replace(",", "."), sep=" ") if text.strip() else np.empty(0)
    except ValueError:
        raise MeshError("has text where a number belongs, or is cut short") from None


def triangulated(points: np.ndarray, counts: Sequence[int] | np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Cut polygons, concave ones too, into triangles that keep their winding. Return the indices, shape (T, 3).

    Args:
        points: The vertices, shape (V, 3).
        counts: The number of corners of each polygon.
        indices: The corners of all polygons, one after another.
    """
    counts, indices = np.asarray(counts, int), np.asarray(indices, int)
    if counts.sum() != len(indices) or (counts < 0).any():
        raise MeshError("has faces with missing corners, or is cut short")
    if len(indices) and not 0 <= indices.min() <= indices.max() < len(points):
        raise MeshError(f"has a face that names a vertex beyond its {len(points)}, or is cut short")
    if (counts == 3).all():
        return indices.reshape(-1, 3)
    check_count(int((counts - 2).clip(0).sum()))
    starts, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    corner = np.flatnonzero(np.arange(len(indices)) - starts[owner] >= 2)
    owner = owner[corner]
    fans = indices[np.stack([starts[owner], corner - 1, corner], axis=1)]
    # A fan is right unless one of its triangles faces against the whole polygon.
    areas = np.cross(points[fans[:, 1]] - points[fans[:, 0]], points[fans[:, 2]] - points[fans[:, 0]])
    normals = np.stack([np.bincount(owner, axis, len(counts)) for axis in areas.T], axis=1)
    against = (areas * normals[owner]).sum(1) < -1e-9 * (normals[owner] ** 2).sum(1)
    concave = np.unique(owner[against])
    ears = [_ears(points, indices[starts[at] : starts[at] + counts[at]], normals[at]) for at in concave]
    return np.concatenate([fans[~np.isin(owner, concave)], *ears])


def _ears(points: np.ndarray, corners: np.ndarray, normal: np.ndarray) -> np.ndarray:
    flat = np.ascontiguousarray(np.delete(points[corners], abs(normal).argmax(), axis=1), float)
    ears = corners[triangulate_float64(flat, np.array([len(corners)], np.uint32))].reshape(-1, 3)
    a, b, c = points[ears].swapaxes(0, 1)
    return np.where(np.cross(b - a, c - a) @ normal[:, None] < 0, ears[:, ::-1], ears)
