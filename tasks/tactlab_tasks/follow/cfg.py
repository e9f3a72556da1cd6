"""The scene, environment and PPO configs of the Follow task, which `isaaclab train` loads."""

from isaaclab.assets import RigidObjectCfg
from isaaclab.utils import configclass, replace

from tactlab import TaximCfg
from tactlab_tasks.arm import ArmCfg
from tactlab_tasks.cfg import TableSceneCfg, TactileEnvCfg, material, touch_sensor
from tactlab_tasks.follow.assets import UR5_SENSOR_CFG, PlateCfg
from tactlab_tasks.ppo import TactilePpoCfg
from tactlab_tasks.quantities import Quantity


@configclass
class FollowSceneCfg(TableSceneCfg):
    """The Follow scene: a UR5 presses one sensor, which has images and no markers, on the edge of a plate."""

    robot = UR5_SENSOR_CFG
    object = RigidObjectCfg(
        prim_path="{ENV_REGEX_NS}/Object",
        spawn=PlateCfg(physics_material=material(0.2)),  # The environment gives each clone a plate of its own.
        init_state=RigidObjectCfg.InitialStateCfg(pos=(0.5, 0.1, 0.005)),
    )
    touch = replace(touch_sensor("sensor"), optics=TaximCfg(), markers=None)


@configclass
class FollowEnvCfg(TactileEnvCfg):
    """The settings of the Follow task, in SI units. A pair of numbers is a range that each episode draws from."""

    scene: FollowSceneCfg = FollowSceneCfg()
    arm = ArmCfg(low=(-0.2, -0.2, 0.0, 0.0), high=(0.2, 0.2, 0.0, 0.0))
    episode_length_s = 20.0
    history = 1
    action_space = 2
    """The actions are the sensor's velocity along x and y."""
    speed = 0.04
    """The speed that an action of 1 commands [m/s]."""
    press = (0.0005, 0.0007)
    """How far below the plate's top the arm aims the gel's face [m]. The arm yields a part of it."""
    start_offset = (-0.0005, 0.0005)
    """How far the middle of the gel starts from the edge, along each of x and y [m]."""
    tolerance = 0.002
    """The episode fails when the middle of the gel is further than this from the edge [m]."""

    def action_quantities(self) -> list[Quantity]:
        """Say what the actions are."""
        return [Quantity("velocity: x, y", 2, f"{self.speed} m/s")]


@configclass
class FollowPpoCfg(TactilePpoCfg):
    """The PPO settings for training on the Follow task."""

    experiment_name = "tactlab_follow"
    max_iterations = 100
