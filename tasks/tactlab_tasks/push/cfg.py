import isaaclab.sim as sim_utils
from isaaclab.utils import configclass

from tactlab.lab.robots import FRANKA_SENSOR_CFG
from tactlab_tasks.arm import ArmCfg, flange_at
from tactlab_tasks.cfg import TableSceneCfg, TactileEnvCfg, franka, loose_object, touch_sensor
from tactlab_tasks.ppo import TactilePpoCfg

CUBE = 0.05  # Its edge [m].


@configclass
class PushSceneCfg(TableSceneCfg):
    # The gel faces ahead, a little below the cube's centre.
    robot = franka(FRANKA_SENSOR_CFG, flange_at(0.34, 0.106), adapter="elbow")
    object = loose_object(sim_utils.CuboidCfg(size=(CUBE,) * 3), mass=0.25, friction=0.5, position=(0.5, 0, CUBE / 2))
    touch = touch_sensor("sensor")


@configclass
class PushEnvCfg(TactileEnvCfg):
    scene: PushSceneCfg = PushSceneCfg()
    arm = ArmCfg(low=(-0.05, -0.25, 0.0, -2.0), high=(0.32, 0.25, 0.0, 2.0))
    episode_length_s = 6.0
    action_space = 3
    """Velocity along x and y, and in yaw."""
    speed = 0.1
    """At an action of 1 [m/s]."""
    turn_rate = 1.5
    """At an action of 1 [rad/s]."""
    cube_x = (0.44, 0.48)
    cube_y = (-0.05, 0.05)
    cube_yaw = (-0.3, 0.3)
    goal_distance = (0.1, 0.18)
    goal_bearing = (-0.7, 0.7)
    """From the cube, about the x axis [rad]."""
    tolerance = 0.03


@configclass
class PushPpoCfg(TactilePpoCfg):
    experiment_name = "tactlab_push"
