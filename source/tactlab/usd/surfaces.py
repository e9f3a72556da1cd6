"""Reading the geometry, friction and colour of a stage's bodies, for the gels that feel them and for pictures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import trimesh
from pxr import Gf, Usd, UsdGeom, UsdPhysics, UsdShade

from tactlab.geometry.shapes import Shape
from tactlab.io.meshes.gprims import SEGMENTS, gprim_triangles, is_visible

COMBINE_RULES: dict[str, Any] = {"average": np.mean, "min": np.min, "multiply": np.prod, "max": np.max}
"""PhysX's rules for two materials' friction. The later of the two materials' rules wins."""


def is_body(prim: Usd.Prim) -> bool:
    """Say whether a prim is an enabled rigid body."""
    return prim.HasAPI(UsdPhysics.RigidBodyAPI) and UsdPhysics.RigidBodyAPI(prim).GetRigidBodyEnabledAttr().Get()


def is_collider(prim: Usd.Prim) -> bool:
    """Say whether a prim is an enabled collider."""
    return prim.HasAPI(UsdPhysics.CollisionAPI) and UsdPhysics.CollisionAPI(prim).GetCollisionEnabledAttr().Get()


def own_prims(root: Usd.Prim) -> tuple[list[Usd.Prim], list[Usd.Prim]]:
    """List the prims from `root` down that no deeper rigid body owns, and those deeper bodies."""
    own, bodies = [], []
    prims = iter(Usd.PrimRange(root, Usd.TraverseInstanceProxies()))
    for prim in prims:
        if prim != root and is_body(prim):
            bodies.append(prim)
            prims.PruneChildren()
        else:
            own.append(prim)
    return own, bodies


def surface_prims(prims: Sequence[Usd.Prim]) -> list[Usd.Prim]:
    """Choose what a gel feels of a body: its visible geometry, which has the detail, or else its colliders."""
    colliders = collider_prims(prims)
    return (visible_prims(prims) or colliders) if colliders else []


def visible_prims(prims: Sequence[Usd.Prim]) -> list[Usd.Prim]:
    """Keep the prims that are geometry and are drawn."""
    return [prim for prim in prims if prim.IsA(UsdGeom.Gprim) and is_visible(prim)]


def collider_prims(prims: Sequence[Usd.Prim]) -> list[Usd.Prim]:
    """Keep the prims that are geometry and collide, by their own collision API or an ancestor's."""
    roots = [prim.GetPath() for prim in prims if is_collider(prim)]
    return [prim for prim in prims if prim.IsA(UsdGeom.Gprim) and any(prim.GetPath().HasPrefix(root) for root in roots)]


def world_matrix(prim: Usd.Prim) -> Gf.Matrix4d:
    """Return the transform from a prim's frame to the world, scale included."""
    return UsdGeom.Xformable(prim).ComputeLocalToWorldTransform(Usd.TimeCode.Default())


def shape_of(prims: Sequence[Usd.Prim], frame: Gf.Matrix4d) -> Shape:
    """Read the prims' geometry as one `Shape`, scale included, in a frame given by its world matrix."""
    to_frame = frame.RemoveScaleShear().GetInverse()
    return Shape.union([_prim_shape(prim, np.array(world_matrix(prim) * to_frame)) for prim in prims])


def triangles_of(prims: Sequence[Usd.Prim], frame: Gf.Matrix4d) -> np.ndarray:
    """Read the prims' geometry as `shape_of` does, but all as triangles [m], shape (T, 3, 3)."""
    shape = shape_of(prims, frame)
    balls = (sphere[:3] + sphere[3] * trimesh.creation.icosphere(3).triangles for sphere in shape.spheres)
    return np.concatenate([shape.triangles, *balls])


def friction_against(prims: Sequence[Usd.Prim], own: float, default: float) -> float:
    """PhysX's sliding friction between a material that averages, of friction `own`, and the first collider."""
    for prim in collider_prims(prims)[:1]:
        material = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial("physics")[0].GetPrim()
        if material and material.HasAPI(UsdPhysics.MaterialAPI):
            rule = material.GetAttribute("physxMaterial:frictionCombineMode")
            other = UsdPhysics.MaterialAPI(material).GetDynamicFrictionAttr().Get()
            return float(COMBINE_RULES[(rule and rule.Get()) or "average"]([own, other]))
    return (own + default) / 2


def _prim_shape(prim: Usd.Prim, matrix: np.ndarray) -> Shape:
    linear, origin = matrix[:3, :3], matrix[3, :3]
    scales = np.linalg.svd(linear, compute_uv=False)
    if prim.IsA(UsdGeom.Sphere) and np.ptp(scales) < 1e-4 * scales[0]:
        return Shape(spheres=np.array([[*origin, scales[0] * prim.GetAttribute("radius").Get()]]))
    if prim.IsA(UsdGeom.Capsule) and np.ptp(scales) < 1e-4 * scales[0]:
        # A tube between two spheres is exact at its ends, and has far fewer triangles.
        radius, height, axis = (prim.GetAttribute(name).Get() for name in ("radius", "height", "axis"))
        ends = np.outer([-height / 2, height / 2], np.eye(3)["XYZ".index(axis)])
        tube = trimesh.creation.cylinder(radius, sections=SEGMENTS, segment=ends).triangles
        tube = tube[np.ptp(tube @ ends[1], axis=1) > height**2 / 4]  # The spheres hide its lids.
        return Shape(tube @ linear + origin, np.column_stack([ends @ linear + origin, [scales[0] * radius] * 2]))
    return Shape(gprim_triangles(prim) @ linear + origin)


def colour_of(prim: Usd.Prim) -> np.ndarray:
    """Return a prim's RGB colour from 0 to 1: its material's diffuse colour, or else its display colour."""
    material = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial()[0]
    shader = material.ComputeSurfaceSource()[0] if material else None
    if shader and (diffuse := shader.GetInput("diffuseColor")):
        for source in diffuse.GetValueProducingAttributes():
            if source.Get() is not None:
                return np.array(source.Get())
    return np.array((UsdGeom.Gprim(prim).GetDisplayColorAttr().Get() or [(0.7, 0.7, 0.7)])[0])
