"""The `drawer` demo: Tac-Man pulls a drawer out by 15 cm, though the hand isn't lined up with its rail."""

from isaaclab.utils import configclass

from tactlab_tasks.demos.opening import opening_demo
from tactlab_tasks.open.cfg import OpenEnvCfg


@configclass
class DrawerEnvCfg(OpenEnvCfg):
    """The Open task with only its drawer."""

    parts = ["drawer"]
    episode_length_s = 18.0


DEMO = opening_demo("Opening a drawer", "tactlab_tasks.open.env:OpenEnv", DrawerEnvCfg)
