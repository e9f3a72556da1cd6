"""The CPU back end of `ShapeSet`, in Numba. It rasterises triangles, which is far faster than a ray for each pixel."""

import math

import numpy as np
from numba import prange
from torch import Tensor

from tactlab.backends.parallel import parallel_kernel
from tactlab.backends.simd import kernel, leaf_kernel
from tactlab.geometry.rays import View
from tactlab.geometry.shapes import PackedShapes
from tactlab.geometry.touch import NOTHING

SEAM = 1e-4
"""Triangles overlap by this many pixels, so that rounding opens no crack between them."""


def cast(
    shapes: PackedShapes, shape_ids: Tensor, poses: Tensor, sink: Tensor, view: View, out: Tensor, owner: Tensor
) -> None:
    """Fill `out` with the penetration [m] and `owner` with the nearest body. `ShapeSet.cast` has the arguments."""
    _cast_all(shapes, shape_ids.numpy(), poses.numpy(), sink.numpy(), view, out.numpy(), owner.numpy())


@parallel_kernel
def _cast_all(
    shapes: PackedShapes,
    shape_ids: np.ndarray,
    poses: np.ndarray,
    sink: np.ndarray,
    view: View,
    out: np.ndarray,
    owner: np.ndarray,
) -> None:
    for n in prange(len(out)):
        _cast_one(shapes, shape_ids[n], poses[n], sink[n], view, out[n], owner[n])


@kernel
def _cast_one(
    shapes: PackedShapes,
    shape_ids: np.ndarray,
    poses: np.ndarray,
    sink: np.ndarray,
    view: View,
    out: np.ndarray,
    owner: np.ndarray,
) -> None:
    out.fill(NOTHING)
    owner.fill(-1)
    rows, columns = out.shape
    sag = (((np.arange(columns) - (columns - 1) / 2) * view.pitch_x) ** 2 * view.curvature_x / 2).astype(np.float32)
    for body, shape in enumerate(shape_ids):
        if shape < 0:
            continue
        share = shapes.shares[shape]
        matrix, label = to_pixels(poses[body], sink[body] / share, view, rows, columns), (body, share)
        for sphere in shapes.spheres[shapes.sphere_starts[shape] : shapes.sphere_starts[shape + 1]]:
            _draw_sphere(transformed(matrix, sphere[0], sphere[1], sphere[2]), sphere[3], view, sag, out, owner, label)
        _draw_mesh(shapes, shape, matrix, view, sag, out, owner, label)


@leaf_kernel
def _draw_mesh(
    shapes: PackedShapes,
    shape: int,
    matrix: tuple,
    view: View,
    sag: np.ndarray,
    out: np.ndarray,
    owner: np.ndarray,
    label: tuple,
) -> None:
    (rows, columns), triangles = out.shape, shapes.triangles
    for cluster in range(shapes.cluster_starts[shape], shapes.cluster_starts[shape + 1]):
        if out_of_view(matrix, shapes.cluster_bounds[cluster], view, rows, columns):
            continue
        for t in range(shapes.triangle_starts[cluster], shapes.triangle_starts[cluster + 1]):
            a = transformed(matrix, triangles[t, 0, 0], triangles[t, 0, 1], triangles[t, 0, 2])
            b = transformed(matrix, triangles[t, 1, 0], triangles[t, 1, 1], triangles[t, 1, 2])
            c = transformed(matrix, triangles[t, 2, 0], triangles[t, 2, 1], triangles[t, 2, 2])
            near = min(a[2], b[2], c[2]) < view.far
            if near & _overlaps(a[0], b[0], c[0], columns) & _overlaps(a[1], b[1], c[1], rows):
                _draw_triangle(a, b, c, view, sag, out, owner, label)


@kernel
def _overlaps(a: float, b: float, c: float, count: int) -> bool:
    """Tell whether the range of three corners reaches any of so many columns or rows."""
    return (max(a, b, c) >= -SEAM) & (min(a, b, c) <= count - 1 + SEAM)


@kernel
def to_pixels(pose: np.ndarray, sink: float, view: View, rows: int, columns: int) -> tuple:
    """Make the three rows of the affine map from a body's frame to (column, row, z)."""
    x, y, z, w = np.float64(pose[3]), np.float64(pose[4]), np.float64(pose[5]), np.float64(pose[6])
    u, v = 2 / view.pitch_x, 2 / view.pitch_y
    column, row = pose[0] / view.pitch_x + (columns - 1) / 2, pose[1] / view.pitch_y + (rows - 1) / 2
    return (
        (u * (0.5 - y * y - z * z), u * (x * y - z * w), u * (x * z + y * w), column),
        (v * (x * y + z * w), v * (0.5 - x * x - z * z), v * (y * z - x * w), row),
        (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), np.float64(pose[2]) - sink),
    )


