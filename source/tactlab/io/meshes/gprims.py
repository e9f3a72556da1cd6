"""The triangles of USD's geometric prims, for mesh files and for the bodies of a stage."""

import numpy as np
import trimesh
from pxr import Usd, UsdGeom

from tactlab.errors import TactLabError
from tactlab.io.meshes.polygons import MeshError, triangulated

SEGMENTS = 128
"""Around a cylinder, a cone or a capsule: fine enough that no facet shows."""
PLANE_HALF_SIZE = 2000.0


def is_visible(prim: Usd.Prim) -> bool:
    """Say whether a prim is drawn."""
    drawn = UsdGeom.Imageable(prim)
    return drawn.ComputeVisibility() != "invisible" and drawn.ComputePurpose() in ("default", "render")


def gprim_triangles(prim: Usd.Prim) -> np.ndarray:
    """Return the triangles of a mesh or a primitive in its own frame, shape (T, 3, 3)."""

    def value(name: str) -> float:
        return prim.GetAttribute(name).Get()

    match prim.GetTypeName():
        case "Mesh":
            return _mesh_triangles(UsdGeom.Mesh(prim))
        case "Cube":
            return trimesh.creation.box([value("size")] * 3).triangles
        case "Sphere":
            return trimesh.creation.icosphere(5, value("radius")).triangles
        case "Cylinder":
            along_z = trimesh.creation.cylinder(value("radius"), value("height"), SEGMENTS).triangles
        case "Capsule":
            along_z = trimesh.creation.capsule(value("height"), value("radius"), [SEGMENTS // 2] * 2).triangles
        case "Cone":
            cone = trimesh.creation.cone(value("radius"), value("height"), SEGMENTS)
            along_z = cone.triangles - [0, 0, value("height") / 2]
        case "Plane":
            along_z = PLANE_HALF_SIZE * np.array(
                [[(-1, -1, 0), (1, -1, 0), (1, 1, 0)], [(-1, -1, 0), (1, 1, 0), (-1, 1, 0)]]
            )
        case _:
            return np.empty((0, 3, 3))
    return np.roll(along_z, "ZXY".index(str(value("axis"))), axis=-1)


def _mesh_triangles(mesh: UsdGeom.Mesh) -> np.ndarray:
    attributes = mesh.GetPointsAttr(), mesh.GetFaceVertexCountsAttr(), mesh.GetFaceVertexIndicesAttr()
    points, counts, indices = (np.array(attribute.Get(Usd.TimeCode.EarliestTime()) or []) for attribute in attributes)
    points = points.astype(float).reshape(-1, 3)
    try:
        return points[triangulated(points, counts, indices)]
    except MeshError as error:
        raise TactLabError(f"The mesh {mesh.GetPath()} {error}.") from None
