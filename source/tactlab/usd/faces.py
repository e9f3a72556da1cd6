"""Snapping a sensor to a face of a link. A face is named for the axis of the link's frame that it looks along."""

import numpy as np
from pxr import Usd
from scipy.spatial.transform import Rotation
from trimesh.intersections import slice_faces_plane

from tactlab.core.spec import SensorSpec
from tactlab.errors import unknown
from tactlab.usd.prims import Pose, Vector
from tactlab.usd.surfaces import collider_prims, own_prims, triangles_of, visible_prims, world_matrix

FACES = {f"{sign}{name}": float(f"{sign}1") * np.eye(3)[i] for i, name in enumerate("xyz") for sign in "+-"}


def snap_pose(
    link: Usd.Prim, spec: SensorSpec, face: str, offset: Vector = (0, 0, 0), spin: float = 0.0, embed: bool = False
) -> Pose:
    """Return the pose in a link's frame of a sensor that rests on the middle of a face, long side along it.

    Args:
        link: In a stage in metres. One without geometry is taken as a point at its origin.
        spec: The sensor.
        face: One of `FACES`.
        offset: Along the link's axes [m]. It slides the sensor over the link's surface, and lifts it off.
        spin: About the face's normal [rad].
        embed: Sinks the case into the link, so that only the gel stands out.
    """
    if face not in FACES:
        raise unknown("face", face, FACES)
    normal, triangles = FACES[face], _link_triangles(link)
    low, high = triangles.min((0, 1)), triangles.max((0, 1))
    # Rounded, so that a square face is square in any unit.
    length = np.eye(3)[np.where(normal == 0, (high - low).round(6), -1).argmax()]
    x = length if spec.gel.size[0] >= spec.gel.size[1] else np.cross(length, normal)
    turn = Rotation.from_matrix(np.stack([x, np.cross(normal, x), normal], 1)) * Rotation.from_euler("z", spin)
    centre = (low + high) / 2 + offset
    footprint = gel_footprint(spec) if embed else spec.case.size[:2]
    surface = highest((triangles - centre) @ turn.as_matrix(), footprint) + normal @ offset
    position = centre + normal * (surface + spec.gel.height + (0 if embed else spec.case.size[2]))
    return Pose(tuple(position.round(7).tolist()), tuple(turn.as_quat(canonical=True).tolist()))


def gel_footprint(spec: SensorSpec) -> tuple[float, ...]:
    """Return how much of a link a sensor's gel covers, along the sensor's x and y [m]."""
    return (2 * spec.gel.capsule.radius,) * 2 if spec.gel.capsule else spec.gel.size


def _link_triangles(link: Usd.Prim) -> np.ndarray:
    """All that is seen of it and all that collides, in its frame [m], shape (T, 3, 3)."""
    prims = own_prims(link)[0]
    triangles = triangles_of(visible_prims(prims) + collider_prims(prims), world_matrix(link))
    return triangles if len(triangles) else np.zeros((1, 3, 3))


def highest(triangles: np.ndarray, footprint: tuple[float, ...]) -> float:
    """Return the greatest z of triangles within a rectangle about the z axis, or of all if nothing is there."""
    vertices, faces = triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3)
    for side in ("+x", "-x", "+y", "-y"):
        edge = FACES[side] * np.append(footprint, 0) / 2
        vertices, faces, _ = slice_faces_plane(vertices, faces, -FACES[side], edge)
    return float((vertices[faces] if len(faces) else triangles)[..., 2].max())
