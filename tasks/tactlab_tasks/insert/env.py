"""The environment of the Insert task: its resets, actions, observations and rewards."""

from math import pi

import torch
from isaaclab.utils.math import matrix_from_quat
from torch import Tensor
from torch.nn.functional import pad

from tactlab_tasks.env import TactileEnv
from tactlab_tasks.insert.cfg import FLOOR, GRASP, STROKE, InsertEnvCfg
from tactlab_tasks.insert.parts import PEG_LENGTH, PEG_WIDTH


class InsertEnv(TactileEnv):
    """Two gels hold a peg above a hole. The policy knows only how it moved the arm, and what it feels.

    Forcing the peg down the hole's chamfer pushes it out of place in the hand, which fails the episode.
    """

    cfg: InsertEnvCfg

    @property
    def tip(self) -> Tensor:
        """The centre of the peg's lower end, in its environment's frame [m], shape (N, 3)."""
        axis = matrix_from_quat(self.object.data.root_link_quat_w.torch)[:, :, 2]
        return self.object_position - PEG_LENGTH / 2 * axis

    def _start(self, env_ids: Tensor) -> None:
        offset, bearing = self._draw(env_ids, self.cfg.hole_offset, (-pi, pi))
        hand = self.arm.start[env_ids]
        self._place(self.object, env_ids, hand + hand.new_tensor([0, 0, PEG_LENGTH / 2 - GRASP]))
        x, y = hand[:, 0] + offset * bearing.cos(), hand[:, 1] + offset * bearing.sin()
        floor = torch.stack([x, y, torch.full_like(x, FLOOR)], 1)
        self._place(self.scene["socket"], env_ids, floor)
        self.goal[env_ids] = floor + floor.new_tensor([0, 0, PEG_LENGTH / 2])

    def _act(self, actions: Tensor) -> None:
        self.arm.move(pad(actions, (0, 1)) * self.cfg.speed, self.step_dt)
        self.arm.set_fingers(PEG_WIDTH / 2 - self.cfg.squeeze)

    def _state(self) -> list[Tensor]:
        return [self.arm.travel[:, :3]]

    def _unseen(self) -> list[Tensor]:
        return [self._to_floor(), self._slip().norm(dim=1)]

    def _potential(self) -> Tensor:
        """Score depth and nearness to the hole's axis, less the peg's slip in the hand."""
        way = self._to_floor()
        aside, above = way[:, :2].norm(dim=1) / max(self.cfg.hole_offset), -way[:, 2] / STROKE
        return -6 * above - 3 * aside - self._slip().norm(dim=1) / self.cfg.max_slip

    def _get_rewards(self) -> Tensor:
        strain = self._slip().norm(dim=1) / self.cfg.max_slip
        return (
            self._progress()
            + (self._achieved().float() - 12 * strain**2) * self.step_dt
            - self.reset_terminated.float()
        )

    def _failed(self) -> Tensor:
        return self._slip().norm(dim=1) > self.cfg.max_slip

    def _achieved(self) -> Tensor:
        return self.tip[:, 2] < FLOOR + self.cfg.tolerance

    def _slip(self) -> Tensor:
        return self.tip - self.arm.position + self.goal.new_tensor([0, 0, GRASP])

    def _to_floor(self) -> Tensor:
        """Return the way from the peg's tip to the middle of the hole's floor [m]."""
        return self.goal - self.goal.new_tensor([0, 0, PEG_LENGTH / 2]) - self.tip
