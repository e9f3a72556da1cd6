"""The scripted expert of the Lift task, which trained policies imitate.

It comes down over the cube, closes, and carries it with a grip that follows the shear force on the gels. Where the
grip is limited, it is told the one that is needed.
"""

import torch
from torch import Tensor

from tactlab_tasks.lift.cfg import CUBE, FULL_GRIP
from tactlab_tasks.lift.env import LiftEnv

SERVO = 6.0  # [1/s]
IDEAL_GRIP = 1.55  # The multiple of the needed grip that it uses where the grip is limited.
LIGHT_GRIP = 2.5  # [N]
GRIP_PER_LOAD = 2.2  # Newtons of grip for each newton of shear on a gel.


def act(env: LiftEnv) -> Tensor:
    """Return the expert's actions, from the cube's true pose and the forces on the gels, shape (N, 5)."""
    cube = env.object_position
    to_cube, misalignment = cube - env.arm.position, env.object_yaw - env.arm.travel[:, 3]
    aside = to_cube[:, :2].norm(dim=1) + CUBE / 2 * misalignment.abs()

    approach = to_cube.clone()
    approach[:, 2] += (3 * (aside - 0.01)).clamp(0, 0.05)
    around = _below(to_cube.norm(dim=1), 0.012, 0.02)
    holding = (around * _below(env.arm.fingers.mean(1), CUBE / 2 + 0.0003, CUBE / 2 + 0.002))[:, None]

    # Leaving the table slowly gives the grip time to find the weight.
    pace = (0.03 + 10 * (cube[:, 2:] - CUBE / 2)).clamp(0.03, env.cfg.speed)
    carry = 4 * (env.goal - cube)
    carry *= (pace / carry.norm(dim=1, keepdim=True)).clamp(max=1)
    velocity = torch.lerp(SERVO * approach, carry, holding) / env.cfg.speed

    load = sum(sensor.data.force[:, :2].norm(dim=1) for sensor in env.sensors) / 2
    force = (
        torch.as_tensor(LIGHT_GRIP + GRIP_PER_LOAD * load) if env.cfg.max_grip is None else IDEAL_GRIP * env.needed_grip
    )
    grip = torch.lerp(-torch.ones_like(around), force / FULL_GRIP, around)
    turn = SERVO * misalignment[:, None] * (1 - holding) / env.cfg.turn_rate
    return torch.cat([velocity, turn, grip[:, None]], 1).clamp(-1, 1)


def _below(value: Tensor, full: float, none: float) -> Tensor:
    """Return 1 up to `full`, fading to 0 at `none`. A network imitates a ramp better than a switch."""
    return ((none - value) / (none - full)).clamp(0, 1)
