"""The `bolt` demo: Tac-Man undoes a nut by half a turn, without knowing its axis or its pitch."""

from math import radians

from isaaclab.utils import configclass

from tactlab_tasks.demos.opening import opening_demo
from tactlab_tasks.open.cfg import OpenEnvCfg, OpenSceneCfg, furniture


@configclass
class BoltSceneCfg(OpenSceneCfg):
    """The scene of the bolt demo: a gripper with two sensors, open around a nut on an upright bolt."""

    object = furniture("bolt", {"thread": (1e6, 1e3), "nut": (0.0, 0.05)})


@configclass
class BoltEnvCfg(OpenEnvCfg):
    """The settings of the bolt demo. The hand's axis misses the bolt's, and leans against it."""

    scene: BoltSceneCfg = BoltSceneCfg()
    parts = ["nut"]
    episode_length_s = 12.0
    reach = (0.4, 0.6)
    tilt = (-radians(3), radians(3))
    first_step = (0.0, 0.0, 0.0, 0.0, 0.0, -radians(1))


DEMO = opening_demo("Undoing a nut", "tactlab_tasks.open.bolt_env:BoltEnv", BoltEnvCfg, scene_width=0.85)
