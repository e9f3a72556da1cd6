"""Adds the thin parts of shapes to a flat pad's penetration map, in Numba. `thin_parts.py` explains the method."""

import math

import numpy as np
from numba import prange
from torch import Tensor

from tactlab.backends.parallel import parallel_kernel
from tactlab.backends.simd import kernel
from tactlab.geometry.raster_cpu import out_of_view, to_pixels, transformed
from tactlab.geometry.rays import View
from tactlab.geometry.shapes import PackedShapes
from tactlab.geometry.thin_parts import MIN_EXCESS, STRIDE
from tactlab.geometry.touch import NOTHING


def add_thin(parts: PackedShapes, shape_ids: Tensor, poses: Tensor, view: View, out: Tensor, owner: Tensor) -> None:
    """Deepen `out`, and update `owner`, at the cells nearest to what their centres missed."""
    _add_all(parts, shape_ids.numpy(), poses.numpy(), view, out.numpy(), owner.numpy())


@parallel_kernel
def _add_all(
    parts: PackedShapes, shape_ids: np.ndarray, poses: np.ndarray, view: View, out: np.ndarray, owner: np.ndarray
) -> None:
    for n in prange(len(out)):
        _add_one(parts, shape_ids[n], poses[n], view, out[n], owner[n])


@kernel
def _add_one(
    parts: PackedShapes, shape_ids: np.ndarray, poses: np.ndarray, view: View, out: np.ndarray, owner: np.ndarray
) -> None:
    rows, columns = out.shape
    missed, found = np.zeros((rows - 1, columns - 1), np.int64), False
    for body, shape in enumerate(shape_ids):
        if shape < 0:
            continue
        matrix, edges = to_pixels(poses[body], 0.0, view, rows, columns), parts.triangles
        for sphere in parts.spheres[parts.sphere_starts[shape] : parts.sphere_starts[shape + 1]]:
            x, y, z = transformed(matrix, sphere[0], sphere[1], sphere[2])
            found |= _walk((x, y, z - sphere[3]), (x, y, z - sphere[3]), body, view, out, missed)
        for cluster in range(parts.cluster_starts[shape], parts.cluster_starts[shape + 1]):
            if out_of_view(matrix, parts.cluster_bounds[cluster], view, rows, columns):
                continue
            for edge in range(parts.triangle_starts[cluster], parts.triangle_starts[cluster + 1]):
                a = transformed(matrix, edges[edge, 0, 0], edges[edge, 0, 1], edges[edge, 0, 2])
                b = transformed(matrix, edges[edge, 1, 0], edges[edge, 1, 1], edges[edge, 1, 2])
                found |= _walk(a, b, body, view, out, missed)
    for row in range(rows - 1 if found else 0):
        for column in range(columns - 1):
            key = missed[row, column]
            if key:
                j, i, depth = row + (key >> 1 & 1), column + (key & 1), (key >> 9) * 1e-9 + NOTHING
                if depth > out[j, i]:
                    out[j, i], owner[j, i] = depth, key >> 2 & 127


@kernel
def _walk(a: tuple, b: tuple, body: int, view: View, out: np.ndarray, missed: np.ndarray) -> bool:
    """Note the missed points of an edge, given in (column, row, z), and return whether there were any.

    `missed` keeps the deepest between each four centres, as its depth [nm], its body and its nearest centre in one
    integer, so that a maximum picks all three.
    """
    rows, columns = out.shape
    low, high = (0.0, 0.0, view.near), (columns - 1.0, rows - 1.0, view.far)
    enter, leave = 0.0, 1.0
    for axis in range(3):
        span = b[axis] - a[axis] if abs(b[axis] - a[axis]) > 1e-12 else 1e-12
        one, other = (low[axis] - a[axis]) / span, (high[axis] - a[axis]) / span
        enter, leave = max(enter, min(one, other)), min(leave, max(one, other))
    if enter > leave:
        return False
    steps, found = int((leave - enter) * max(abs(b[0] - a[0]), abs(b[1] - a[1])) / STRIDE) + 1, False
    least = MIN_EXCESS * view.pitch_x
    for step in range(steps + 1):
        t = enter + (leave - enter) * step / steps
        u, v = a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])
        x, y = (u - (columns - 1) / 2) * view.pitch_x, (v - (rows - 1) / 2) * view.pitch_y
        depth = -(view.curvature_x * x * x + view.curvature_y * y * y) / 2 - a[2] - t * (b[2] - a[2])
        column, row = min(max(math.floor(u), 0), columns - 2), min(max(math.floor(v), 0), rows - 2)
        deepest = max(out[row, column], out[row, column + 1], out[row + 1, column], out[row + 1, column + 1])
        excess = depth - _predicted(out, row, column, u, v) if depth > deepest + least else 0.0
        if excess > least:
            nearest = 2 * (v - row >= 0.5) + (u - column >= 0.5)
            key = int((deepest + excess - NOTHING) * 1e9) << 9 | body << 2 | nearest
            missed[row, column], found = max(missed[row, column], key), True
    return found


@kernel
def _predicted(out: np.ndarray, row: int, column: int, u: float, v: float) -> float:
    """Continue the surface from each of the four centres around a point at its own slope, and return the deepest."""
    rows, columns = out.shape
    deepest = NOTHING
    for down in range(2):
        for right in range(2):
            j, i = row + down, column + right
            here = out[j, i]
            beside = out[j, min(max(i + 2 * right - 1, 0), columns - 1)]
            above = out[min(max(j + 2 * down - 1, 0), rows - 1), i]
            rise_x = max(here - beside, 0) if beside > NOTHING else 0
            rise_y = max(here - above, 0) if above > NOTHING else 0
            deepest = max(deepest, here + rise_x * abs(u - i) + rise_y * abs(v - j))
    return deepest
