"""The Warp back end of `ShapeSet`, for CUDA and for curved gels. It casts one ray for each pixel or cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch, start_warp
from tactlab.geometry.rays import RUN, Rays, View
from tactlab.geometry.shapes import Shape, pack
from tactlab.geometry.touch import NOTHING

wp.set_module_options({"enable_backward": False})


class DeviceShapes(NamedTuple):
    """Shapes on a Warp device: a mesh of each one's triangles, and the spheres of all in one array."""

    mesh_ids: wp.array
    """The Warp id of each shape's mesh, or zero for a shape without triangles."""
    spheres: wp.array
    sphere_starts: wp.array
    shares: wp.array
    balls: wp.array
    """The centre and radius of a ball around each shape."""
    meshes: list[wp.Mesh | None]
    """The meshes themselves, which Warp would free if only their ids were kept."""


def upload(shapes: Sequence[Shape], shares: Sequence[float], device: torch.device) -> DeviceShapes:
    """Copy shapes to a device, and build the search trees for casting rays at them."""
    start_warp()
    with wp.ScopedDevice(wp.device_from_torch(device)):
        meshes = [_mesh(shape.triangles) if len(shape.triangles) else None for shape in shapes]
        balls = pack([Shape(spheres=shape.spheres) for shape in shapes])
        ids = wp.array([mesh.id if mesh else 0 for mesh in meshes], wp.uint64)
        spheres, starts = wp.array(balls.spheres, wp.vec4), wp.array(balls.sphere_starts, int)
        around = wp.array(np.array([_ball_around(shape) for shape in shapes]).reshape(-1, 4), wp.vec4)
        return DeviceShapes(ids, spheres, starts, wp.array(np.array(shares), float), around, meshes)


def _ball_around(shape: Shape) -> list[float]:
    if not len(shape.triangles) + len(shape.spheres):
        return [0.0] * 4
    centre = shape.bounds.mean(0)
    corners = np.linalg.norm(shape.triangles.reshape(-1, 3) - centre, axis=1)
    return [*centre, np.r_[corners, np.linalg.norm(shape.spheres[:, :3] - centre, axis=1) + shape.spheres[:, 3]].max()]


def _mesh(triangles: np.ndarray) -> wp.Mesh:
    return wp.Mesh(wp.array(triangles.reshape(-1, 3), wp.vec3), wp.array(np.arange(3 * len(triangles)), int))


def cast(
    shapes: DeviceShapes, shape_ids: Tensor, poses: Tensor, sink: Tensor, view: View, out: Tensor, owner: Tensor
) -> None:
    """Fill `out` and `owner` for a flat pad, whose rays are parallel. `ShapeSet.cast` has the arguments."""
    launch(_cast, tuple(out.shape), [*shapes[:4], shape_ids, poses, sink, *view, out, owner], out.device)


def cast_rays(
    shapes: DeviceShapes, shape_ids: Tensor, poses: Tensor, sink: Tensor, rays: Rays, out: Tensor, owner: Tensor
) -> None:
    """Fill `out` and `owner` for a curved gel, along its normals. `ShapeSet.cast` has the arguments."""
    launch(
        _cast_rays,
        (len(out), *rays.runs.shape[:2]),
        [*shapes[:5], shape_ids, poses, sink, *rays, out, owner],
        out.device,
    )


@wp.func
def _first_hit(
    mesh: wp.uint64, spheres: wp.array[wp.vec4], first: int, last: int, start: wp.vec3, direction: wp.vec3, limit: float
) -> float:
    """Find the distance [m] along a ray in a body's frame to its surface, or `limit` if it is further."""
    nearest = float(limit)
    if mesh != wp.uint64(0):
        query = wp.mesh_query_ray(mesh, start, direction, nearest)
        if query.result:
            nearest = query.t
    for index in range(first, last):
        sphere = spheres[index]
        to_centre = wp.vec3(sphere[0], sphere[1], sphere[2]) - start
        along = wp.dot(to_centre, direction)
        chord = sphere[3] * sphere[3] - wp.length_sq(to_centre - along * direction)
        distance = along - wp.sqrt(wp.max(chord, 0.0))
        if chord >= 0.0 and distance > 0.0 and distance < nearest:
            nearest = distance
    return nearest


