"""The Isaac Lab scene config that `tactlab attach` prints, for the user to paste into their own code."""

import json
import math
from pathlib import Path

from pxr import Usd, UsdPhysics

from tactlab.usd.equip import PHYSICS_CFGS, mounted_sensors
from tactlab.usd.links import all_prims, joint_limits, joints

_SCENE = """\
import isaaclab.sim as sim_utils
from isaaclab.actuators import ImplicitActuatorCfg
from isaaclab.assets import {asset}
from isaaclab.scene import InteractiveSceneCfg
from isaaclab.utils import configclass
from tactlab import {names}


@configclass
class TouchSceneCfg(InteractiveSceneCfg):
    robot = {asset}(
        prim_path="{{ENV_REGEX_NS}}/Robot",
        spawn=sim_utils.UsdFileCfg(usd_path={file}),
{options}    )
"""
_SENSOR = """\
    {name} = TactileSensorCfg(
        prim_path="{{ENV_REGEX_NS}}/Robot/{name}", spec={sensor}, physics={physics}()
    )
"""


def scene_config(stage: Usd.Stage, file: Path) -> str:
    """Return Python source that defines `TouchSceneCfg`, for the stage as saved to `file`."""
    sensors = mounted_sensors(stage)
    is_articulated = any(prim.HasAPI(UsdPhysics.ArticulationRootAPI) for prim in all_prims(stage))
    scene = _SCENE.format(
        asset="ArticulationCfg" if is_articulated else "AssetBaseCfg",
        names=", ".join(sorted({"TactileSensorCfg", *(PHYSICS_CFGS[sensor.physics] for sensor in sensors)})),
        file=_quoted(file.resolve()),
        options="".join(f"        {line}\n" for line in _joint_options(stage)) if is_articulated else "",
    )
    return scene + "".join(
        _SENSOR.format(name=sensor.name, sensor=_quoted(sensor.sensor), physics=PHYSICS_CFGS[sensor.physics])
        for sensor in sensors
    )


def _joint_options(stage: Usd.Stage) -> list[str]:
    movable = [joint for joint in joints(stage) if not joint.GetPrim().IsA(UsdPhysics.FixedJoint)]
    if not movable:
        return ["actuators={},"]
    lines, start = [], {}
    for joint in movable:
        low, high = joint_limits(joint) or (0, 0)
        if not low <= 0 <= high:  # Isaac Lab refuses to start a joint outside its limits.
            unit = math.radians(1) if joint.GetPrim().IsA(UsdPhysics.RevoluteJoint) else 1
            nearest = math.ceil(1e3 * unit * low + 0.1) if low > 0 else math.floor(1e3 * unit * high - 0.1)
            start[joint.GetPrim().GetName()] = nearest / 1e3
    if start:
        lines.append(f"init_state=ArticulationCfg.InitialStateCfg(joint_pos={json.dumps(start)}),")
    gains = "stiffness=None, damping=None"
    if any(joint.GetPrim().HasAttribute("urdf:limit:effort") for joint in movable):
        lines.append("# A URDF has no gains. Put in your robot's own.")
        gains = "stiffness=400.0, damping=20.0"
    return [*lines, f'actuators={{"all": ImplicitActuatorCfg(joint_names_expr=[".*"], {gains})}},']


def _quoted(text: str | Path) -> str:
    return json.dumps(str(text), ensure_ascii=False)
