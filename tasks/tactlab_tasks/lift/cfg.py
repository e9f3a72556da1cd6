import isaaclab.sim as sim_utils
from isaaclab.assets import RigidObjectCfg
from isaaclab.utils import configclass, replace

from tactlab.lab.robots import FRANKA_GRIPPER_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import HAND, TableSceneCfg, TactileEnvCfg, franka, loose_object, touch_sensor
from tactlab_tasks.ppo import TactilePpoCfg

CUBE = 0.04  # Its edge [m].
FRICTIONS = (0.8, 0.4, 1.2, 0.6, 1.0, 0.5, 1.1, 0.7, 0.9)


def _cubes() -> RigidObjectCfg:
    """The environments share out cubes of each friction. Gels read friction from USD, so it can't change later."""
    cubes = [loose_object(sim_utils.CuboidCfg(size=(CUBE,) * 3), 0.2, mu, (0.5, 0, CUBE / 2)) for mu in FRICTIONS]
    spawners = [cube.spawn for cube in cubes]
    return replace(cubes[0], spawn=sim_utils.MultiAssetSpawnerCfg(assets_cfg=spawners, random_choice=False))


@configclass
class LiftSceneCfg(TableSceneCfg):
    robot = franka(FRANKA_GRIPPER_CFG, flange_at(0.48, 0.2))
    object = _cubes()
    left_touch = touch_sensor("left_sensor")
    right_touch = touch_sensor("right_sensor")


@configclass
class LiftEnvCfg(TactileEnvCfg):
    scene: LiftSceneCfg = LiftSceneCfg()
    arm = ArmCfg(**HAND, low=(-0.15, -0.15, -0.079, -0.8), high=(0.15, 0.15, 0.2, 0.8))
    episode_length_s = 5.0
    action_space = 5
    """Velocity along x, y and z and in yaw, then grip: -1 is open, 0 just touches the cube, 1 squeezes with 20 N."""
    speed = 0.15
    """At an action of 1 [m/s]."""
    turn_rate = 1.5
    """At an action of 1 [rad/s]."""
    cube_mass = (0.05, 0.5)
    cube_x = (0.42, 0.54)
    cube_y = (-0.06, 0.06)
    cube_yaw = (-0.4, 0.4)
    goal_x = (0.4, 0.56)
    goal_y = (-0.1, 0.1)
    goal_rise = (0.1, 0.2)
    tolerance = 0.03
    grip_cost = 0.15
    """Reward lost for each newton of grip and second. The goal earns up to 8 a second."""


@configclass
class LiftPpoCfg(TactilePpoCfg):
    experiment_name = "tactlab_lift"