@wp.func
def _distance_to_run(run: wp.mat33, point: wp.vec3) -> float:
    span, offset = run[1] - run[0], point - run[0]
    along = wp.clamp(wp.dot(offset, span) / wp.max(wp.length_sq(span), 1e-20), 0.0, 1.0)
    return wp.length(offset - along * span) - run[2, 0]


@wp.kernel
def _cast_rays(
    mesh_ids: wp.array[wp.uint64],
    spheres: wp.array[wp.vec4],
    sphere_starts: wp.array[int],
    shares: wp.array[float],
    balls: wp.array[wp.vec4],
    shape_ids: wp.array2d[int],
    poses: wp.array2d[wp.transform],
    sink: wp.array2d[float],
    points: wp.array2d[wp.vec3],
    normals: wp.array2d[wp.vec3],
    runs: wp.array2d[wp.mat33],
    inside: float,
    outside: float,
    out: wp.array3d[float],
    owner: wp.array3d[wp.int8],
) -> None:
    n, row, run = wp.tid()
    left, right = run * RUN, wp.min((run + 1) * RUN, out.shape[2])
    for column in range(left, right):
        out[n, row, column] = NOTHING
        if owner.shape[1] > 0:
            owner[n, row, column] = wp.int8(-1)
    for body in range(shape_ids.shape[1]):
        shape = shape_ids[n, body]
        if shape < 0:
            continue
        ball, lift = balls[shape], sink[n, body] / shares[shape]
        centre = wp.transform_point(poses[n, body], wp.vec3(ball[0], ball[1], ball[2]))
        if _distance_to_run(runs[row, run], centre) > 1.001 * ball[3] + wp.abs(lift):
            continue
        to_body, first, last = wp.transform_inverse(poses[n, body]), sphere_starts[shape], sphere_starts[shape + 1]
        for column in range(left, right):
            normal = normals[row, column]
            if wp.length_sq(normal) > 0.0:
                start = wp.transform_point(to_body, points[row, column] + (lift - inside) * normal)
                direction = wp.transform_vector(to_body, normal)
                distance = _first_hit(mesh_ids[shape], spheres, first, last, start, direction, inside + outside)
                depth = shares[shape] * (inside - distance)
                if distance < inside + outside and depth > out[n, row, column]:
                    out[n, row, column] = depth
                    if owner.shape[1] > 0:
                        owner[n, row, column] = wp.int8(body)


@wp.kernel
def _cast(
    mesh_ids: wp.array[wp.uint64],
    spheres: wp.array[wp.vec4],
    sphere_starts: wp.array[int],
    shares: wp.array[float],
    shape_ids: wp.array2d[int],
    poses: wp.array2d[wp.transform],
    sink: wp.array2d[float],
    pitch_x: float,
    pitch_y: float,
    curvature_x: float,
    curvature_y: float,
    near: float,
    far: float,
    out: wp.array3d[float],
    owner: wp.array3d[wp.int8],
) -> None:
    n, row, column = wp.tid()
    x = (float(column) - float(out.shape[2] - 1) / 2.0) * pitch_x
    y = (float(row) - float(out.shape[1] - 1) / 2.0) * pitch_y
    rest = -(curvature_x * x * x + curvature_y * y * y) / 2.0
    deepest, hit = float(NOTHING), int(-1)
    for body in range(shape_ids.shape[1]):
        shape = shape_ids[n, body]
        if shape < 0:
            continue
        to_body = wp.transform_inverse(poses[n, body])
        start = wp.transform_point(to_body, wp.vec3(x, y, near + sink[n, body] / shares[shape]))
        direction = wp.transform_vector(to_body, wp.vec3(0.0, 0.0, 1.0))
        first, last = sphere_starts[shape], sphere_starts[shape + 1]
        distance = _first_hit(mesh_ids[shape], spheres, first, last, start, direction, far - near)
        depth = shares[shape] * (rest - near - distance)
        if distance < far - near and depth > deepest:
            deepest, hit = depth, body
    out[n, row, column] = deepest
    if owner.shape[1] > 0:
        owner[n, row, column] = wp.int8(hit)
