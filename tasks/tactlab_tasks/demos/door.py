"""The `door` demo: Tac-Man swings a door open by 60°, without knowing where its hinge is."""

from isaaclab.utils import configclass

from tactlab_tasks.demos.opening import opening_demo
from tactlab_tasks.open.cfg import OpenEnvCfg


@configclass
class DoorEnvCfg(OpenEnvCfg):
    """The Open task with only its doors."""

    parts = ["left_door", "right_door"]


DEMO = opening_demo("Opening a door", "tactlab_tasks.open.env:OpenEnv", DoorEnvCfg)
