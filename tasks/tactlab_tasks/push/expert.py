"""The scripted expert of the Push task, which trained policies imitate.

It meets the cube's rear face squarely, then steers the cube to the goal like a cart.
"""

import torch
from torch import Tensor

from tactlab_tasks.push.cfg import CUBE
from tactlab_tasks.push.env import PushEnv

SERVO = 6.0  # How fast the gel closes on the middle of the face [1/s].
CRUISE = 0.06  # [m/s]
TIGHTEST_TURN = 0.04  # Radius [m]. In a tighter one the cube pivots off the gel.


def act(env: PushEnv) -> Tensor:
    """Return the expert's actions, from the cube's true pose, shape (N, 3)."""
    # Points of the table are complex numbers, so dividing by `heading` puts them in the cube's frame.
    cube, tool, goal = (torch.complex(p[:, 0], p[:, 1]) for p in (env.object_position, env.arm.position, env.goal))
    heading = torch.polar(torch.ones_like(env.object_yaw), env.object_yaw)
    to_face, to_goal = (cube - tool) / heading - CUBE / 2, (goal - cube) / heading
    gap, aside, misalignment = to_face.real, to_face.imag, env.object_yaw - env.arm.travel[:, 3]

    stand_off = (aside.abs() - 0.008).clamp(0, 0.02)
    pushing = (1 - gap / 0.01).clamp(0, 1) * (1 - stand_off / 0.005).clamp(0, 1)
    speed = pushing * (2 * to_goal.real - 0.005).clamp(0, CRUISE)
    curvature = (6 * to_goal.imag / (to_goal.abs() ** 2 + 0.02**2)).clamp(-1 / TIGHTEST_TURN, 1 / TIGHTEST_TURN)
    steer = speed * curvature

    forward = speed + (SERVO * (gap - stand_off)).clamp(-CRUISE, CRUISE)
    velocity = torch.complex(forward, SERVO * aside - steer * CUBE / 2) * heading / env.cfg.speed
    turn = (steer + SERVO * misalignment) / env.cfg.turn_rate
    return torch.stack([velocity.real, velocity.imag, turn], 1).clamp(-1, 1)
