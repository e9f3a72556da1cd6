"""The mesh of a rigid body, checked for `Scene`, and the distribution of mass that it implies."""

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as checks
from ._checks import Floats, Ints


def rigid_surface(name: str, vertices: ArrayLike | None, faces: ArrayLike | None) -> tuple[Floats, Ints]:
    """A rigid body's mesh. Its faces use the first of any coincident vertices, as a seam would double the contacts."""
    if vertices is None and faces is None:
        return np.zeros((0, 3)), np.zeros((0, 3), dtype=np.int64)
    if vertices is None or faces is None:
        raise ValueError(f"{name!r} needs both vertices and faces, or neither")
    points = checks.reals(vertices, f"the vertices of {name!r}", (None, 3))
    triangles = checks.indices(faces, f"the faces of {name!r}", (None, 3), len(points))
    _, first, merged = np.unique(points, axis=0, return_index=True, return_inverse=True)
    triangles = first[merged.ravel()][triangles]
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    if not len(triangles):
        raise ValueError(f"the mesh of {name!r} has no triangle with three distinct corners")
    return points, triangles


def mass_distribution(points: Floats, triangles: Ints, name: str) -> tuple[Floats, Floats]:
    """The centre of mass [m], and the inertia about it for each kilogram [m²]."""
    import trimesh

    mesh = trimesh.Trimesh(points, triangles, process=False)
    if mesh.area == 0:
        raise ValueError(f"the mesh of {name!r} has no area")
    if mesh.is_watertight and mesh.is_winding_consistent:
        with np.errstate(divide="ignore", invalid="ignore"):
            if abs(mesh.volume) > 1e-9 * mesh.scale**3:
                return mesh.center_mass, mesh.moment_inertia / mesh.volume
    # The midpoints of a triangle's edges integrate any quadratic over it exactly.
    samples = (mesh.triangles + np.roll(mesh.triangles, 1, axis=1)).reshape(-1, 3) / 2
    weights = np.repeat(mesh.area_faces, 3)
    moment = np.cov(samples.T, aweights=weights, bias=True)
    return np.average(samples, axis=0, weights=weights), np.trace(moment) * np.eye(3) - moment
