"""Fixing a sensor to a link of a robot in USD, by a reference to its asset and a fixed joint."""

from pxr import Sdf, Usd, UsdGeom, UsdPhysics

from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError, unknown
from tactlab.usd.prims import Pose, add_child, add_fixed_joint, place
from tactlab.usd.sensor_asset import sensor_usd


def find_link(stage: Usd.Stage, link: str) -> Usd.Prim:
    """Return the rigid body with this name or path."""
    bodies = [prim for prim in stage.Traverse() if prim.HasAPI(UsdPhysics.RigidBodyAPI)]
    matches = [body for body in bodies if link in (body.GetName(), str(body.GetPath()))]
    if not matches:
        raise unknown("link", link, [body.GetName() for body in bodies])
    if len(matches) > 1:
        paths = ", ".join(str(body.GetPath()) for body in matches)
        raise TactLabError(f"Several links are called '{link}'. Give one of their paths: {paths}.")
    return matches[0]


def mount_sensor(stage: Usd.Stage, link: str, name: str, spec: SensorSpec, pose: Pose) -> Usd.Prim:
    """Add a sensor under the robot's root, with its case fixed to a link, and return its prim.

    Args:
        stage: The robot.
        link: The name or path of a rigid body.
        name: Of the new prim. It is also the prefix of the joint's name.
        spec: The sensor.
        pose: Of the sensor frame, in the link's frame.
    """
    body = find_link(stage, link)
    root = stage.GetPrimAtPath(body.GetPath().GetPrefixes()[0])
    if not Sdf.Path.IsValidIdentifier(name):
        raise TactLabError(f"'{name}' can't name a prim: use letters, digits and underscores.")
    if root.GetChild(name):
        raise TactLabError(f"The robot already has a prim called '{name}'. Give the sensor another name.")
    if (unit := UsdGeom.GetStageMetersPerUnit(stage)) != 1.0:
        raise TactLabError(f"The robot's unit of length is {unit:g} m, but Isaac Lab and the sensor need metres.")

    sensor = add_child(root, name)
    sensor.GetReferences().AddReference(str(sensor_usd(spec)))
    transforms = UsdGeom.XformCache()
    link_in_root = transforms.GetLocalToWorldTransform(body) * transforms.GetLocalToWorldTransform(root).GetInverse()
    place(sensor, Pose.of(pose.matrix * link_in_root.RemoveScaleShear()))
    add_fixed_joint(stage, sensor.GetPath().AppendChild(f"{name}_joint"), body, sensor.GetChild("case"), pose)
    return sensor
