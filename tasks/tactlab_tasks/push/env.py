"""The environment of the Push task: its resets, actions, observations and rewards."""

import torch
from isaaclab.utils.math import quat_from_euler_xyz
from torch import Tensor

from tactlab_tasks.env import TactileEnv
from tactlab_tasks.push.cfg import CUBE, PushEnvCfg


class PushEnv(TactileEnv):
    """The gel pushes the side of a cube, which must end near a target on the table."""

    cfg: PushEnvCfg

    def _start(self, env_ids: Tensor) -> None:
        cfg = self.cfg
        x, y, yaw, distance, bearing = self._draw(
            env_ids, cfg.cube_x, cfg.cube_y, cfg.cube_yaw, cfg.goal_distance, cfg.goal_bearing
        )
        zero = torch.zeros_like(x)
        position = torch.stack([x, y, zero + CUBE / 2], 1)
        self._place(self.object, env_ids, position, quat_from_euler_xyz(zero, zero, yaw))
        self.goal[env_ids] = position + distance[:, None] * torch.stack([bearing.cos(), bearing.sin(), zero], 1)

    def _act(self, actions: Tensor) -> None:
        planar, turn = actions.split([2, 1], dim=1)
        velocity = torch.cat([planar * self.cfg.speed, torch.zeros_like(turn), turn * self.cfg.turn_rate], 1)
        self.arm.move(velocity, self.step_dt)

    def _state(self) -> list[Tensor]:
        cube = self.object_position
        turn = self.object_yaw - self.arm.travel[:, 3]
        return [self.arm.travel, (cube - self.arm.position)[:, :2], turn, (self.goal - cube)[:, :2]]

    def _get_rewards(self) -> Tensor:
        reaching = 1 - torch.tanh(self._reach() / 0.1)
        tracking = 1 - torch.tanh(self.goal_distance / 0.1)
        return (reaching + 5 * tracking + 2 * self._achieved()) * self.step_dt

    def _failed(self) -> Tensor:
        return self._reach() > 0.3

    def _achieved(self) -> Tensor:
        return self.goal_distance < self.cfg.tolerance

    def _reach(self) -> Tensor:
        return (self.object_position - self.arm.position).norm(dim=1)
