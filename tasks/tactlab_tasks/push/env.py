"""The environment of the Push task: its resets, actions, observations and rewards."""

from math import pi
from typing import Any

import torch
from isaaclab.utils.math import quat_from_euler_xyz
from torch import Tensor

from tactlab_tasks.env import TactileEnv
from tactlab_tasks.push.cfg import CUBE, PushEnvCfg


class PushEnv(TactileEnv):
    """The gel pushes the side of a cube, which must end near a target on the table."""

    cfg: PushEnvCfg

    def __init__(self, cfg: PushEnvCfg, *args: Any, **kwargs: Any) -> None:
        self._told = torch.zeros(cfg.scene.num_envs, 3, device=cfg.sim.device)  # The cube's x, y and yaw at the start.
        super().__init__(cfg, *args, **kwargs)

    def _start(self, env_ids: Tensor) -> None:
        cfg = self.cfg
        layout = cfg.cube_x, cfg.cube_y, cfg.cube_yaw, cfg.goal_distance, cfg.goal_bearing
        errors = (0, 1), (-pi, pi), (-cfg.yaw_error, cfg.yaw_error), cfg.mass_offset, cfg.mass_offset
        x, y, yaw, distance, bearing, share, direction, twist, *mass_offset = self._draw(env_ids, *layout, *errors)
        zero = torch.zeros_like(x)
        position = torch.stack([x, y, zero + CUBE / 2], 1)
        if cfg.hide_pose:
            error = cfg.position_error * share.sqrt()  # Uniform over a disc.
            self._told[env_ids] = torch.stack(
                [x + error * direction.cos(), y + error * direction.sin(), yaw + twist], 1
            )
            centre = torch.stack([*mass_offset, zero, zero, zero, zero, zero + 1], 1)
            self.object.set_coms_index(coms=centre[:, None], env_ids=env_ids)
        self._place(self.object, env_ids, position, quat_from_euler_xyz(zero, zero, yaw))
        self.goal[env_ids] = position + distance[:, None] * torch.stack([bearing.cos(), bearing.sin(), zero], 1)

    def _act(self, actions: Tensor) -> None:
        planar, turn = actions.split([2, 1], dim=1)
        velocity = torch.cat([planar * self.cfg.speed, torch.zeros_like(turn), turn * self.cfg.turn_rate], 1)
        self.arm.move(velocity, self.step_dt)

    def _state(self) -> list[Tensor]:
        if self.cfg.hide_pose:
            return [self.arm.travel, *self._relative(self._told[:, :2], self._told[:, 2])]
        return [self.arm.travel, *self._unseen()]

    def _unseen(self) -> list[Tensor]:
        return self._relative(self.object_position[:, :2], self.object_yaw)

    def _relative(self, cube: Tensor, yaw: Tensor) -> list[Tensor]:
        """Return a cube's position and yaw from the tool's, and the way from it to the goal."""
        return [cube - self.arm.position[:, :2], yaw - self.arm.travel[:, 3], self.goal[:, :2] - cube]

    def _potential(self) -> Tensor:
        """Score the cube's nearness to the goal, its heading for it, and a gel that is square on its rear face."""
        yaw, cube = self.object_yaw, self.object_position
        heading, to_goal = torch.stack([yaw.cos(), yaw.sin()], 1), self.goal - cube
        off_face = ((cube - self.arm.position)[:, :2] - CUBE / 2 * heading).norm(dim=1)
        off_course = (heading[:, 0] * to_goal[:, 1] - heading[:, 1] * to_goal[:, 0]).abs()
        return -30 * to_goal.norm(dim=1) - 30 * off_course - 30 * off_face - (yaw - self.arm.travel[:, 3]).abs()

    def _get_rewards(self) -> Tensor:
        return self._progress() + 2 * torch.exp(-self.goal_distance / self.cfg.tolerance) * self.step_dt

    def _failed(self) -> Tensor:
        return self._reach() > 0.3

    def _achieved(self) -> Tensor:
        return self.goal_distance < self.cfg.tolerance

    def _reach(self) -> Tensor:
        return (self.object_position - self.arm.position).norm(dim=1)
