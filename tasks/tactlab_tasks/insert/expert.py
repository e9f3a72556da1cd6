"""The scripted expert of the Insert task, which trained policies imitate.

It moves down and gives way to any force on the peg (admittance control), so the chamfer leads the peg into the hole.
"""

import torch
from isaaclab.utils.math import quat_apply
from torch import Tensor

from tactlab_tasks.cfg import GRAVITY
from tactlab_tasks.insert.cfg import FLOOR
from tactlab_tasks.insert.env import InsertEnv

SIDEWAYS_FORCE = 0.8  # At which the hand gives way at full speed [N].
UPWARD_FORCE = 2.0  # At which it stops descending [N].
DESCENT = 0.6  # As an action.


def act(env: InsertEnv) -> Tensor:
    """Return the expert's actions, from the forces on the gels and the peg's true depth, shape (N, 3)."""
    push = torch.stack([quat_apply(gel.data.pose_w[:, 3:], gel.data.force) for gel in env.sensors]).sum(0)
    resistance = push[:, 2:] + GRAVITY * env.object.data.body_mass.torch
    to_go = env.tip[:, 2:] - FLOOR
    descent = DESCENT * ((to_go / 0.001).clamp(0, 1) - resistance / UPWARD_FORCE)
    return torch.cat([push[:, :2] / SIDEWAYS_FORCE, -descent], 1).clamp(-1, 1)
