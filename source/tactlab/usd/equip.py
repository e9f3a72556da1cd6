"""Adding and listing the sensors that `tactlab attach` puts on a robot. Each prim stores its own options."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from pxr import Usd, UsdPhysics

from tactlab.core.spec import SensorSpec, presets
from tactlab.errors import unknown
from tactlab.usd.attachments import DISTANCE
from tactlab.usd.case_overlap import overlap_warnings
from tactlab.usd.gel_mesh import write_gel_solid
from tactlab.usd.links import all_prims, identifier, match_prims, welded_to
from tactlab.usd.mount import mount_sensor
from tactlab.usd.prims import Pose
from tactlab.usd.surfaces import triangles_of, visible_prims, world_matrix

PHYSICS_CFGS = {"elastic": "ElasticGelCfg", "rigid": "RigidGelCfg", "soft": "SoftGelCfg", "gipc": "GipcGelCfg"}
_KEY = "tactlab"


class Mounted(NamedTuple):
    """A sensor on a robot: its prim, the link that it is fixed to, its model and the name of its physics."""

    prim: Usd.Prim
    link: Usd.Prim
    sensor: str
    """A preset's name, or a folder."""
    physics: str

    @property
    def name(self) -> str:
        """The name of the sensor's prim."""
        return self.prim.GetName()

    @property
    def pose(self) -> Pose:
        """The pose of the sensor frame in the link's frame."""
        return Pose.of(world_matrix(self.prim) * world_matrix(self.link).RemoveScaleShear().GetInverse())

    def warnings(self) -> list[str]:
        """Return a warning for each collider in the outer half of the gel, which is what objects must reach."""
        gel = self.prim.GetChild("gel")
        corners = triangles_of(visible_prims(list(Usd.PrimRange(gel))), world_matrix(self.prim)).reshape(-1, 3)
        low, high = corners.min(0), corners.max(0)
        shares = np.stack(np.meshgrid(*[np.linspace(0.15, 0.85, 6)] * 2, [0.55, 0.8]), -1).reshape(-1, 3)
        to_world = np.array(world_matrix(self.prim))
        points = (low + shares * (high - low)) @ to_world[:3, :3] + to_world[3, :3]
        return overlap_warnings(self.name, points, self.link, self.prim.GetChildren())


def robot_links(stage: Usd.Stage) -> list[Usd.Prim]:
    """List the robot's links: the rigid bodies under the default prim, except those of its sensors."""
    bodies = (prim for prim in all_prims(stage) if prim.HasAPI(UsdPhysics.RigidBodyAPI))
    root = stage.GetDefaultPrim().GetPath()
    return [body for body in bodies if body.GetPath().HasPrefix(root) and not body.GetParent().HasCustomDataKey(_KEY)]


def find_links(stage: Usd.Stage, pattern: str) -> list[Usd.Prim]:
    """List the robot's links that match a name or a path, with `*` and `?` as wildcards."""
    return match_prims("link", pattern, robot_links(stage))


def mounted_sensors(stage: Usd.Stage) -> list[Mounted]:
    """List the sensors that `equip` has put on the robot."""
    notes = {prim: prim.GetCustomDataByKey(_KEY) for prim in stage.GetDefaultPrim().GetChildren()}
    return [
        Mounted(prim, stage.GetPrimAtPath(note["link"]), note["sensor"], note["physics"])
        for prim, note in notes.items()
        if note
    ]


def sensor_name(link: Usd.Prim) -> str:
    """Name a link's sensor `LINK_sensor`, with as much of the link's path as tells it from other links."""
    others = [str(other.GetPath()).split("/") for other in robot_links(link.GetStage()) if other != link]
    steps = str(link.GetPath()).split("/")
    depth = next(n for n in range(1, len(steps) + 1) if all(other[-n:] != steps[-n:] for other in others))
    return identifier("_".join([*steps[-depth:], "sensor"]))


def equip(link: Usd.Prim, name: str, sensor: str, physics: str, pose: Pose, distance: float = DISTANCE) -> Mounted:
    """Mount a sensor, in place of any that `equip` has mounted under that name before.

    The soft and the GIPC gel are stored as a mesh, whose vertices within `distance` [m] of the case are attached to it.
    """
    if physics not in PHYSICS_CFGS:
        raise unknown("physics", physics, PHYSICS_CFGS)
    stage, spec = link.GetStage(), SensorSpec.load(sensor)
    sensor = sensor if sensor in presets() else str(Path(sensor).expanduser().resolve())
    for earlier in mounted_sensors(stage):
        if earlier.name == name:
            stage.RemovePrim(earlier.prim.GetPath())
    prim = mount_sensor(stage, str(link.GetPath()), name, spec, pose)
    if physics in ("soft", "gipc"):
        write_gel_solid(prim, spec, distance=distance)
    prim.SetCustomDataByKey(_KEY, {"link": str(link.GetPath()), "sensor": sensor, "physics": physics})
    # PhysX lets only the two bodies of one joint overlap. The gel would feel the link that it is fixed to.
    holders = [body.GetPath() for body in welded_to(link) if body in robot_links(stage)]
    for part in ("case", "gel"):
        UsdPhysics.FilteredPairsAPI.Apply(prim.GetChild(part)).CreateFilteredPairsRel().SetTargets(holders)
    return Mounted(prim, link, sensor, physics)
