"""Finds the parts of a shape that can pass between the centres of a gel's cells: wires, ribs, blades and pins.

Sampling at the centres alone would miss them, and they would carry no pressure. So `ShapeSet.sample` also walks along
every tightly curved edge. Between each four centres it takes the deepest point that is deeper than their slopes
predict, and gives that depth to the nearest cell. A convex body that the centres do resolve is left as sampled, since
it never rises above its own tangents. `thin_cpu.py` and `thin_warp.py` are the two back ends of that walk.
"""

import numpy as np

from tactlab.geometry.shapes import Shape

SHARP = 0.5
"""An edge at which the surface bends by more than this [rad] is walked, however wide its triangles are."""
MIN_EXCESS = 0.02
"""A point counts as missed if it is deeper than predicted by more than this share of a cell's side."""
STRIDE = 0.5
"""The most that the walk advances at once, as a share of a cell's side."""


def thin_parts(shape: Shape, pitch: float) -> Shape:
    """Pick the edges and spheres that curve with a radius under `pitch` [m]. Edge ab comes as the triangle abb."""
    spheres = shape.spheres[shape.spheres[:, 3] < pitch]
    triangles = np.asarray(shape.triangles, float)
    areas = np.linalg.norm(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]), axis=1)
    triangles = triangles[areas > 0]
    if not len(triangles):
        return Shape(spheres=spheres)
    start, end, third = (np.roll(triangles, -turn, axis=1).reshape(-1, 3) for turn in range(3))
    along = (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)
    across = third - start - along * ((third - start) * along).sum(1, keepdims=True)
    width = np.linalg.norm(across, axis=1).clip(1e-30)

    # Triangles share no indices, so an edge is known by its ends. Sorting brings its two sides together.
    vertex = _row_ids(start).reshape(-1, 3)
    ends = np.sort([vertex.ravel(), np.roll(vertex, -1, axis=1).ravel()], axis=0)
    order = np.lexsort(ends)
    first = np.flatnonzero(np.r_[True, np.diff(ends[:, order]).any(0)])
    one, other = order[first], order[np.r_[first[1:], len(order)] - 1]  # The same side twice, on an open rim.
    bend = np.arccos((-(across[one] * across[other]).sum(1) / (width[one] * width[other])).clip(-1, 1))
    kept = one[bend > np.minimum((width[one] + width[other]) / (2 * pitch), SHARP)]
    return Shape(np.stack([start[kept], end[kept], end[kept]], axis=1), spheres)


def _row_ids(points: np.ndarray) -> np.ndarray:
    """Number the points so that those in the same nanometre share a number."""
    rounded = np.rint(points * 1e9).astype(np.int64)
    order, ids = np.lexsort(rounded.T), np.empty(len(points), np.int64)
    ids[order] = np.r_[0, np.diff(rounded[order], axis=0).any(1).cumsum()]
    return ids
