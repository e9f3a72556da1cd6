"""The scene, environment and PPO configs of the Push task, which `isaaclab train` loads."""

from math import radians

import isaaclab.sim as sim_utils
from isaaclab.utils import configclass
from isaaclab_tasks.utils import preset

from tactlab.lab.robots import FRANKA_SENSOR_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import TableSceneCfg, TactileEnvCfg, franka, loose_object, touch_sensor
from tactlab_tasks.ppo import TactilePpoCfg
from tactlab_tasks.quantities import TRAVEL, Quantity

CUBE = 0.05  # Its edge [m].


@configclass
class PushSceneCfg(TableSceneCfg):
    """The Push scene: a Franka holds one sensor facing ahead, behind a cube on the table."""

    # The gel faces ahead, a little below the cube's centre.
    robot = franka(FRANKA_SENSOR_CFG, flange_at(0.34, 0.106), adapter="elbow")
    object = loose_object(sim_utils.CuboidCfg(size=(CUBE,) * 3), mass=0.25, friction=0.5, position=(0.5, 0, CUBE / 2))
    touch = touch_sensor("sensor")


@configclass
class PushEnvCfg(TactileEnvCfg):
    """The settings of the Push task, in SI units. A pair of numbers is a range that each episode draws from."""

    scene: PushSceneCfg = PushSceneCfg()
    arm = ArmCfg(low=(-0.05, -0.25, 0.0, -2.0), high=(0.32, 0.25, 0.0, 2.0))
    episode_length_s = 6.0
    action_space = 3
    """The actions are the sensor's velocity along x and y, and in yaw."""
    speed = 0.1
    """The speed that an action of 1 commands [m/s]."""
    turn_rate = 1.5
    """The yaw rate that an action of 1 commands [rad/s]."""
    cube_x = (0.44, 0.48)
    cube_y = (-0.05, 0.05)
    cube_yaw = (-0.3, 0.3)
    goal_distance = (0.1, 0.18)
    goal_bearing = (-0.7, 0.7)
    """The direction from the cube to the goal, as an angle from the x axis [rad]."""
    tolerance = 0.03
    """The goal is met when the cube is within this distance of it [m]."""
    hide_pose = preset(default=False, hidden=True)
    position_error = 0.015
    """With a hidden pose, the most by which the position that the policy is told is off, in any direction [m]."""
    yaw_error = radians(15.0)
    """Likewise for the yaw [rad]."""
    mass_offset = (-0.015, 0.015)
    """With a hidden pose, the offset of the cube's centre of mass along each of its horizontal edges [m]."""

    def state_quantities(self) -> list[Quantity]:
        """Say what the numbers of the state are."""
        return [
            *TRAVEL,
            Quantity("from the gel to the cube: x, y", 2, "m"),
            Quantity("the cube's yaw less the target's turn", 1, "rad"),
            Quantity("from the cube to the goal: x, y", 2, "m"),
        ]

    def action_quantities(self) -> list[Quantity]:
        """Say what the actions are."""
        return [
            Quantity("velocity: x, y", 2, f"{self.speed} m/s"),
            Quantity("turn rate about z", 1, f"{self.turn_rate} rad/s"),
        ]


@configclass
class PushPpoCfg(TactilePpoCfg):
    """The PPO settings for training on the Push task."""

    experiment_name = "tactlab_push"
    max_iterations = preset(default=250, hidden=700)
