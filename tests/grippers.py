"""A two-finger gripper, written in the ways that users' robots come."""

import json

from pxr import Gf, Sdf, Usd, UsdGeom, UsdPhysics

from tactlab.cli import main

FINGER = (0.02, 0.01, 0.06)
"""The size of a finger [m]. It starts at its link's origin, 35 mm from the middle, and runs along z."""
GRIPPER_URDF = """<?xml version="1.0"?>
<robot name="my gripper">
  <link name="palm"><collision><geometry><box size="0.03 0.1 0.02"/></geometry></collision></link>
  <link name="finger.1">
    <visual><geometry><mesh filename="package://gripper/meshes/finger.STL"/></geometry></visual>
    <collision><geometry><mesh filename="package://gripper/meshes/finger.STL"/></geometry></collision>
  </link>
  <joint name="knuckle.1" type="revolute">
    <parent link="palm"/><child link="finger.1"/><origin xyz="0 0.035 0.02"/><axis xyz="1 0 0"/>
    <limit effort="0" velocity="0" lower="0.1" upper="1.5"/>
  </joint>
</robot>
"""


def write_gripper(file, unit=1.0, up="Z", scale=(1, 1, 1), instanced=False):
    """The same gripper in any unit [m], with y or z up, and with its fingers' links scaled."""
    file.parent.mkdir(parents=True, exist_ok=True)
    stage = _new_stage(unit, up)
    root = stage.GetDefaultPrim()
    UsdPhysics.ArticulationRootAPI.Apply(root)
    upright = UsdGeom.Xform.Define(stage, "/gripper/links")
    upright.AddRotateXOp().Set(-90 if up == "Y" else 0)
    palm = _link(stage, "palm", (0, 0, 0), (0.03, 0.1, 0.02), 0, unit, (1, 1, 1))
    anchor = UsdPhysics.FixedJoint.Define(stage, "/gripper/anchor")
    anchor.CreateBody1Rel().SetTargets([palm])
    anchor.CreateLocalRot0Attr(Gf.Quatf(Gf.Rotation(Gf.Vec3d.XAxis(), -90 if up == "Y" else 0).GetQuat()))
    for name, side in (("left", 1), ("right", -1)):
        origin = (0, 0.035 * side, 0.02)
        finger = _link(stage, name, origin, FINGER, FINGER[2] / 2, unit, scale)
        joint = UsdPhysics.PrismaticJoint.Define(stage, f"/gripper/{name}_joint")
        joint.CreateBody0Rel().SetTargets([palm])
        joint.CreateBody1Rel().SetTargets([finger])
        joint.CreateLocalPos0Attr(Gf.Vec3f(*origin) / unit)
        joint.CreateAxisAttr("Y")
        joint.CreateLowerLimitAttr(min(0, 0.04 * side) / unit)
        joint.CreateUpperLimitAttr(max(0, 0.04 * side) / unit)
        drive = UsdPhysics.DriveAPI.Apply(joint.GetPrim(), "linear")
        drive.CreateStiffnessAttr(1000.0)
        drive.CreateDampingAttr(50.0)
        drive.CreateMaxForceAttr(20 / unit)
    if instanced:
        stage.GetRootLayer().Export(str(file.with_name("inner part.usda")))
        stage = _new_stage(unit, up)
        stage.GetDefaultPrim().SetInstanceable(True)
    layer = Sdf.Layer.CreateAnonymous()
    layer.TransferContent(stage.GetRootLayer())
    if instanced:
        layer.GetPrimAtPath("/gripper").referenceList.Prepend(Sdf.Reference("./inner part.usda"))
    layer.Export(str(file))
    return file


def attach(capsys, *arguments):
    """Run `tactlab attach`, and return its JSON."""
    assert main(["attach", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out.splitlines()[-1])


def _new_stage(unit, up):
    stage = Usd.Stage.CreateInMemory()
    UsdGeom.SetStageMetersPerUnit(stage, unit)
    UsdGeom.SetStageUpAxis(stage, up)
    stage.SetDefaultPrim(UsdGeom.Xform.Define(stage, "/gripper").GetPrim())
    return stage


def _link(stage, name, origin, size, rise, unit, scale):
    link = UsdGeom.Xform.Define(stage, f"/gripper/links/{name}")
    link.AddTranslateOp().Set(Gf.Vec3d(*origin) / unit)
    link.AddScaleOp().Set(Gf.Vec3f(*scale))
    UsdPhysics.RigidBodyAPI.Apply(link.GetPrim())
    mass = UsdPhysics.MassAPI.Apply(link.GetPrim())
    mass.CreateMassAttr(0.1)
    mass.CreateDiagonalInertiaAttr(Gf.Vec3f(1e-4 / unit**2))
    box = UsdGeom.Cube.Define(stage, link.GetPath().AppendChild("box"))
    box.CreateSizeAttr(1 / unit)
    box.AddTranslateOp().Set(Gf.Vec3d(0, 0, rise / unit / scale[2]))
    box.AddScaleOp().Set(Gf.Vec3f(*(side / factor for side, factor in zip(size, scale, strict=True))))
    UsdPhysics.CollisionAPI.Apply(box.GetPrim())
    return link.GetPath()


def urdf_link(name, size=None, centre=(0, 0, 0), geometry=None):
    """A link of 100 g that is a box of this size, or has any other geometry."""
    geometry = geometry or f'<box size="{_words(size)}"/>'
    shape = f'<origin xyz="{_words(centre)}"/><geometry>{geometry}</geometry>'
    mass = '<mass value="0.1"/><inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/>'
    return (
        f'<link name="{name}"><inertial>{mass}</inertial><visual>{shape}</visual><collision>{shape}</collision></link>'
    )


def urdf_joint(kind, parent, child, origin, axis, limits, more=""):
    return (
        f'<joint name="{child}_joint" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{_words(origin)}"/><axis xyz="{_words(axis)}"/>{more}'
        f'<limit lower="{limits[0]}" upper="{limits[1]}" effort="50" velocity="1"/></joint>'
    )


def write_urdf(file, *parts):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(f'<robot name="hand" xmlns:xacro="http://www.ros.org/wiki/xacro">{"".join(parts)}</robot>')
    return file


def write_mjcf(file, bodies, more=""):
    """A palm under z = 0, with more bodies on it. Angles are in radians."""
    palm = f'<body name="palm"><geom type="box" size="0.02 0.07 0.01" pos="0 0 -0.011"/>{bodies}</body>'
    file.write_text(f'<mujoco><compiler angle="radian"/><worldbody>{palm}</worldbody>{more}</mujoco>')
    return file


def mjcf_finger(name, position, joint, inner="", length=0.06):
    """A finger 30 mm wide and 10 mm thick along y, which runs along z. `joint` has its joint's attributes."""
    geom = f'<geom type="box" size="0.015 0.005 {length / 2}" pos="0 0 {length / 2}" mass="0.1"/>'
    return f'<body name="{name}" pos="{_words(position)}"><joint name="{name}_joint" {joint}/>{geom}{inner}</body>'


def _words(numbers):
    return " ".join(map(str, numbers))
