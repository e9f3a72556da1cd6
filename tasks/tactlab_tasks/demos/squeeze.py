"""The `squeeze` demo: two gels squeeze a soft fruit past its yield stress, and it stays dented."""

from typing import TYPE_CHECKING

import isaaclab.sim as sim_utils
from isaaclab.utils import configclass
from torch import Tensor

from tactlab import SoftObjectCfg
from tactlab.lab.robots import FRANKA_GRIPPER_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import HAND, TableSceneCfg, TactileEnvCfg, franka, touch_sensor
from tactlab_tasks.demos.definition import Demo, Script
from tactlab_tasks.demos.moves import glide, spreading, wait

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv

RADIUS, OPEN, CLOSED = 0.012, 0.017, 0.0  # Of the fruit, and each finger's targets from the hand's middle [m].
RISE, DENT = 0.02, 0.001  # How far the hand leaves, and the least dent that counts [m].
START = {**flange_at(0.48, RADIUS + 0.003 + HAND["offset"]), "panda_finger_joint.*": OPEN}  # type: ignore[operator]


@configclass
class SqueezeSceneCfg(TableSceneCfg):
    """The scene of the squeeze demo: a gripper with two sensors, open around a soft fruit on the table."""

    robot = franka(FRANKA_GRIPPER_CFG, START)
    object = SoftObjectCfg(
        prim_path="{ENV_REGEX_NS}/Object",
        spawn=sim_utils.MeshSphereCfg(
            radius=RADIUS, visual_material=sim_utils.PreviewSurfaceCfg(diffuse_color=(0.95, 0.45, 0.15))
        ),
        init_state=SoftObjectCfg.InitialStateCfg(pos=(0.48, 0, RADIUS)),
        youngs_modulus=1e6,
        poisson_ratio=0.3,
        yield_stress=3.5e4,
        hardening_modulus=3e4,
        cell_size=0.004,
        surface_tolerance=2e-4,
    )
    left_touch = touch_sensor("left_sensor")
    right_touch = touch_sensor("right_sensor")


@configclass
class SqueezeEnvCfg(TactileEnvCfg):
    """The settings of the squeeze demo, in which the hand only rises."""

    scene: SqueezeSceneCfg = SqueezeSceneCfg()
    arm = ArmCfg(**HAND, low=(0.0, 0.0, 0.0, 0.0), high=(0.0, 0.0, 0.1, 0.0))
    episode_length_s = 3.6
    action_space = 4


def dent(rest: Tensor, now: Tensor) -> Tensor:
    """Return how much nearer to the fruit's centre any vertex has come [m], from vertices of shape (N, V, 3)."""
    before, after = ((vertices - vertices.mean(1, keepdim=True)).norm(dim=2) for vertices in (rest, now))
    return (before - after).amax(1)


def script(env: "TactileEnv") -> Script:
    """Squeeze, let go, and leave. It succeeds if a dent of 1 mm or more remains a second later."""
    rest = env.object.data.nodal_pos_w.torch
    yield from wait(env, 0.1)
    yield from spreading(env, CLOSED, 1.2)
    yield from wait(env, 0.3)
    yield from spreading(env, OPEN, 0.8)
    yield from glide(env, (0, 0, RISE, 0), 1.0)
    depth = dent(rest, env.object.data.nodal_pos_w.torch)
    return depth >= DENT, {"dent_mm": 1e3 * depth.min().item()}


DEMO = Demo(
    "Denting a soft fruit",
    "tactlab_tasks.demos.env:FreeEnv",
    SqueezeEnvCfg,
    script,
    close_up=(0.48, 0.0, 0.024),
    close_up_width=0.1,
    close_up_azimuth=15.0,
    physics=("gipc",),
)
