"""`TetMesh`, the mesh of a soft body, and the checks and repairs that make one fit to simulate."""

from typing import NamedTuple

import numpy as np

from . import _checks as checks
from ._checks import Floats, Ints

_OUTWARD_FACES = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]


class TetMesh(NamedTuple):
    """A solid made of tetrahedra."""

    vertices: Floats
    """Positions [m], shape (V, 3)."""
    tets: Ints
    """Indices of the corners, shape (T, 4). Seen from the fourth, the first three run anticlockwise."""

    def volumes(self) -> Floats:
        """Return each tetrahedron's volume [m³], shape (T,); negative if it is inverted."""
        return np.linalg.det(self.vertices[self.tets[:, 1:]] - self.vertices[self.tets[:, :1]]) / 6

    def surface(self) -> Ints:
        """Return the boundary's triangles, facing outwards, as indices of `vertices`; shape (F, 3)."""
        faces = self.tets[:, _OUTWARD_FACES].reshape(-1, 3)
        _, first, counts = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
        return faces[np.sort(first[counts == 1])]


def checked(mesh: TetMesh, name: str) -> TetMesh:
    """Return a validated copy of the mesh, or raise an error that says what is wrong with the body `name`."""
    if not isinstance(mesh, tuple) or len(mesh) != 2:
        raise TypeError(f"the mesh of {name!r} must be a TetMesh; tetrahedralize() makes one from a surface")
    vertices = checks.reals(mesh[0], f"the vertices of {name!r}", (None, 3))
    mesh = TetMesh(vertices, checks.indices(mesh[1], f"the tetrahedra of {name!r}", (None, 4), len(vertices)))
    if not len(mesh.tets):
        raise ValueError(f"{name!r} has no tetrahedra")
    volumes = mesh.volumes()
    bad = np.flatnonzero(volumes <= 1e-12 * np.abs(volumes).max())
    if len(bad):
        raise ValueError(f"{name!r} has {len(bad)} inverted or flat tetrahedra; the first is number {bad[0]}")
    unused = np.setdiff1d(np.arange(len(vertices)), mesh.tets)
    if len(unused):
        raise ValueError(f"vertex {unused[0]} of {name!r} belongs to no tetrahedron")
    faces = mesh.tets[:, _OUTWARD_FACES].reshape(-1, 3)
    from_lowest = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    if len(np.unique(from_lowest, axis=0)) < len(faces):
        raise ValueError(f"{name!r} has overlapping tetrahedra: two lie on the same side of a face")
    return mesh


def oriented(mesh: TetMesh) -> TetMesh:
    """Reorder the corners of each tetrahedron so that its volume is positive."""
    return TetMesh(mesh.vertices, np.where(mesh.volumes()[:, None] < 0, mesh.tets[:, [1, 0, 2, 3]], mesh.tets))


def compacted(mesh: TetMesh) -> TetMesh:
    """Drop the vertices that no tetrahedron uses."""
    used, tets = np.unique(mesh.tets, return_inverse=True)
    return TetMesh(mesh.vertices[used], tets.reshape(-1, 4).astype(np.int64))
