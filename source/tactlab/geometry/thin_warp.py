"""Adds the thin parts of shapes to a flat or curved gel's penetration map, in Warp. It mirrors `thin_cpu.py`."""

from typing import NamedTuple

import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.geometry.rays import View
from tactlab.geometry.shapes import PackedShapes
from tactlab.geometry.thin_parts import MIN_EXCESS, STRIDE
from tactlab.geometry.touch import NOTHING

wp.set_module_options({"enable_backward": False})

THREADS = 64
"""How many threads share the edges of one body."""


class DeviceParts(NamedTuple):
    """The edges and small spheres of all shapes on a device, as segments with a radius."""

    segments: Tensor
    """The two ends of each [m], shape (S, 2, 3)."""
    radii: Tensor
    starts: Tensor
    """Where each shape's segments start, with one more entry for the end."""


@wp.struct
class Face:
    """A gel's face at rest and its cells. `low` and `high` bound where a body can be felt, sensor frame [m]."""

    pitch: wp.vec2
    curvature: wp.vec2
    capsule_radius: float
    """Zero for a pad."""
    low: wp.vec3
    high: wp.vec3


def upload(parts: PackedShapes, device: torch.device) -> DeviceParts:
    """Copy the packed thin parts of some shapes to a device."""
    edges, spheres = torch.tensor(parts.triangles[:, :2]), torch.tensor(parts.spheres)
    edge_starts, sphere_starts = parts.triangle_starts[parts.cluster_starts], parts.sphere_starts
    counts = (torch.tensor(starts).diff() for starts in (edge_starts, sphere_starts))
    order = torch.cat([torch.repeat_interleave(count) for count in counts]).argsort(stable=True)
    segments = torch.cat([edges, spheres[:, None, :3].expand(-1, 2, -1)])[order]
    radii = torch.cat([torch.zeros(len(edges)), spheres[:, 3]])[order]
    return DeviceParts(segments.to(device), radii.to(device), torch.tensor(edge_starts + sphere_starts).to(device))


def add_thin(
    parts: DeviceParts, radius: float, shape_ids: Tensor, poses: Tensor, view: View, out: Tensor, owner: Tensor
) -> None:
    """Deepen `out`, and update `owner`, at the cells nearest to what their centres missed. `radius` is a capsule's."""
    count, rows, columns = out.shape
    half = [radius + view.far] * 2 if radius else [(columns - 1) / 2 * view.pitch_x, (rows - 1) / 2 * view.pitch_y]
    face = Face()
    face.pitch, face.curvature, face.capsule_radius = wp.vec2(*view[:2]), wp.vec2(*view[2:4]), radius
    face.low, face.high = wp.vec3(-half[0], -half[1], view.near), wp.vec3(*half, view.far)
    missed = torch.zeros(count, rows - 1, columns - 1, dtype=torch.int64, device=out.device)
    launch(_walk_all, (*shape_ids.shape, THREADS), [*parts, shape_ids, poses, face, out, missed], out.device)
    launch(_deepen, tuple(out.shape), [missed, out, owner], out.device)


@wp.func
def _locate(face: Face, point: wp.vec3) -> wp.vec3:
    """Find x and y on the gel's map under a point, and its depth [m], as `core.face.locate` does."""
    x, y, z, radius = point[0], point[1], point[2], face.capsule_radius
    if radius == 0.0:
        return wp.vec3(x, y, -(face.curvature[0] * x * x + face.curvature[1] * y * y) / 2.0 - z)
    spoke = wp.vec3(x, y, wp.max(z + radius, 0.0))
    length = wp.max(wp.length(spoke), 1e-12)
    below = wp.max(radius * (1.0 - spoke[2] / length), wp.where(z < -radius, -z, 0.0))
    stretch = wp.sqrt(2.0 * radius * below) / wp.max(wp.length(wp.vec2(x, y)), 1e-12)
    return wp.vec3(x * stretch, y * stretch, radius - length)


