"""The `roll` demo: the arm presses its gel on a ball and rolls it through a figure of eight."""

from math import sin, tau
from typing import TYPE_CHECKING

import isaaclab.sim as sim_utils
import torch
from isaaclab.utils import configclass
from torch import Tensor

from tactlab.lab.robots import FRANKA_SENSOR_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import TableSceneCfg, TactileEnvCfg, franka, loose_object, touch_sensor
from tactlab_tasks.demos.definition import Demo, Script

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv

RADIUS = 0.005
FORCE = 5.0  # To hold on the ball [N].
YIELD = 0.0015  # The speed towards the ball for each missing newton [m/(N s)].
EIGHT = (0.011, 0.007)  # Half the gel's travel along x and y [m].
PRESS_TIME, ROLL_TIME, RELEASE_TIME = 1.2, 4.0, 0.7  # [s]
TOLERANCE = 0.0005  # On the ball's path [m].


@configclass
class RollSceneCfg(TableSceneCfg):
    """The scene of the roll demo: one sensor faces down, above a ball on the table."""

    robot = franka(FRANKA_SENSOR_CFG, flange_at(0.48, 0.1))
    object = loose_object(
        sim_utils.SphereCfg(radius=RADIUS), mass=0.004, friction=1.0, position=(0.48, 0, RADIUS), patch=0.001
    )
    # Under 130 times its weight, PhysX's default iterations let the ball creep over the table.
    object.spawn.rigid_props[1].solver_position_iteration_count = 32
    touch = touch_sensor("sensor", cell_size=None)


@configclass
class RollEnvCfg(TactileEnvCfg):
    """The settings of the roll demo, in which the sensor stays within 2 cm of its start along each axis."""

    scene: RollSceneCfg = RollSceneCfg()
    arm = ArmCfg(low=(-0.02, -0.02, -0.008, 0.0), high=(0.02, 0.02, 0.01, 0.0))
    episode_length_s = 6.0
    action_space = 4


def script(env: "TactileEnv") -> Script:
    """Press, roll at a steady force, and let go. It succeeds if the ball stayed in contact and rolled with the gel."""
    touch = env.sensors[0]

    def glide(x: float, y: float, force: float) -> Tensor:
        """Return the velocity that takes the gel to (x, y) from its start [m], and towards a normal force [N]."""
        velocity = (env.goal.new_tensor([x, y, 0, 0]) - env.arm.travel) / env.step_dt
        velocity[:, 2] = YIELD * (touch.data.normal_force - force)
        return velocity

    for _ in range(round(PRESS_TIME / env.step_dt)):
        yield glide(0, 0, FORCE)

    ball_start, gel_start, rolled = env.object_position, env.arm.position, touch.data.in_contact.clone()
    steps = round(ROLL_TIME / env.step_dt)
    for step in range(1, steps + 1):
        phase = tau * step / steps - sin(tau * step / steps)  # It starts and ends at rest.
        yield glide(EIGHT[0] * sin(phase), EIGHT[1] * sin(2 * phase), FORCE)
        # A rolling ball follows a gel that wraps it by a half, and a rigid pad by its radius over their gap.
        gel, ball = (env.arm.position - gel_start)[:, :2], (env.object_position - ball_start)[:, :2]
        share = (ball * gel).sum(1, keepdim=True) / gel.square().sum(1, keepdim=True).clamp(min=1e-12)
        stray = ball - gel * share.clamp(min=0.5).minimum(RADIUS / env.arm.position[:, 2:])
        rolled &= touch.data.in_contact & (torch.linalg.norm(stray, dim=1) < TOLERANCE)

    for _ in range(round(RELEASE_TIME / env.step_dt)):
        yield glide(0, 0, -FORCE)
    return rolled & ~touch.data.in_contact


DEMO = Demo("Rolling a ball", "tactlab_tasks.demos.env:FreeEnv", RollEnvCfg, script, (0.48, 0.0, 0.02), 0.08)
