"""The `lift` demo: two gels grip a 50 g cube at 5 N, lift it by 10 cm, then ease off until it slips out."""

from typing import TYPE_CHECKING

import isaaclab.sim as sim_utils
import numpy as np
from isaaclab.utils import configclass

from tactlab.lab.robots import FRANKA_GRIPPER_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import HAND, TableSceneCfg, TactileEnvCfg, franka, loose_object, touch_sensor
from tactlab_tasks.demos.definition import Demo, Script
from tactlab_tasks.demos.moves import glide, grip_forces, gripping, wait

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv

CUBE, MASS = 0.025, 0.05  # [m], [kg]
FORCE, TOO_LITTLE = 5.0, 0.1  # Of each finger [N]. Friction needs 0.25.
RISE = 0.1  # [m]
GRASP = (0.473, 0.021)  # x and z of the gels' centres: near the cube's corner, so that it shows in the image [m].
START = {**flange_at(GRASP[0], GRASP[1] + HAND["offset"]), "panda_finger_joint.*": 0.022}  # type: ignore[operator]


@configclass
class LiftSceneCfg(TableSceneCfg):
    """The scene of the lift demo: a gripper with two sensors, open around a cube on the table."""

    robot = franka(FRANKA_GRIPPER_CFG, START)
    object = loose_object(sim_utils.CuboidCfg(size=(CUBE,) * 3), MASS, friction=1.0, position=(0.48, 0, CUBE / 2))
    left_touch = touch_sensor("left_sensor")
    right_touch = touch_sensor("right_sensor")


@configclass
class LiftEnvCfg(TactileEnvCfg):
    """The settings of the lift demo, in which the hand moves only up and down."""

    scene: LiftSceneCfg = LiftSceneCfg()
    arm = ArmCfg(**HAND, low=(0.0, 0.0, 0.0, 0.0), high=(0.0, 0.0, 0.15, 0.0))
    episode_length_s = 4.6
    action_space = 4


def script(env: "TactileEnv", hold: float = 0.8) -> Script:
    """Grip, lift, hold for `hold` [s], and ease off. It succeeds if the cube was held at full height, then fell."""
    table = env.object_position[:, 2].clone()
    yield from wait(env, 0.2)
    for move in (wait(env, 0.6), glide(env, (0, 0, RISE, 0), 1.2), wait(env, hold)):
        yield from gripping(env, FORCE, move)
    held = (env.object_position[:, 2] - table > 0.98 * RISE) & ((grip_forces(env) / FORCE - 1).abs() < 0.05).all(1)
    for force in np.geomspace(FORCE, TOO_LITTLE, round(1.0 / env.step_dt)):
        yield from gripping(env, force, wait(env, env.step_dt))
    yield from gripping(env, TOO_LITTLE, wait(env, 0.6))
    return held & (env.object_position[:, 2] - table < CUBE)


DEMO = Demo("Lifting a cube", "tactlab_tasks.demos.env:FreeEnv", LiftEnvCfg, script, (0.48, 0.0, 0.07), 0.21, -15.0)
