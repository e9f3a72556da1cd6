"""The environment of the Balance task: its resets, actions, observations and rewards."""

from math import cos, pi

import torch
from isaaclab.utils.math import matrix_from_quat, quat_from_angle_axis
from torch import Tensor
from torch.nn.functional import pad

from tactlab_tasks.balance.cfg import POLE_LENGTH, POLE_RADIUS, BalanceEnvCfg
from tactlab_tasks.cfg import GRAVITY
from tactlab_tasks.env import TactileEnv

TO_FOOT = POLE_LENGTH / 2 - POLE_RADIUS  # From the pole's centre to the centre of its round end [m].
PENDULUM = 2 * POLE_LENGTH / 3  # The length of the simple pendulum that falls like the pole [m].
FALL_RATE = (GRAVITY / PENDULUM) ** 0.5  # [1/s]


class BalanceEnv(TactileEnv):
    """A pole stands on the gel and must stay up. The policy knows only how it moved the arm, and what it feels."""

    cfg: BalanceEnvCfg

    @property
    def pole_axis(self) -> Tensor:
        """The unit vector from the pole's foot to its top, in the world frame, shape (N, 3)."""
        return matrix_from_quat(self.object.data.root_link_quat_w.torch)[:, :, 2]

    def _start(self, env_ids: Tensor) -> None:
        cfg = self.cfg
        x, y, tilt, bearing = self._draw(env_ids, cfg.start_offset, cfg.start_offset, cfg.start_tilt, (-pi, pi))
        zero = torch.zeros_like(x)
        rotation = quat_from_angle_axis(tilt, torch.stack([bearing.cos(), bearing.sin(), zero], 1))
        foot = self.arm.start[env_ids] + torch.stack([x, y, zero + POLE_RADIUS], 1)
        self._place(self.object, env_ids, foot + TO_FOOT * matrix_from_quat(rotation)[:, :, 2], rotation)
        self.goal[env_ids] = self.arm.start[env_ids] + foot.new_tensor([0, 0, POLE_LENGTH / 2])

    def _act(self, actions: Tensor) -> None:
        self.arm.move(self.arm.velocity + pad(actions, (0, 2)) * self.cfg.acceleration * self.step_dt, self.step_dt)

    def _state(self) -> list[Tensor]:
        return [self.arm.travel[:, :2], self.arm.velocity[:, :2]]

    def _unseen(self) -> list[Tensor]:
        return [self.pole_axis[:, :2], self.object.data.root_com_ang_vel_w.torch[:, :2]]

    def _potential(self) -> Tensor:
        """Score how near the pole's capture point is to its foot, and to the arm's start.

        That point is where the foot would have to stand for the pole to come to rest.
        """
        axis = self.pole_axis
        swing = torch.linalg.cross(self.object.data.root_com_ang_vel_w.torch, axis)
        lead = PENDULUM * (axis + swing / FALL_RATE)[:, :2] + self.arm.velocity[:, :2] / FALL_RATE
        return -(lead.norm(dim=1) + (self.arm.travel[:, :2] + lead).norm(dim=1)) / 0.05

    def _get_rewards(self) -> Tensor:
        """Reward staying up, the more the better `_potential` is, with a still foot and smooth actions."""
        jerk = (self._action_history[:, 0] - self._action_history[:, 1]).square().sum(1)
        still = torch.exp(self._potential() / 2 - 2 * self.arm.velocity.norm(dim=1)) / (1 + 2 * jerk)
        return ~self.reset_terminated * (1 + 4 * still) * self.step_dt

    def _failed(self) -> Tensor:
        axis = self.pole_axis
        foot = self.object_position - TO_FOOT * axis - self.arm.position
        # On the case, which is lower than the gel, the foot is too far away as well.
        off_the_gel = (foot[:, :2].norm(dim=1) > 0.015) | (foot[:, 2].abs() > 0.02)
        return off_the_gel | (axis[:, 2] < cos(self.cfg.max_tilt))

    def _achieved(self) -> Tensor:
        return torch.ones_like(self.succeeded)
