"""An environment with no goal or reward, for demos whose script moves the arm."""

import torch
from torch import Tensor

from tactlab_tasks.env import TactileEnv


class FreeEnv(TactileEnv):
    """An environment with no goal, whose actions are the tool's velocity along x, y and z [m/s] and in yaw [rad/s]."""

    def _start(self, env_ids: Tensor) -> None:
        self._place(self.object, env_ids, self.object.data.default_root_pose.torch[env_ids, :3])

    def _act(self, actions: Tensor) -> None:
        self.arm.move(actions, self.step_dt)

    def _state(self) -> list[Tensor]:
        return [self.arm.travel]

    def _get_rewards(self) -> Tensor:
        return torch.zeros(self.num_envs, device=self.device)

    def _failed(self) -> Tensor:
        return torch.zeros_like(self.succeeded)

    def _achieved(self) -> Tensor:
        return torch.zeros_like(self.succeeded)
