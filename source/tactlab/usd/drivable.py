"""Making a robot that was converted from URDF or MJCF fit for Isaac Lab: its drives, its base and its start."""

from pxr import Sdf, Usd, UsdPhysics

from tactlab.usd.links import joint_limits, joints

EFFORT = {kind: f"{kind}:limit:effort" for kind in ("urdf", "mjcf")}
"""The attribute in which each conversion keeps a joint's effort limit. Zero stands for one that nobody filled in."""
NOTES, PASSIVE = "tactlab_left_out", "tactlab_passive"
"""The keys of custom data: on the root, what the conversion left out; on a joint, that a linkage moves it."""


def make_drivable(root: Usd.Prim, floating: bool = False) -> None:
    """Give a converted robot what Isaac Lab needs: a drive on each joint, and a base that is fixed or free."""
    stage = root.GetStage()
    for joint in joints(stage):
        prim = joint.GetPrim()
        if limits := joint_limits(joint):
            # From a zero outside its limits, as on the Allegro's thumb, the first step would fling the joint.
            if start := min(max(0.0, limits[0]), limits[1]):
                set_start(prim, start)
            drive = UsdPhysics.DriveAPI.Apply(prim, _axis_name(prim))
            drive.CreateStiffnessAttr(1.0)  # Some engines skip a drive whose gains are zero.
            for effort in map(prim.GetAttribute, EFFORT.values()):
                if effort and effort.Get():
                    drive.CreateMaxForceAttr(effort.Get())
            if (speed := prim.GetAttribute("newton:velocityLimit")) and speed.Get() == 0:
                speed.Block()
        elif joint.GetBody0Rel().GetTargets() == [root.GetPath()]:
            joint.GetBody0Rel().SetTargets([])
            prim.SetActive(not floating)
    if not floating:
        # An articulation that is rooted above its joint to the world is fixed in both PhysX and Newton.
        for base in [prim for prim in Usd.PrimRange(root) if prim.HasAPI(UsdPhysics.ArticulationRootAPI)]:
            base.RemoveAppliedSchema("NewtonArticulationRootAPI")
            base.RemoveAPI(UsdPhysics.ArticulationRootAPI)
        UsdPhysics.ArticulationRootAPI.Apply(root)


def set_start(joint: Usd.Prim, position: float) -> None:
    """Store the position at which a hinge [degrees] or a slider [m] starts."""
    joint.AddAppliedSchema(f"PhysicsJointStateAPI:{_axis_name(joint)}")
    joint.CreateAttribute(f"state:{_axis_name(joint)}:physics:position", Sdf.ValueTypeNames.Float, False).Set(position)


def stored_start(joint: Usd.Prim) -> float | None:
    """Return the position at which a hinge [degrees] or a slider [m] starts, if one is stored."""
    return attribute.Get() if (attribute := joint.GetAttribute(f"state:{_axis_name(joint)}:physics:position")) else None


def _axis_name(joint: Usd.Prim) -> str:
    return "angular" if joint.IsA(UsdPhysics.RevoluteJoint) else "linear"
