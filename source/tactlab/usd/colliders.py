"""The shape with which PhysX collides a body, which may differ from the one that is drawn."""

from collections.abc import Sequence

import numpy as np
from pxr import Gf, Usd, UsdGeom
from scipy.spatial import ConvexHull, QhullError

from tactlab.geometry.shapes import Shape
from tactlab.usd.surfaces import collider_prims, is_body, shape_of, world_matrix


def collision_shape(prims: Sequence[Usd.Prim], surface: Sequence[Usd.Prim], frame: Gf.Matrix4d) -> Shape | None:
    """Build the colliders among one body's prims, in a frame. None means that they are just the prims of `surface`.

    Convex hulls and bounding boxes and spheres are built. Any other approximation of a mesh counts as the mesh.
    """
    colliders, moves = collider_prims(prims), is_body(prims[0])
    kinds = [_approximation(prim, moves) for prim in colliders]
    if set(colliders) == set(surface) and not any(kinds):
        return None
    return Shape.union([_approximated(prim, kind, frame) for prim, kind in zip(colliders, kinds, strict=True)])


def _approximation(prim: Usd.Prim, moves: bool) -> str | None:
    if not prim.IsA(UsdGeom.Mesh):
        return None
    while prim.GetParent() and not prim.HasAttribute("physics:approximation"):
        prim = prim.GetParent()
    kind = (prim.HasAttribute("physics:approximation") and prim.GetAttribute("physics:approximation").Get()) or "none"
    if kind in ("none", "meshSimplification"):
        return "convexHull" if moves else None  # PhysX can't move a plain triangle mesh.
    return kind if kind in ("convexHull", "boundingCube", "boundingSphere") else None


def _approximated(prim: Usd.Prim, kind: str | None, frame: Gf.Matrix4d) -> Shape:
    if kind is None or not len((own := shape_of([prim], world_matrix(prim))).triangles):
        return shape_of([prim], frame)
    matrix = np.array(world_matrix(prim).RemoveScaleShear() * frame.RemoveScaleShear().GetInverse())
    points, centre = own.triangles.reshape(-1, 3), own.bounds.mean(0)
    if kind == "boundingSphere":
        radius = np.linalg.norm(points - centre, axis=1).max()
        return Shape(spheres=np.array([[*(centre @ matrix[:3, :3] + matrix[3, :3]), radius]]))
    if kind == "boundingCube":
        triangles = Shape.box(np.ptp(points, axis=0).clip(1e-9).tolist()).triangles + centre
    else:
        try:
            triangles = points[ConvexHull(points).simplices]
        except QhullError:  # It is flat.
            triangles = own.triangles
    return Shape(triangles @ matrix[:3, :3] + matrix[3, :3])
