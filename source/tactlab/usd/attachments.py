"""Attachments: the vertices of a soft mesh that are fixed to a rigid body, found by distance and stored in USD."""

from typing import NamedTuple

import numpy as np
import trimesh
from pxr import Sdf, Usd, UsdGeom, Vt

from tactlab.errors import TactLabError
from tactlab.geometry.shapes import Shape
from tactlab.usd.surfaces import collider_prims, own_prims, shape_of, world_matrix

FORMAT_VERSION = 1
PREFIX = "tactlab:attachment"
DISTANCE = 1e-4
"""The default reach of a body beyond its surface [m]."""


class Attachment(NamedTuple):
    """The vertices of a soft mesh that are fixed to the rigid body at the path `body`."""

    body: Sdf.Path
    vertices: np.ndarray
    """Indices of the mesh's points, shape (K,)."""
    offsets: np.ndarray
    """Where each is held, in the body's frame without its scale [m], shape (K, 3)."""


def vertices_in(mesh: Usd.Prim, frame: Usd.Prim | None = None) -> np.ndarray:
    """Return a mesh's points [m], shape (V, 3), in the world or in a prim's frame without its scale."""
    points = UsdGeom.PointBased(mesh).GetPointsAttr().Get() if mesh.IsA(UsdGeom.PointBased) else None
    if not points:
        raise TactLabError(f"{mesh.GetPath()} has no points. It must be a Mesh or a TetMesh.")
    matrix = world_matrix(mesh)
    if frame is not None:
        matrix *= world_matrix(frame).RemoveScaleShear().GetInverse()
    return np.array(points, float) @ np.array(matrix)[:3, :3] + np.array(matrix)[3, :3]


def find_attachment(
    mesh: Usd.Prim, body: Usd.Prim, distance: float = DISTANCE, points: np.ndarray | None = None
) -> Attachment:
    """Find the vertices inside a body's colliders, or within `distance` [m]. With no collider, any shape counts.

    `points`, in the body's frame without its scale [m], are searched in place of the mesh's own.
    """
    if not 0 <= distance < np.inf:
        raise TactLabError(f"The distance must be a finite number of at least 0, got {distance}.")
    prims, points = own_prims(body)[0], vertices_in(mesh, body) if points is None else points
    held = np.zeros(len(points), bool)
    for prim in collider_prims(prims) or [prim for prim in prims if prim.IsA(UsdGeom.Gprim) and prim != mesh]:
        held |= is_near(points, shape_of([prim], world_matrix(body)), distance)
    if not held.any():
        raise TactLabError(
            f"No vertex of {mesh.GetPath()} is within {distance * 1e3:g} mm of {body.GetPath()}. "
            "Move them together, or search further."
        )
    return Attachment(body.GetPath(), np.flatnonzero(held), points[held])


def is_near(points: np.ndarray, shape: Shape, distance: float) -> np.ndarray:
    """Return a mask of the points, shape (P, 3), that lie inside a shape or within `distance` [m] of it."""
    distance += 1e-8  # USD's points are single precision.
    centres, radii = shape.spheres[:, :3], shape.spheres[:, 3]
    near = (np.linalg.norm(points[:, None] - centres, axis=-1) <= radii + distance).any(1)
    if len(triangles := shape.triangles):
        low, high = shape.bounds
        for index in np.flatnonzero(~near & ((points >= low - distance) & (points <= high + distance)).all(1)):
            rays = triangles - points[index]
            closest = trimesh.triangles.closest_point(rays, np.zeros((len(rays), 3)))
            near[index] = (np.linalg.norm(closest, axis=1) <= distance).any() or _surrounds_origin(rays)
    return near


def write_attachment(mesh: Usd.Prim, attachment: Attachment) -> None:
    """Store an attachment on a mesh's prim in the stage's edit target, in place of any earlier one."""
    types = Sdf.ValueTypeNames
    for name, kind, value in [
        ("formatVersion", types.Int, FORMAT_VERSION),
        ("vertices", types.IntArray, Vt.IntArray.FromNumpy(attachment.vertices.astype(np.int32))),
        ("offsets", types.Point3fArray, Vt.Vec3fArray.FromNumpy(attachment.offsets.astype(np.float32))),
    ]:
        mesh.CreateAttribute(f"{PREFIX}:{name}", kind).Set(value)
    mesh.CreateRelationship(f"{PREFIX}:body").SetTargets([attachment.body])


def read_attachment(mesh: Usd.Prim) -> Attachment | None:
    """Read a mesh's stored attachment, or None. It is an error if the mesh has changed or moved on its body."""
    if not mesh.GetAuthoredPropertiesInNamespace(PREFIX):
        return None
    version, vertices, offsets = (
        attribute.Get() if (attribute := mesh.GetAttribute(f"{PREFIX}:{name}")) else None
        for name in ("formatVersion", "vertices", "offsets")
    )
    what = f"The attachment of {mesh.GetPath()}"
    if version != FORMAT_VERSION:
        raise TactLabError(f"{what} has format version {version}, and this TactLab reads version {FORMAT_VERSION}.")
    targets = link.GetTargets() if (link := mesh.GetRelationship(f"{PREFIX}:body")) else []
    if len(targets) != 1 or not (body := mesh.GetStage().GetPrimAtPath(targets[0])):
        raise TactLabError(f"{what} must name one body of the stage, and names {[str(path) for path in targets]}.")
    points, vertices, offsets = vertices_in(mesh, body), np.array(vertices), np.array(offsets)
    if not (
        vertices.dtype.kind in "iu"
        and vertices.ndim == 1
        and offsets.dtype.kind == "f"
        and offsets.shape == (len(vertices), 3)
        and len(vertices)
        and 0 <= vertices.min() <= vertices.max() < len(points)
        and np.abs(points[vertices] - offsets).max() < 1e-5
    ):
        raise TactLabError(f"{what} doesn't fit the mesh, which has changed or moved. Attach it again.")
    return Attachment(body.GetPath(), vertices.astype(np.int64), offsets.astype(float))


def _surrounds_origin(triangles: np.ndarray) -> bool:
    """By the winding number: the triangles' solid angles sum to ±4π inside, and to nothing outside."""
    a, b, c = np.moveaxis(triangles / np.linalg.norm(triangles, axis=-1, keepdims=True), 1, 0)
    halves = np.arctan2((a * np.cross(b, c)).sum(1), 1 + (a * b + b * c + c * a).sum(1))
    return bool(abs(halves.sum()) > np.pi)
