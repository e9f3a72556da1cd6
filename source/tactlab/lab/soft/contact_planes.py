"""The records that collision detection hands to `Coupling`: the gels' surfaces, and the planes that they may touch."""

from typing import NamedTuple

import numpy as np


class GelSurface(NamedTuple):
    """The part of one gel's surface that can be touched. Indices count the vertices of all gels."""

    case: int
    """Newton's index of the body that carries the gel."""
    vertices: np.ndarray
    """The surface's vertices that are not attached to the case, in rising order."""
    triangles: np.ndarray
    """The triangles between them, anticlockwise from outside, shape (T, 3)."""
    pitch: float
    """The side of a typical cell of the surface [m]."""


class ContactPlanes(NamedTuple):
    """C possible contacts, each between a point of a gel's surface and a plane that stands for what is near it."""

    key: np.ndarray
    """A number that names the contact, and stays the same from step to step."""
    corners: np.ndarray
    """The vertices of the triangle that holds the gel's point, shape (C, 3). A lone vertex is there three times."""
    weights: np.ndarray
    """The point's barycentric coordinates in that triangle, shape (C, 3). They are 1, 0, 0 for a lone vertex."""
    body: np.ndarray
    """The index of the body that carries the plane: a collider's, -1 for a fixed one, or another gel's case."""
    point: np.ndarray
    """A point of the plane, in that body's frame [m], shape (C, 3)."""
    normal: np.ndarray
    """The plane's normal, which points at the gel, in that body's frame, shape (C, 3)."""
    friction: np.ndarray
    """The friction coefficient between the two."""
    strength: np.ndarray
    """The contact's share of the full contact stiffness, from 0 to 1."""
    partner: np.ndarray
    """Between two gels, the distance in rows (1 or -1) to the same contact as the other gel has it. Otherwise 0."""

    @classmethod
    def empty(cls) -> "ContactPlanes":
        """Make a record with no contacts."""
        indices, numbers, vectors = np.zeros(0, int), np.zeros(0), np.zeros((0, 3))
        return cls(indices, vectors.astype(int), vectors, indices, vectors, vectors, numbers, numbers, indices)

    @classmethod
    def joined(cls, parts: list["ContactPlanes"]) -> "ContactPlanes":
        """Put the contacts of several records into one."""
        return cls(*map(np.concatenate, zip(cls.empty(), *parts, strict=True)))


def lone_vertices(vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `corners` and `weights` of contacts that lie at these vertices."""
    return np.repeat(vertices[:, None], 3, 1), np.tile([1.0, 0, 0], (len(vertices), 1))


def interpolate(vertices: np.ndarray, corners: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the points, shape (C, 3), that `corners` and `weights` name among positions of shape (P, 3)."""
    return (weights[:, None] @ vertices[corners])[:, 0]


def area_vectors(triangles: np.ndarray) -> np.ndarray:
    """Return the normals of triangles of shape (..., 3, 3), each as long as twice its triangle's area."""
    return np.cross(triangles[..., 1, :] - triangles[..., 0, :], triangles[..., 2, :] - triangles[..., 0, :])


def barycentric(triangles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the barycentric coordinates of points, shape (..., 3), projected on the planes of their triangles."""
    spokes, area = triangles - points[..., None, :], area_vectors(triangles)[..., None, :]
    parts = np.cross(np.roll(spokes, -1, -2), np.roll(spokes, -2, -2))
    return np.vecdot(parts, area) / np.vecdot(area, area).clip(min=1e-40)


def inside(weights: np.ndarray) -> np.ndarray:
    """Move barycentric coordinates that lie outside their triangle to its border."""
    weights = weights.clip(min=1e-12)
    return weights / weights.sum(-1, keepdims=True)
