"""Prepares a gel's prims on the stage as a PhysX pad with compliant contact."""

from pxr import Sdf, Usd, UsdShade

from tactlab.core.gel_spec import GelSpec
from tactlab.gel.layer.model import MAX_STRAIN
from tactlab.lab.friction import bind_friction
from tactlab.usd.prims import Pose, add_box
from tactlab.usd.surfaces import is_collider


def make_pad(gel: Usd.Prim, spec: GelSpec, friction: float, stiffness: float, damping: float) -> None:
    """Give a gel's rigid body its friction, its contact points' spring [N/m] and damper [N s/m], and a backstop.

    The backstop is a hard plate at the back of a flat gel. Without it, an object that overcomes the spring would come
    to rest on the case, and the sensor would miss that part of the force.
    """
    material = bind_friction(gel, friction)
    # PhysX's schemas are absent without Kit, so they are authored by name.
    for prim, schema, name, value in [
        (material, "PhysxMaterialAPI", "physxMaterial:compliantContactStiffness", stiffness),
        (material, "PhysxMaterialAPI", "physxMaterial:compliantContactDamping", damping),
        (gel, "PhysxContactReportAPI", "physxContactReport:threshold", 0.0),
        (gel, "PhysxRigidBodyAPI", "physxRigidBody:sleepThreshold", 0.0),  # A sleeping body reports no contact.
    ]:
        prim.AddAppliedSchema(schema)
        prim.CreateAttribute(name, Sdf.ValueTypeNames.Float).Set(value)
    if spec.capsule:
        return
    # The backstop needs a material of its own, so the gel's must no longer override those of its parts.
    for prim in [gel, *filter(is_collider, Usd.PrimRange(gel))]:
        UsdShade.MaterialBindingAPI.Apply(prim).Bind(
            UsdShade.Material(material), UsdShade.Tokens.weakerThanDescendants, "physics"
        )
    if not (backstop := gel.GetChild("backstop")):
        depth = (1 - MAX_STRAIN) * spec.thickness
        backstop = add_box(
            gel, "backstop", (*spec.size, depth), Pose((0, 0, depth / 2 - spec.thickness)), collides=True
        )
    bind_friction(backstop, friction)
