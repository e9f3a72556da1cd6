"""Isaac Lab configs of two Franka arms with tactile sensors. They are built from installed files, with no download."""

from collections.abc import Callable
from math import pi
from typing import Any

import isaaclab.sim as sim_utils
from isaaclab.actuators import ImplicitActuatorCfg
from isaaclab.assets import ArticulationCfg
from isaaclab.utils import configclass, replace
from isaaclab_physx.sim.schemas import PhysxArticulationCfg, PhysxRigidBodyCfg

from tactlab.core.spec import SensorSpec

__all__ = ["FRANKA_GRIPPER_CFG", "FRANKA_SENSOR_CFG"]


def _spawn_franka(prim_path: str, cfg: "FrankaSpawnCfg", *args: Any, **kwargs: Any) -> Any:
    # Inside Isaac Sim, pxr may be imported only after Kit has started.
    from tactlab.usd.franka import franka_usd

    file = franka_usd(SensorSpec.load(cfg.sensor), cfg.adapter)
    return sim_utils.spawn_from_usd(prim_path, replace(cfg, usd_path=str(file)), *args, **kwargs)


@configclass
class FrankaSpawnCfg(sim_utils.UsdFileCfg):
    """Spawns a Franka with tactile sensors, and builds its USD file the first time."""

    func: Callable = _spawn_franka
    usd_path: str = ""
    sensor: str = "gelsight_mini"
    """The sensor to mount: a preset's name or a sensor folder."""
    adapter: str = "straight"
    """`straight` or `elbow` for one sensor on the flange, `finger` for one on each finger."""
    # A Franka's controller compensates for gravity.
    rigid_props: Any = PhysxRigidBodyCfg(disable_gravity=True, max_depenetration_velocity=1.0)
    articulation_props: Any = PhysxArticulationCfg(
        enabled_self_collisions=False,
        solver_position_iteration_count=8,
        solver_velocity_iteration_count=0,
        sleep_threshold=0.0,
    )


# Stiff enough to place a gel within a fraction of its thickness, at the real torque limits [N m].
_ARM_DRIVES = {
    "shoulder": ImplicitActuatorCfg(
        joint_names_expr=["panda_joint[1-4]"], joint_effort_limit=87.0, stiffness=4000.0, damping=200.0, armature=0.1
    ),
    "wrist": ImplicitActuatorCfg(
        joint_names_expr=["panda_joint[5-7]"], joint_effort_limit=12.0, stiffness=1500.0, damping=60.0, armature=0.05
    ),
}
_FINGER_DRIVES = ImplicitActuatorCfg(
    joint_names_expr=["panda_finger_joint.*"],
    joint_effort_limit=70.0,
    joint_velocity_limit=0.1,
    stiffness=1000.0,
    damping=40.0,
    armature=0.1,
)
_READY = {"panda_joint2": -pi / 4, "panda_joint4": -3 * pi / 4, "panda_joint6": pi / 2}

FRANKA_SENSOR_CFG = ArticulationCfg(
    prim_path="{ENV_REGEX_NS}/Robot",
    spawn=FrankaSpawnCfg(),
    init_state=ArticulationCfg.InitialStateCfg(joint_pos=_READY),
    actuators=_ARM_DRIVES,
)
"""A Franka with one sensor, `Robot/sensor`, on an adapter in place of the hand."""

FRANKA_GRIPPER_CFG = ArticulationCfg(
    prim_path="{ENV_REGEX_NS}/Robot",
    spawn=FrankaSpawnCfg(adapter="finger"),
    init_state=ArticulationCfg.InitialStateCfg(
        joint_pos={**_READY, "panda_joint7": pi / 4, "panda_finger_joint.*": 0.04}
    ),
    actuators={**_ARM_DRIVES, "fingers": _FINGER_DRIVES},
)
"""A Franka with a sensor on each finger: `Robot/left_sensor` and `Robot/right_sensor`."""
