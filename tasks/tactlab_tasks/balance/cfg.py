"""The scene, environment and PPO configs of the Balance task, which `isaaclab train` loads."""

from math import pi, radians

import isaaclab.sim as sim_utils
from isaaclab.utils import configclass

from tactlab.lab.robots import FRANKA_SENSOR_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import TableSceneCfg, TactileEnvCfg, franka, loose_object, touch_sensor
from tactlab_tasks.ppo import TactileAlgorithmCfg, TactilePpoCfg
from tactlab_tasks.quantities import Quantity

POLE_LENGTH, POLE_RADIUS = 0.5, 0.01  # [m]. Its ends are round, so it can't stand by itself.


@configclass
class BalanceSceneCfg(TableSceneCfg):
    """The Balance scene: a Franka holds one sensor face up, and a pole stands on its gel."""

    # The gel faces up.
    robot = franka(FRANKA_SENSOR_CFG, flange_at(0.5, 0.65, pitch=pi / 2), adapter="elbow")
    object = loose_object(
        sim_utils.CapsuleCfg(radius=POLE_RADIUS, height=POLE_LENGTH - 2 * POLE_RADIUS),
        mass=0.2,
        friction=1.0,
        position=(0.6, 0, 1.0),
        patch=0.002,
    )
    touch = touch_sensor("sensor", grid=(16, 12), cell_size=0.001)


@configclass
class BalanceEnvCfg(TactileEnvCfg):
    """The settings of the Balance task. A pair of numbers is a range that each episode draws from."""

    scene: BalanceSceneCfg = BalanceSceneCfg()
    arm = ArmCfg(low=(-0.15, -0.2, 0.0, 0.0), high=(0.15, 0.2, 0.0, 0.0))
    episode_length_s = 10.0
    history = 6
    action_space = 2
    """The actions are the sensor's acceleration along x and y."""
    acceleration = 3.0
    """The acceleration that an action of 1 commands [m/s²]."""
    start_tilt = (radians(0.5), radians(2.0))
    """The pole's angle from the vertical at the start [rad]."""
    start_offset = (-0.002, 0.002)
    """The offset of the pole's foot from the centre of the gel at the start, along each of x and y [m]."""
    max_tilt = radians(30.0)
    """The episode fails when the pole leans further than this [rad]."""

    def state_quantities(self) -> list[Quantity]:
        """Say what the numbers of the state are."""
        return [Quantity("the target's travel since the start: x, y", 2, "m"), Quantity("its velocity: x, y", 2, "m/s")]

    def action_quantities(self) -> list[Quantity]:
        """Say what the actions are."""
        return [Quantity("acceleration: x, y", 2, f"{self.acceleration} m/s²")]


@configclass
class BalancePpoCfg(TactilePpoCfg):
    """The PPO settings for training on the Balance task."""

    experiment_name = "tactlab_balance"
    max_iterations = 400
    # Gels agree under a round foot, but a meshed one jitters as the foot rolls from vertex to vertex.
    algorithm = TactileAlgorithmCfg(
        gain_errors=(1.15, 1.15, 1.15),
        lever_error=0.0,
        critic_learning_rate=1e-3,
        wrench_noise=[0.006, 0.006, 0.04, 1.5e-4, 1.5e-4, 5e-6],
    )