@wp.func
def _predicted(out: wp.array2d[float], row: int, column: int, u: float, v: float) -> float:
    deepest = float(NOTHING)
    for down in range(2):
        for right in range(2):
            j, i = row + down, column + right
            here = out[j, i]
            beside = out[j, wp.clamp(i + 2 * right - 1, 0, out.shape[1] - 1)]
            above = out[wp.clamp(j + 2 * down - 1, 0, out.shape[0] - 1), i]
            rise_x = wp.where(beside > NOTHING, wp.max(here - beside, 0.0), 0.0)
            rise_y = wp.where(above > NOTHING, wp.max(here - above, 0.0), 0.0)
            deepest = wp.max(deepest, here + rise_x * wp.abs(u - float(i)) + rise_y * wp.abs(v - float(j)))
    return deepest


@wp.func
def _note(face: Face, place: wp.vec3, body: int, out: wp.array2d[float], missed: wp.array2d[wp.int64]) -> None:
    rows, columns, depth, least = out.shape[0], out.shape[1], place[2], MIN_EXCESS * face.pitch[0]
    u, v = place[0] / face.pitch[0] + float(columns - 1) / 2.0, place[1] / face.pitch[1] + float(rows - 1) / 2.0
    # A capsule fills only the circle within its map.
    beyond = wp.length(wp.vec2(place[0], place[1])) > float(columns - 2) / 2.0 * face.pitch[0]
    if face.capsule_radius > 0.0 and (beyond or depth < -face.high[2]):
        return
    column, row = wp.clamp(int(u), 0, columns - 2), wp.clamp(int(v), 0, rows - 2)
    deepest = wp.max(
        wp.max(out[row, column], out[row, column + 1]), wp.max(out[row + 1, column], out[row + 1, column + 1])
    )
    if depth > deepest + least:
        predicted = _predicted(out, row, column, u, v)
        if depth > predicted + least:
            nearest = wp.where(v - float(row) >= 0.5, 2, 0) + wp.where(u - float(column) >= 0.5, 1, 0)
            nanometres = wp.int64((wp.float64(depth - (predicted - deepest)) - wp.float64(NOTHING)) * wp.float64(1e9))
            wp.atomic_max(missed, row, column, nanometres * wp.int64(512) + wp.int64(4 * body + nearest))


@wp.kernel
def _walk_all(
    segments: wp.array2d[wp.vec3],
    radii: wp.array[float],
    starts: wp.array[int],
    shape_ids: wp.array2d[int],
    poses: wp.array2d[wp.transform],
    face: Face,
    out: wp.array3d[float],
    missed: wp.array3d[wp.int64],
) -> None:
    n, body, thread = wp.tid()
    shape = shape_ids[n, body]
    if shape < 0:
        return
    for index in range(starts[shape] + thread, starts[shape + 1], THREADS):
        a = wp.transform_point(poses[n, body], segments[index, 0])
        span = wp.transform_point(poses[n, body], segments[index, 1]) - a
        enter, leave = float(0.0), float(1.0)
        for axis in range(3):
            extent = wp.where(wp.abs(span[axis]) > 1e-12, span[axis], 1e-12)
            one, other = (face.low[axis] - a[axis]) / extent, (face.high[axis] - a[axis]) / extent
            enter, leave = wp.max(enter, wp.min(one, other)), wp.min(leave, wp.max(one, other))
        if enter > leave:
            continue
        cells = wp.max(wp.abs(span[0]) / face.pitch[0], wp.abs(span[1]) / face.pitch[1])
        if face.capsule_radius > 0.0:  # Its map stretches distances around the tube.
            cells = 2.0 * wp.length(span) / face.pitch[0]
        steps = int((leave - enter) * cells / STRIDE) + 1
        for step in range(steps + 1):
            place = _locate(face, a + span * (enter + (leave - enter) * float(step) / float(steps)))
            _note(face, place + wp.vec3(0.0, 0.0, radii[index]), body, out[n], missed[n])


@wp.kernel
def _deepen(missed: wp.array3d[wp.int64], out: wp.array3d[float], owner: wp.array3d[wp.int8]) -> None:
    n, row, column = wp.tid()
    for nearest in range(4):
        j, i = row - nearest // 2, column - nearest % 2
        if j >= 0 and i >= 0 and j < missed.shape[1] and i < missed.shape[2]:
            key = missed[n, j, i]
            label = int(key % wp.int64(512))
            depth = float(wp.float64(key // wp.int64(512)) * wp.float64(1e-9) + wp.float64(NOTHING))
            if key > wp.int64(0) and label % 4 == nearest and depth > out[n, row, column]:
                out[n, row, column] = depth
                owner[n, row, column] = wp.int8(label // 4)
