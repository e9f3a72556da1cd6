"""Adding and listing the sensors that `tactlab attach` puts on a robot. Each prim stores its own options."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pxr import Sdf, Usd, UsdPhysics

from tactlab.core.spec import SensorSpec, presets
from tactlab.errors import unknown
from tactlab.usd.attachments import DISTANCE
from tactlab.usd.case_overlap import overlap_warnings
from tactlab.usd.gel_mesh import write_gel_solid
from tactlab.usd.links import all_prims, identifier, jointed_to, match_prims, welded_to
from tactlab.usd.mount import mount_sensor
from tactlab.usd.prims import Pose
from tactlab.usd.surfaces import is_body, triangles_of, visible_prims, world_matrix

PHYSICS_CFGS = {"elastic": "ElasticGelCfg", "rigid": "RigidGelCfg", "soft": "SoftGelCfg", "gipc": "GipcGelCfg"}
KEY = "tactlab"
"""Of the custom data in which a sensor's prim stores its link, its model and its physics."""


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
        """Return a warning for each fixed collider in the outer half of the gel, which is what objects must reach."""
        gel = self.prim.GetChild("gel")
        corners = triangles_of(visible_prims(list(Usd.PrimRange(gel))), world_matrix(self.prim)).reshape(-1, 3)
        low, high = corners.min(0), corners.max(0)
        shares = np.stack(np.meshgrid(*[np.linspace(0.15, 0.85, 6)] * 2, [0.55, 0.8]), -1).reshape(-1, 3)
        to_world = np.array(world_matrix(self.prim))
        points = (low + shares * (high - low)) @ to_world[:3, :3] + to_world[3, :3]
        moving = set(filter(is_body, all_prims(gel.GetStage()))) - set(welded_to(self.link))
        return overlap_warnings(self.name, points, self.link, [*self.prim.GetChildren(), *moving])


def robot_links(stage: Usd.Stage) -> list[Usd.Prim]:
    """List the robot's links: the rigid bodies under the default prim, except those of its sensors."""
    bodies = (prim for prim in all_prims(stage) if prim.HasAPI(UsdPhysics.RigidBodyAPI))
    root = stage.GetDefaultPrim().GetPath()
    return [body for body in bodies if body.GetPath().HasPrefix(root) and not body.GetParent().HasCustomDataKey(KEY)]


def find_links(stage: Usd.Stage, pattern: str) -> list[Usd.Prim]:
    """List the robot's links that match a name or a path, with `*` and `?` as wildcards."""
    return match_prims("link", pattern, robot_links(stage))


def mounted_sensors(stage: Usd.Stage) -> list[Mounted]:
    """List the sensors that `equip` has put on the robot."""
    notes = {prim: prim.GetCustomDataByKey(KEY) for prim in stage.GetDefaultPrim().GetChildren()}
    return [
        Mounted(prim, stage.GetPrimAtPath(note["link"]), find_sensor(note, stage.GetRootLayer()), note["physics"])
        for prim, note in notes.items()
        if note
    ]


def sensors_under(robot: Usd.Prim) -> dict[str, str]:
    """Return the preset or the folder of each sensor on a robot that a scene has spawned, by the sensor's name."""
    found = {}
    for prim in robot.GetChildren():
        if authored := next((spec for spec in prim.GetPrimStack() if KEY in spec.customData), None):
            found[prim.GetName()] = find_sensor(authored.customData[KEY], authored.layer)
    return found


def find_sensor(note: dict[str, str], layer: Sdf.Layer) -> str:
    """Return the preset or the folder that a sensor's note names. A saved layer names a folder from its own place."""
    if note["sensor"] in presets() or not layer.realPath:
        return note["sensor"]
    places = [(Path(layer.realPath).parent / note[key]).resolve() for key in ("sensor", "copy") if key in note]
    return str(next(filter(Path.exists, places), places[0]))


def sensor_name(link: Usd.Prim) -> str:
    """Name a link's sensor `LINK_sensor`, with as much of the link's path as tells it from other links."""
    others = [str(other.GetPath()).split("/") for other in robot_links(link.GetStage()) if other != link]
    steps = str(link.GetPath()).split("/")
    depth = next(n for n in range(1, len(steps) + 1) if all(other[-n:] != steps[-n:] for other in others))
    return re.sub("^__+", "_", identifier("_".join([*steps[-depth:], "sensor"])))


def unequip(stage: Usd.Stage, name: str) -> None:
    """Take off the sensor that `equip` has mounted under a name, if there is one."""
    for sensor in mounted_sensors(stage):
        if sensor.name == name:
            stage.RemovePrim(sensor.prim.GetPath())


def equip(link: Usd.Prim, name: str, sensor: str, physics: str, pose: Pose, distance: float = DISTANCE) -> Mounted:
    """Mount a sensor, in place of any that `equip` has mounted under that name before.

    The soft and the GIPC gel are stored as a mesh, whose vertices within `distance` [m] of the case are attached to it.
    """
    if physics not in PHYSICS_CFGS:
        raise unknown("physics", physics, PHYSICS_CFGS)
    stage, spec = link.GetStage(), SensorSpec.load(sensor)
    sensor = sensor if sensor in presets() else str(Path(sensor).expanduser().resolve())
    unequip(stage, name)
    prim = mount_sensor(stage, str(link.GetPath()), name, spec, pose)
    if physics in ("soft", "gipc") and not spec.case.bare:
        write_gel_solid(prim, spec, distance=distance)
    prim.SetCustomDataByKey(KEY, {"link": str(link.GetPath()), "sensor": sensor, "physics": physics})
    # PhysX lets only the two bodies of one joint overlap. The gel would feel the link that it is fixed to.
    # The case is part of that link, so it may also overlap whatever the link may.
    links = set(robot_links(stage))
    for part, others in {"case": [*welded_to(link), *jointed_to(link)], "gel": welded_to(link)}.items():
        filtered = UsdPhysics.FilteredPairsAPI.Apply(prim.GetChild(part)).CreateFilteredPairsRel()
        filtered.SetTargets([body.GetPath() for body in others if body in links])
    return Mounted(prim, link, sensor, physics)
