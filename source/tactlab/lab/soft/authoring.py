"""Writes a sensor's gel into the USD stage as a deformable body that both PhysX and Newton can load.

`SoftGel` does so before the simulation starts. The engines' schemas are absent without Kit, so they are named as text.
"""

from typing import Any

import numpy as np
from pxr import Sdf, Usd, UsdGeom, UsdPhysics, UsdShade, Vt

from tactlab.core.gel_spec import GelSpec
from tactlab.errors import TactLabError
from tactlab.gel.fem.gipc_bodies import contact_distance, gel_material
from tactlab.usd.gel_mesh import SOLID
from tactlab.usd.prims import add_child
from tactlab.usd.sensor_asset import GEL_DENSITY
from tactlab_gipc import TetMesh

BODY = "soft_gel"
"""The name of the deformable body's prim, which is a child of the sensor's prim."""
TYPES = Sdf.ValueTypeNames
"""The types of USD attributes."""


def lame_parameters(gel: GelSpec) -> tuple[float, float]:
    """Return the gel's shear modulus μ and Lamé parameter λ [Pa], at a Poisson's ratio that suits a coarse mesh."""
    ratio = np.asarray(gel_material(gel).poisson_ratio).item()
    return gel.shear_modulus, 2 * gel.shear_modulus * ratio / (1 - 2 * ratio)


def add_deformable(sensor: Usd.Prim, gel: GelSpec, mesh: TetMesh, attached: np.ndarray, friction: float) -> Usd.Prim:
    """Add the gel under a sensor's prim, with the `attached` vertices fixed to the case, and return the gel's prim."""
    if body := sensor.GetChild(BODY):  # Several sensors may read one gel, with different optics or markers.
        known = body.GetChild("material").GetAttribute("omniphysics:dynamicFriction").Get()
        if len(body.GetAttribute("points").Get()) != len(mesh.vertices) or not np.isclose(known, friction):
            raise TactLabError(f"Two sensors at {sensor.GetPath()} share one gel, so they need the same physics.")
        return body
    if stored := sensor.GetPrimAtPath(SOLID):
        stored.SetActive(False)  # Newton would take it for a second soft body.
    points, tets = Vt.Vec3fArray.FromNumpy(mesh.vertices), Vt.Vec4iArray.FromNumpy(mesh.tets.astype(np.int32))
    body = add_child(sensor, BODY, "TetMesh")
    solid = UsdGeom.TetMesh(body)
    solid.CreatePointsAttr(points)
    solid.CreateTetVertexIndicesAttr(tets)
    solid.CreateSurfaceFaceVertexIndicesAttr(Vt.Vec3iArray.FromNumpy(mesh.surface().astype(np.int32)))
    solid.CreatePurposeAttr(UsdGeom.Tokens.guide)
    UsdPhysics.CollisionAPI.Apply(body)
    UsdPhysics.FilteredPairsAPI.Apply(body).CreateFilteredPairsRel().AddTarget(sensor.GetChild("case").GetPath())
    _author(body, "OmniPhysicsDeformableBodyAPI", "omniphysics")
    rest = {"restShapePoints": (TYPES.Point3fArray, points), "restTetVtxIndices": (TYPES.Int4Array, tets)}
    _author(body, "OmniPhysicsVolumeDeformableSimAPI", "omniphysics", **rest)
    _author(
        body,
        "PhysxBaseDeformableBodyAPI",
        "physxDeformableBody",
        disableGravity=(TYPES.Bool, True),  # The rigid pad keeps the gel's weight.
        solverPositionIterationCount=(TYPES.UInt, 64),
        sleepThreshold=0.0,
    )
    _author(body, "PhysxCollisionAPI", "physxCollision", restOffset=0.0, contactOffset=30 * contact_distance(gel))
    _bind_material(body, gel, friction)

    bond = add_child(body, "attachment", "OmniPhysicsVtxXformAttachment")
    bond.CreateRelationship("omniphysics:src0").SetTargets([body.GetPath()])
    bond.CreateRelationship("omniphysics:src1").SetTargets([sensor.GetChild("case").GetPath()])
    indices, offsets = (
        Vt.IntArray.FromNumpy(attached.astype(np.int32)),
        Vt.Vec3fArray.FromNumpy(mesh.vertices[attached]),
    )
    held = {"vtxIndicesSrc0": (TYPES.IntArray, indices), "localPositionsSrc1": (TYPES.Point3fArray, offsets)}
    _author(bond, None, "omniphysics", **held)
    return body


def compensate_gravity(stage: Usd.Stage) -> None:
    """Have MuJoCo cancel the weight of every body whose gravity is switched off for PhysX, such as an arm's links."""
    for prim in stage.Traverse():
        if (weightless := prim.GetAttribute("physxRigidBody:disableGravity")) and weightless.Get():
            _author(prim, None, "mjc", gravcomp=1.0)


def _bind_material(body: Usd.Prim, gel: GelSpec, friction: float) -> None:
    prim, elastic, (shear, first) = add_child(body, "material", "Material"), gel_material(gel), lame_parameters(gel)
    UsdShade.MaterialBindingAPI.Apply(body).Bind(UsdShade.Material(prim), materialPurpose="physics")
    _author(
        prim,
        "OmniPhysicsDeformableMaterialAPI",
        "omniphysics",
        density=GEL_DENSITY,
        staticFriction=friction,
        dynamicFriction=friction,
        youngsModulus=elastic.youngs_modulus,
        poissonsRatio=elastic.poisson_ratio,
    )
    _author(prim, "PhysxDeformableMaterialAPI", "physxDeformableMaterial")
    _author(prim, None, "newton", density=GEL_DENSITY, particleRadius=0.0, kMu=shear, kLambda=first, kDamp=0.0)


def _author(prim: Usd.Prim, schema: str | None, namespace: str, **values: Any) -> None:
    """Apply a schema to a prim and set its attributes. Each value is a float, or a USD type and a value."""
    if schema:
        prim.AddAppliedSchema(schema)
    for name, value in values.items():
        kind, value = value if isinstance(value, tuple) else (TYPES.Float, float(value))
        prim.CreateAttribute(f"{namespace}:{name}", kind).Set(value)
