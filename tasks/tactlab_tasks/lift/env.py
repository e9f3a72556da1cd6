"""The environment of the Lift task: its resets, actions, observations and rewards."""

import torch
from isaaclab.utils.math import quat_from_euler_xyz
from torch import Tensor

from tactlab_tasks.env import TactileEnv
from tactlab_tasks.lift.cfg import CUBE, LiftEnvCfg


class LiftEnv(TactileEnv):
    """Two gels pick up a cube and hold it at a target. The policy sees its pose, but not its mass or friction."""

    cfg: LiftEnvCfg

    def _start(self, env_ids: Tensor) -> None:
        cfg = self.cfg
        mass, x, y, yaw, goal_x, goal_y, rise = self._draw(
            env_ids, cfg.cube_mass, cfg.cube_x, cfg.cube_y, cfg.cube_yaw, cfg.goal_x, cfg.goal_y, cfg.goal_rise
        )
        inertia = mass[:, None, None] * CUBE**2 / 6 * torch.eye(3, device=self.device).flatten()
        self.object.set_masses_index(masses=mass[:, None].contiguous(), env_ids=env_ids)
        self.object.set_inertias_index(inertias=inertia, env_ids=env_ids)
        zero = torch.zeros_like(x)
        position = torch.stack([x, y, zero + CUBE / 2], 1)
        self._place(self.object, env_ids, position, quat_from_euler_xyz(zero, zero, yaw))
        self.goal[env_ids] = torch.stack([goal_x, goal_y, CUBE / 2 + rise], 1)

    def _act(self, actions: Tensor) -> None:
        shift, turn, grip = actions.split([3, 1, 1], dim=1)
        self.arm.move(torch.cat([shift * self.cfg.speed, turn * self.cfg.turn_rate], 1), self.step_dt)
        self.arm.set_fingers((1 - grip) * CUBE / 2)

    def _state(self) -> list[Tensor]:
        cube, arm = self.object_position, self.arm
        return [arm.travel, arm.fingers, cube - arm.position, self.object_yaw - arm.travel[:, 3], self.goal - cube]

    def _get_rewards(self) -> Tensor:
        reaching = 1 - torch.tanh(self._reach() / 0.1)
        lifted = self.object_position[:, 2] > CUBE / 2 + 0.01
        tracking = 1 - torch.tanh(self.goal_distance / 0.1)
        grip = sum(sensor.data.normal_force for sensor in self.sensors) / 2
        return (reaching + lifted * (3 + 5 * tracking) - self.cfg.grip_cost * grip) * self.step_dt

    def _failed(self) -> Tensor:
        return self._reach() > 0.3

    def _achieved(self) -> Tensor:
        return self.goal_distance < self.cfg.tolerance

    def _reach(self) -> Tensor:
        return (self.object_position - self.arm.position).norm(dim=1)
