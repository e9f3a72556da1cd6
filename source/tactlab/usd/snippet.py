"""The Isaac Lab scene config that `tactlab attach` prints, for the user to paste into their own code."""

import json
import keyword
import math
from pathlib import Path

from pxr import Usd, UsdPhysics

from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.usd.drivable import EFFORT, PASSIVE
from tactlab.usd.equip import PHYSICS_CFGS, mounted_sensors
from tactlab.usd.kinematics import Joint, Kinematics
from tactlab.usd.links import all_prims, joints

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
_HAND = """\
    touch = TactileHandCfg(prim_path="{{ENV_REGEX_NS}}/Robot"{physics})
"""
_DRIVEN, _FOLLOWING = "stiffness=400.0, damping=20.0, armature=0.02", "stiffness=0.0, damping=0.0, armature=0.001"
"""PhysX's mimic joints shake if the followers together have more inertia than their leader."""
WEAK = 0.5
"""A weaker motor [N m] gets a gearbox's drag. At its limit a drive damps nothing, and its finger would bounce."""
_TAKEN = {
    *("robot", "terrain", "num_envs", "env_spacing", "lazy_sensor_update", "replicate_physics", "filter_collisions"),
    *("clone_in_fabric", "copy", "replace", "validate", "to_dict", "from_dict", "TactileSensorCfg"),
    *PHYSICS_CFGS.values(),
}


def check_member_name(name: str) -> None:
    """Refuse a sensor's name that can't be a member of the printed scene config."""
    if keyword.iskeyword(name) or name in _TAKEN or name.startswith("__") or not name.isascii():
        raise TactLabError(f"'{name}' can't name a sensor in a scene's config. Choose another, such as 'touch'.")


def scene_config(stage: Usd.Stage, file: Path) -> str:
    """Return Python source that defines `TouchSceneCfg`, for the stage as saved to `file`."""
    sensors = mounted_sensors(stage)
    is_articulated = any(prim.HasAPI(UsdPhysics.ArticulationRootAPI) for prim in all_prims(stage))
    physics = {PHYSICS_CFGS[sensor.physics] for sensor in sensors}
    if len(physics) == 1 and any(SensorSpec.load(sensor.sensor).case.bare for sensor in sensors):
        physics.discard("ElasticGelCfg")  # A hand's default.
        kind, members = "TactileHandCfg", _HAND.format(physics="".join(f", physics={name}()" for name in physics))
    else:
        kind = "TactileSensorCfg"
        members = "".join(
            _SENSOR.format(name=sensor.name, sensor=_quoted(sensor.sensor), physics=PHYSICS_CFGS[sensor.physics])
            for sensor in sensors
        )
    scene = _SCENE.format(
        asset="ArticulationCfg" if is_articulated else "AssetBaseCfg",
        names=", ".join(sorted({kind, *physics})),
        file=_quoted(file.resolve()),
        options="".join(f"        {line}\n" for line in _joint_options(stage)) if is_articulated else "",
    )
    return scene + members


def _joint_options(stage: Usd.Stage) -> list[str]:
    if all(joint.GetPrim().IsA(UsdPhysics.FixedJoint) for joint in joints(stage)):
        return ["actuators={},"]
    tree, lines = Kinematics(stage), []
    starts = {joint.prim.GetName(): _inside_limits(joint, tree.position(joint, {})) for joint in tree.moving}
    if starts := {name: position for name, position in starts.items() if position}:
        lines.append(f"init_state=ArticulationCfg.InitialStateCfg(joint_pos={json.dumps(starts)}),")
    if not any(joint.prim.HasAttribute(name) for joint in tree.moving for name in EFFORT.values()):
        return [*lines, f'actuators={{"all": {_actuator([".*"], "stiffness=None, damping=None")}}},']
    lines.append("# The robot's file has no gains for PhysX. Put in your robot's own.")
    lines.append("# Armature is the motor's inertia. Without it, light fingers shake in a firm grip.")
    led = [j.prim.GetName() for j in tree.moving if j in tree.leaders or j.prim.HasCustomDataKey(PASSIVE)]
    efforts = {j.prim.GetName(): _effort(j) for j in tree.moving if j.is_hinge and j.prim.GetName() not in led}
    drag = {name: round(5 * effort, 4) for name, effort in efforts.items() if 0 < effort < WEAK}
    driven = _DRIVEN + f", viscous_friction={json.dumps(drag)}" * bool(drag)
    if not led:
        return [*lines, f'actuators={{"all": {_actuator([".*"], driven)}}},']
    return [
        *lines,
        "actuators={",
        f'    "all": {_actuator([f"(?!({'|'.join(led)})$).*"], driven)},',
        "    # These follow other joints, which a drive of their own would hold back.",
        f'    "followers": {_actuator(led, _FOLLOWING)},',
        "},",
    ]


def _effort(joint: Joint) -> float:
    return max(joint.prim.GetAttribute(name).Get() or 0.0 for name in EFFORT.values())


def _actuator(names: list[str], gains: str) -> str:
    return f"ImplicitActuatorCfg(joint_names_expr={json.dumps(names)}, {gains})"


def _inside_limits(joint: Joint, position: float) -> float:
    """Isaac Lab refuses to start a joint outside its limits, if only by rounding."""
    assert joint.limits is not None
    low, high = joint.limits
    if position == 0 and low <= 0 <= high:
        return 0.0
    if position <= low + 1e-4:
        return math.ceil(1e3 * low + 0.1) / 1e3
    return math.floor(1e3 * high - 0.1) / 1e3 if position >= high - 1e-4 else round(position, 4)


def _quoted(text: str | Path) -> str:
    return json.dumps(str(text), ensure_ascii=False)
