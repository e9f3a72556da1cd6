"""The `twist` demo: two gels grip a soft beam that is fixed to a plate, and twist and pull until it snaps free."""

from math import pi
from typing import TYPE_CHECKING

import isaaclab.sim as sim_utils
from isaaclab.assets import AssetBaseCfg
from isaaclab.utils import configclass

from tactlab import SoftObjectCfg
from tactlab.lab.robots import FRANKA_GRIPPER_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import HAND, TableSceneCfg, TactileEnvCfg, franka, touch_sensor
from tactlab_tasks.demos.definition import Demo, Script
from tactlab_tasks.demos.moves import glide, grip_forces, gripping, wait

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv

WIDTH, LENGTH, PLATE = 0.0095, 0.06, 0.006  # [m]
FORCE = 14.0  # Of each finger [N].
TWIST, PULL = pi / 2, 0.04  # [rad], [m]
START = {**flange_at(0.48, PLATE + LENGTH - 0.003 + HAND["offset"]), "panda_finger_joint.*": 0.012}  # type: ignore[operator]


@configclass
class TwistSceneCfg(TableSceneCfg):
    """The scene of the twist demo: a gripper with two sensors, open around the top of an upright soft beam."""

    robot = franka(FRANKA_GRIPPER_CFG, START)
    plate = AssetBaseCfg(
        prim_path="{ENV_REGEX_NS}/Plate",
        spawn=sim_utils.CuboidCfg(size=(0.05, 0.05, PLATE), collision_props=sim_utils.UsdPhysicsCollisionCfg()),
        init_state=AssetBaseCfg.InitialStateCfg(pos=(0.48, 0, PLATE / 2)),
    )
    object = SoftObjectCfg(
        prim_path="{ENV_REGEX_NS}/Object",
        spawn=sim_utils.CuboidCfg(
            size=(WIDTH, WIDTH, LENGTH), visual_material=sim_utils.PreviewSurfaceCfg(diffuse_color=(0.2, 0.7, 0.35))
        ),
        init_state=SoftObjectCfg.InitialStateCfg(pos=(0.48, 0, PLATE + LENGTH / 2)),
        youngs_modulus=1.2e6,
        cell_size=0.003,
        attached_to=["{ENV_REGEX_NS}/Plate"],
    )
    left_touch = touch_sensor("left_sensor")
    right_touch = touch_sensor("right_sensor")


@configclass
class TwistEnvCfg(TactileEnvCfg):
    """The settings of the twist demo, in which the hand only rises and turns about the vertical."""

    scene: TwistSceneCfg = TwistSceneCfg()
    arm = ArmCfg(**HAND, low=(0.0, 0.0, 0.0, 0.0), high=(0.0, 0.0, 0.1, pi))
    episode_length_s = 5.2
    action_space = 4


def script(env: "TactileEnv") -> Script:
    """Grip, turn by 90°, and pull. It succeeds if the beam twisted, stretched, and sprang back to its rest shape."""
    rest = env.object.data.nodal_pos_w.torch
    top = rest[0, :, 2] > rest[0, :, 2].max() - 1e-4
    yield from wait(env, 0.2)
    yield from gripping(env, FORCE, wait(env, 0.6))

    yield from gripping(env, FORCE, glide(env, (0, 0, 0, TWIST), 1.6))
    before, after = (vertices[:, top, :2] for vertices in (rest, env.object.data.nodal_pos_w.torch))
    before, after = before - before.mean(1, keepdim=True), after - after.mean(1, keepdim=True)
    turn = (before[..., 0] * after[..., 1] - before[..., 1] * after[..., 0]).sum(1).atan2((before * after).sum((1, 2)))
    twisted = (turn > 0.8 * TWIST) & (grip_forces(env) > 0.9 * FORCE).all(1)

    stretch = 0 * turn
    for actions in gripping(env, FORCE, glide(env, (0, 0, PULL, TWIST), 2.0)):
        yield actions
        stretch = stretch.maximum((env.object.data.nodal_pos_w.torch - rest)[:, top, 2].mean(1))
    yield from wait(env, 0.6)
    recovered = (env.object.data.nodal_pos_w.torch - rest).norm(dim=2).amax(1) < 0.002
    return twisted & (stretch > 0.1 * LENGTH) & recovered


DEMO = Demo(
    "Twisting a soft beam",
    "tactlab_tasks.demos.env:FreeEnv",
    TwistEnvCfg,
    script,
    close_up=(0.48, 0.0, 0.055),
    close_up_width=0.16,
    close_up_azimuth=40.0,
    physics=("gipc",),
)