@kernel
def transformed(matrix: tuple, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Carry a point of a body to (column, row, z), by the matrix from `to_pixels`."""
    a, b, c = matrix
    return (
        a[0] * x + a[1] * y + a[2] * z + a[3],
        b[0] * x + b[1] * y + b[2] * z + b[3],
        c[0] * x + c[1] * y + c[2] * z + c[3],
    )


@leaf_kernel
def out_of_view(matrix: tuple, ball: np.ndarray, view: View, rows: int, columns: int) -> bool:
    """Tell whether no ray can meet a ball, which is given as its centre and radius in a body's frame."""
    (x, y, z), radius = transformed(matrix, ball[0], ball[1], ball[2]), ball[3]
    beside = abs(x - (columns - 1) / 2) > columns / 2 + radius / view.pitch_x
    beyond = abs(y - (rows - 1) / 2) > rows / 2 + radius / view.pitch_y
    return beside or beyond or z - radius > view.far or z + radius < view.near


@kernel
def _span(low: float, high: float, count: int) -> range:
    return range(math.ceil(min(max(low - SEAM, 0), count)), math.floor(max(min(high + SEAM, count - 1), -1)) + 1)


@kernel
def _extent(a: tuple, b: tuple, c: tuple, far: float) -> tuple[float, float, float, float]:
    """Bound the columns and the rows of the part of a triangle that is nearer than `far`."""
    left, right, top, bottom = 1e30, -1e30, 1e30, -1e30
    for p, q in ((a, b), (b, c), (c, a)):
        if p[2] < far:
            left, right, top, bottom = min(left, p[0]), max(right, p[0]), min(top, p[1]), max(bottom, p[1])
        if (p[2] < far) != (q[2] < far):
            share = (far - p[2]) / (q[2] - p[2])
            x, y = p[0] + share * (q[0] - p[0]), p[1] + share * (q[1] - p[1])
            left, right, top, bottom = min(left, x), max(right, x), min(top, y), max(bottom, y)
    return left, right, top, bottom


@leaf_kernel
def _draw_triangle(
    a: tuple, b: tuple, c: tuple, view: View, sag: np.ndarray, out: np.ndarray, owner: np.ndarray, label: tuple
) -> None:
    (rows, columns), (body, share) = out.shape, label
    left, right, top, bottom = _extent(a, b, c, view.far)
    drawn_rows = _span(top, bottom, rows)
    if not (len(drawn_rows) and len(_span(left, right, columns))):
        return
    area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
    if abs(area) < 1e-9:
        return
    slope_x = ((b[2] - a[2]) * (c[1] - a[1]) - (c[2] - a[2]) * (b[1] - a[1])) / area
    slope_y = ((c[2] - a[2]) * (b[0] - a[0]) - (b[2] - a[2]) * (c[0] - a[0])) / area
    lowest = min(a[2], b[2], c[2])
    for row in drawn_rows:
        left, right = 1e30, -1e30
        for p, q in ((a, b), (b, c), (c, a)):
            if min(p[1], q[1]) - SEAM <= row <= max(p[1], q[1]) + SEAM and p[1] != q[1]:
                x = p[0] + (q[0] - p[0]) * min(max((row - p[1]) / (q[1] - p[1]), 0), 1)
                left, right = min(left, x), max(right, x)
        rest = -(((row - (rows - 1) / 2) * view.pitch_y) ** 2) * view.curvature_y / 2
        start = a[2] + slope_y * (row - a[1]) - slope_x * a[0]
        for column in _span(left, right, columns):
            # A wall seen edge-on is so steep that the seam alone would carry it below its own corners.
            z = max(start + slope_x * column, lowest)
            depth = share * np.float32(rest - sag[column] - z)
            if view.near < z < view.far and depth > out[row, column]:
                out[row, column] = depth
                if owner.size:
                    owner[row, column] = body


@leaf_kernel
def _draw_sphere(
    centre: tuple, radius: float, view: View, sag: np.ndarray, out: np.ndarray, owner: np.ndarray, label: tuple
) -> None:
    (rows, columns), (body, share) = out.shape, label
    for row in _span(centre[1] - radius / view.pitch_y, centre[1] + radius / view.pitch_y, rows):
        chord = max(np.float64(radius) ** 2 - ((row - centre[1]) * view.pitch_y) ** 2, 0)
        half = math.sqrt(chord) / view.pitch_x
        rest = -(((row - (rows - 1) / 2) * view.pitch_y) ** 2) * view.curvature_y / 2
        for column in _span(centre[0] - half, centre[0] + half, columns):
            z = centre[2] - math.sqrt(max(chord - ((column - centre[0]) * view.pitch_x) ** 2, 0))
            depth = share * np.float32(rest - sag[column] - z)
            if view.near < z < view.far and depth > out[row, column]:
                out[row, column] = depth
                if owner.size:
                    owner[row, column] = body
