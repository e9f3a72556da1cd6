"""The scene, environment and PPO configs of the Lift task, which `isaaclab train` loads."""

import isaaclab.sim as sim_utils
from isaaclab.assets import RigidObjectCfg
from isaaclab.utils import configclass, replace
from isaaclab_tasks.utils import preset

from tactlab.lab.robots import FRANKA_GRIPPER_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import HAND, TableSceneCfg, TactileEnvCfg, franka, loose_object, touch_sensor
from tactlab_tasks.ppo import TactileAlgorithmCfg, TactilePpoCfg
from tactlab_tasks.quantities import TRAVEL, Quantity

CUBE = 0.04  # Its edge [m].
FULL_GRIP = 20.0  # At an action of 1 [N].
FRICTIONS = (0.8, 0.4, 1.2, 0.6, 1.0, 0.5, 1.1, 0.7, 0.9)


def _cubes() -> RigidObjectCfg:
    """Give the environments cubes of each friction in turn."""
    cubes = [loose_object(sim_utils.CuboidCfg(size=(CUBE,) * 3), 0.2, mu, (0.5, 0, CUBE / 2)) for mu in FRICTIONS]
    spawners = [cube.spawn for cube in cubes]
    return replace(cubes[0], spawn=sim_utils.MultiAssetSpawnerCfg(assets_cfg=spawners, random_choice=False))


@configclass
class LiftSceneCfg(TableSceneCfg):
    """The Lift scene: a gripper with two sensors, above a cube on the table."""

    robot = franka(FRANKA_GRIPPER_CFG, flange_at(0.48, 0.2))
    object = _cubes()
    left_touch = touch_sensor("left_sensor")
    right_touch = touch_sensor("right_sensor")


@configclass
class LiftEnvCfg(TactileEnvCfg):
    """The settings of the Lift task, in SI units. A pair of numbers is a range that each episode draws from."""

    scene: LiftSceneCfg = LiftSceneCfg()
    arm = ArmCfg(**HAND, low=(-0.15, -0.15, -0.079, -0.8), high=(0.15, 0.15, 0.2, 0.8))
    episode_length_s = 5.0
    action_space = 5
    """The actions are the hand's velocity along x, y and z and in yaw, then the grip.

    A grip of -1 is open, 0 just touches the cube, and 1 squeezes with 20 N.
    """
    speed = 0.15
    """The speed that an action of 1 commands [m/s]."""
    turn_rate = 1.5
    """The yaw rate that an action of 1 commands [rad/s]."""
    cube_mass = (0.05, 0.5)
    cube_x = (0.42, 0.54)
    cube_y = (-0.06, 0.06)
    cube_yaw = (-0.4, 0.4)
    goal_x = (0.4, 0.56)
    goal_y = (-0.1, 0.1)
    goal_rise = (0.1, 0.2)
    tolerance = 0.03
    """The goal is met when the cube is within this distance of it [m]."""
    grip_cost = 0.05
    """The reward lost each second for each newton of grip. The goal earns 2 a second."""
    hide_pose = preset(default=False, hidden=True)
    max_grip = preset(default=None, hidden=2.5)
    """The episode fails if the lifted cube is squeezed with more than this many times the grip that it needs."""

    def state_quantities(self) -> list[Quantity]:
        """Say what the numbers of the state are."""
        return [
            *TRAVEL,
            Quantity("each gel's distance from the middle of the hand: left, right", 2, "m", "hand"),
            Quantity("from between the gels to the cube: x, y, z", 3, "m"),
            Quantity("the cube's yaw less the target's turn", 1, "rad"),
            Quantity("from the cube to the goal: x, y, z", 3, "m"),
        ]

    def action_quantities(self) -> list[Quantity]:
        """Say what the actions are."""
        return [
            Quantity("velocity: x, y, z", 3, f"{self.speed} m/s"),
            Quantity("turn rate about z", 1, f"{self.turn_rate} rad/s"),
            Quantity("how far inside the cube each finger's spring of 1000 N/m would rest", 1, f"{CUBE / 2} m", "hand"),
        ]


@configclass
class LiftPpoCfg(TactilePpoCfg):
    """The PPO settings for training on the Lift task."""

    experiment_name = "tactlab_lift"
    max_iterations = preset(default=300, hidden=2200)
    algorithm = TactileAlgorithmCfg(
        fineness={"4": 5.0},  # The lightest cube needs a grip of 0.01.
        limits=preset(default={}, hidden={"4": -1}),
        critic_learning_rate=preset(default=None, hidden=1e-3),
        overshoot_cost=preset(default=0.0, hidden=0.05),
    )
