"""The scripted expert of the Balance task, which trained policies imitate.

It is linear feedback on the pole's true tilt and the arm's position, with gains from pole placement on each axis.
"""

import numpy as np
import torch
from torch import Tensor

from tactlab_tasks.balance.env import GRAVITY, PENDULUM, BalanceEnv

RATES = (5.0, 5.0, 1.2, 1.2)  # At which errors decay [1/s]: two for the tilt, two for the arm's place.

# With tilt'' = (g tilt - a) / l and x'' = a, these gains give the closed loop the polynomial of those rates.
_, _C3, _C2, _C1, _C0 = np.poly(np.negative(RATES)).tolist()
POSITION_GAIN, VELOCITY_GAIN = _C0 * PENDULUM / GRAVITY, _C1 * PENDULUM / GRAVITY
TILT_GAIN, SWING_GAIN = GRAVITY + (_C2 + POSITION_GAIN) * PENDULUM, (_C3 + VELOCITY_GAIN) * PENDULUM


def act(env: BalanceEnv) -> Tensor:
    """Return the expert's actions, from the pole's true state, shape (N, 2)."""
    axis = env.pole_axis
    swing = torch.linalg.cross(env.object.data.root_com_ang_vel_w.torch, axis)
    acceleration = TILT_GAIN * axis[:, :2] + SWING_GAIN * swing[:, :2]
    acceleration += POSITION_GAIN * env.arm.travel[:, :2] + VELOCITY_GAIN * env.arm.velocity[:, :2]
    return (acceleration / env.cfg.acceleration).clamp(-1, 1)
