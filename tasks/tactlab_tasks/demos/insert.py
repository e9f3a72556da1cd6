"""The `insert` demo: the expert of the Insert task feels a peg's way down the chamfer of a hole."""

from tactlab_tasks.demos.definition import Demo
from tactlab_tasks.demos.runner import expert_script
from tactlab_tasks.insert.cfg import InsertEnvCfg
from tactlab_tasks.insert.expert import act

DEMO = Demo(
    "Inserting a peg",
    "tactlab_tasks.insert.env:InsertEnv",
    InsertEnvCfg,
    expert_script(act),
    close_up=(0.48, 0.0, 0.045),
    close_up_width=0.11,
    close_up_azimuth=-15.0,
)
