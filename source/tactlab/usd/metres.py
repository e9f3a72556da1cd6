"""Converting a robot's USD to metres, kilograms and z up, which Isaac Lab takes for granted."""

import re
from typing import NamedTuple

from pxr import Gf, Usd, UsdGeom, UsdPhysics

from tactlab.usd.links import all_prims, joined_bodies, joints

_SLIDE, _TURN = "(linear|trans[XYZ]|distance)", "(angular|rot[XYZ])"
# The powers of mass and length in each value that doesn't follow its prim's scale.
_DIMENSIONS = {
    f"physics:mass|drive:{_SLIDE}:physics:(stiffness|damping)": (1, 0),
    "physics:density": (1, -3),
    f"physics:breakForce|drive:{_SLIDE}:physics:maxForce": (1, 1),
    f"physics:(diagonalInertia|breakTorque)|drive:{_TURN}:physics:(stiffness|damping|maxForce)": (1, 2),
    f"physics:(velocity|m..Distance)|(limit|state):{_SLIDE}:physics:.*|drive:{_SLIDE}:physics:target.*": (0, 1),
    "physxCollision:(contactOffset|restOffset|.*orsionalPatchRadius)": (0, 1),
    "physxRigidBody:max(Linear|Depenetration)Velocity": (0, 1),
}
_SLIDER_DIMENSIONS = {"physics:(lower|upper)Limit|physxJoint:maxJointVelocity": (0, 1), "physxJoint:armature": (1, 0)}
_HINGE_DIMENSIONS = {"physxJoint:armature": (1, 2)}


class Units(NamedTuple):
    """A stage's units of length [m] and mass [kg], and its up axis. The defaults are Isaac Lab's."""

    metres: float = 1.0
    kilograms: float = 1.0
    up: str = "Z"

    @classmethod
    def of(cls, stage: Usd.Stage) -> "Units":
        """Read a stage's units. Where it gives none, take Isaac Lab's, and not USD's centimetres and y up."""
        return cls(
            UsdGeom.GetStageMetersPerUnit(stage) if UsdGeom.StageHasAuthoredMetersPerUnit(stage) else 1.0,
            UsdPhysics.GetStageKilogramsPerUnit(stage),
            UsdGeom.GetStageUpAxis(stage) if stage.HasAuthoredMetadata("upAxis") else "Z",
        )

    def write(self, stage: Usd.Stage) -> None:
        """Store these units in a stage's metadata."""
        UsdGeom.SetStageMetersPerUnit(stage, self.metres)
        UsdPhysics.SetStageKilogramsPerUnit(stage, self.kilograms)
        UsdGeom.SetStageUpAxis(stage, self.up)


def convert_to_metres(robot: Usd.Prim, units: Units) -> None:
    """Scale and turn a prim that refers to an asset in other units, and override the asset's physical values."""
    turn = Gf.Rotation(Gf.Vec3d.XAxis(), 90 if units.up == "Y" else 0)
    to_metres = Gf.Matrix4d().SetScale(units.metres) * Gf.Matrix4d().SetRotate(turn)
    for prim in list(all_prims(robot.GetStage())):
        if prim.IsInstanceProxy():
            continue
        xform = UsdGeom.Xformable(prim)
        if prim == robot or (xform and xform.GetResetXformStack()):
            steps, resets = xform.GetOrderedXformOps(), xform.GetResetXformStack()
            step = xform.AddTransformOp(opSuffix="metres")
            step.Set(to_metres)
            xform.SetXformOpOrder([step, *steps], resets)
        _convert_values(prim, units)
    for joint in joints(robot.GetStage()):
        ends = [(joint.GetBody0Rel(), joint.GetLocalPos0Attr(), joint.GetLocalRot0Attr())]
        ends += [(joint.GetBody1Rel(), joint.GetLocalPos1Attr(), joint.GetLocalRot1Attr())]
        for body, position, rotation in ends:
            if not body.GetTargets() and any(joined_bodies(joint)):  # This end is in the world's frame.
                position.Set(to_metres.Transform(position.Get()))
                rotation.Set(Gf.Quatf(turn.GetQuat()) * rotation.Get())


def _convert_values(prim: Usd.Prim, units: Units) -> None:
    dimensions = _DIMENSIONS | (_SLIDER_DIMENSIONS if prim.IsA(UsdPhysics.PrismaticJoint) else _HINGE_DIMENSIONS)
    for attribute in prim.GetAuthoredAttributes():
        for pattern, (mass, length) in dimensions.items():
            factor = units.kilograms**mass * units.metres**length
            if factor != 1 and re.fullmatch(pattern, attribute.GetName()) and attribute.Get() is not None:
                attribute.Set(attribute.Get() * factor)
