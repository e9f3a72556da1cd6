"""The `cable` demo: two gels pinch a cable that droops from a post, and slide along it until it is straight."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import isaaclab.sim as sim_utils
import torch
from isaaclab.assets import AssetBaseCfg
from isaaclab.utils import configclass
from torch import Tensor

from tactlab import CableCfg
from tactlab.lab.robots import FRANKA_GRIPPER_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import HAND, TableSceneCfg, TactileEnvCfg, franka, touch_sensor
from tactlab_tasks.demos.definition import Demo, Script
from tactlab_tasks.demos.moves import glide, gripping, wait

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv

ROOT, HEIGHT = 0.42, 0.06  # Where the cable leaves the post [m].
LENGTH, RADIUS, HELD = 0.12, 0.002, 0.006  # The last is how much more of it is in the post [m].
FIRST, LAST = 0.02, LENGTH - 0.01  # The gels' first and last distance from the post [m].
DROOP = 0.006  # About how far the cable hangs below its root at the first [m].
FORCE, GAIN = 2.0, 3.0  # Of each finger [N], and how fast the hand makes for the imprint [1/s].
STRAIGHT = 0.002  # How far from a straight line the cable may end [m].
START = {**flange_at(ROOT + FIRST, HEIGHT - DROOP + HAND["offset"]), "panda_finger_joint.*": 0.006}  # type: ignore[operator]


@configclass
class CableSceneCfg(TableSceneCfg):
    """The scene of the cable demo: a gripper with two sensors, open around a cable near the post that holds it."""

    robot = franka(FRANKA_GRIPPER_CFG, START)
    post = AssetBaseCfg(
        prim_path="{ENV_REGEX_NS}/Post",
        spawn=sim_utils.CuboidCfg(
            size=(0.012, 0.012, HEIGHT + 0.006), collision_props=sim_utils.UsdPhysicsCollisionCfg()
        ),
        init_state=AssetBaseCfg.InitialStateCfg(pos=(ROOT - 0.006, 0, HEIGHT / 2 + 0.003)),
    )
    object = CableCfg(
        prim_path="{ENV_REGEX_NS}/Object",
        points=[(-HELD, 0, 0), (0, 0, 0), (LENGTH, 0, 0)],
        init_state=CableCfg.InitialStateCfg(pos=(ROOT, 0, HEIGHT)),
        radius=RADIUS,
        bending_share=0.15,
        friction=0.3,
        attached_to=["{ENV_REGEX_NS}/Post"],
    )
    left_touch = touch_sensor("left_sensor")
    right_touch = touch_sensor("right_sensor")


@configclass
class CableEnvCfg(TactileEnvCfg):
    """The settings of the cable demo, in which the hand moves in the plane of the cable."""

    scene: CableSceneCfg = CableSceneCfg()
    arm = ArmCfg(**HAND, low=(0.0, 0.0, -0.03, 0.0), high=(LENGTH, 0.0, 0.03, 0.0))
    episode_length_s = 5.4
    action_space = 4


def crookedness(line: Tensor) -> Tensor:
    """Return how far a cable strays from the straight line between its ends [m], from points of shape (N, V, 3)."""
    along = torch.nn.functional.normalize(line[:, -1:] - line[:, :1], dim=2)
    return torch.linalg.cross(line - line[:, :1], along).norm(dim=2).amax(1)


def following(env: "TactileEnv", move: Iterator[Tensor]) -> Iterator[Tensor]:
    """Make a move, but rise or sink so that the cable's imprint stays at the height of the gel's centre."""
    for actions in move:
        touch = env.sensors[0].data
        heights = torch.stack([points[:, 2].mean() for points in touch.contact_points("world")])
        actions[:, 2] = GAIN * (heights - touch.pose_w[:, 2]).nan_to_num()
        yield actions


def script(env: "TactileEnv") -> Script:
    """Let the cable droop, pinch it, level it, and follow it to its end. It must then be straight within 2 mm."""
    yield from wait(env, 0.8)
    drooped = crookedness(env.object.data.nodal_pos_w.torch)
    yield from gripping(env, FORCE, wait(env, 0.6))
    yield from gripping(env, FORCE, glide(env, (0, 0, DROOP, 0), 0.4))
    yield from gripping(env, FORCE, following(env, glide(env, (LAST - FIRST, 0, 0, 0), 3.0)))
    yield from gripping(env, FORCE, wait(env, 0.4))
    left = crookedness(env.object.data.nodal_pos_w.torch)
    figures = {"first_deviation_mm": 1e3 * drooped.min().item(), "deviation_mm": 1e3 * left.max().item()}
    return left < STRAIGHT, figures


DEMO = Demo(
    "Straightening a cable",
    "tactlab_tasks.demos.env:FreeEnv",
    CableEnvCfg,
    script,
    close_up=(ROOT + LENGTH / 2, 0.0, 0.055),
    close_up_width=0.18,
    close_up_azimuth=-70.0,
    physics=("gipc",),
)
