"""The environment of the Follow task: its resets, actions, observations and rewards."""

from math import pi
from typing import Any

import isaaclab.sim as sim_utils
import torch
from isaaclab.utils import replace
from isaaclab.utils.math import quat_from_euler_xyz
from torch import Tensor
from torch.nn.functional import pad

from tactlab_tasks.env import TactileEnv
from tactlab_tasks.follow.assets import PlateCfg
from tactlab_tasks.follow.cfg import FollowEnvCfg
from tactlab_tasks.follow.contours import Contours, Nearest, random_contour

LOOK_AHEAD = 0.002  # Along the edge, to the point that the policy learns to find [m].


class FollowEnv(TactileEnv):
    """The gel must go once round a plate's edge, anticlockwise. The policy knows only its last action and the image.

    Each environment has a plate of its own, drawn from the config's seed. An episode turns it and starts anywhere on
    its edge, and ends when the lap is complete. Points of the table are complex numbers.
    """

    cfg: FollowEnvCfg
    _object_is_kinematic = True

    def __init__(self, cfg: FollowEnvCfg, *args: Any, **kwargs: Any) -> None:
        plate, count, seed = cfg.scene.object.spawn, cfg.scene.num_envs, cfg.seed or 0
        plate = plate if isinstance(plate, PlateCfg) else plate.assets_cfg[0]  # The config has been used before.
        plates = [replace(plate, seed=seed, index=index) for index in range(count)]
        cfg.scene.object.spawn = sim_utils.MultiAssetSpawnerCfg(assets_cfg=plates, random_choice=False)
        self.contours = Contours([random_contour(seed, index) for index in range(count)], cfg.sim.device)
        self.covered, self._arc, self._advance = torch.zeros(3, count, device=cfg.sim.device)
        """`covered` is how far the gel has come along the edge [m], shape (N,)."""
        self._origin = torch.zeros(count, dtype=torch.complex64, device=cfg.sim.device)
        self._heading = self._origin + 1
        super().__init__(cfg, *args, **kwargs)

    def way_to_edge(self, ahead: float = 0.0) -> Tensor:
        """Return the way from the gel's middle to the edge [m], `ahead` [m] along it from the nearest point; (N, 2)."""
        nearest = self._nearest()
        point = self.contours.point_at(nearest.arc + ahead) if ahead else nearest.point
        return torch.view_as_real(self._origin + point * self._heading) - self.arm.position[:, :2]

    def _start(self, env_ids: Tensor) -> None:
        cfg = self.cfg
        share, yaw, x, y, press = self._draw(env_ids, (0, 1), (-pi, pi), cfg.start_offset, cfg.start_offset, cfg.press)
        start, zero = self.arm.start[env_ids], torch.zeros_like(yaw)
        heading, arc = torch.polar(zero + 1, yaw), share * self.contours.length[env_ids]
        origin = torch.complex(start[:, 0] + x, start[:, 1] + y) - heading * self.contours.point_at(arc, env_ids)
        self.goal[env_ids] = torch.stack([origin.real, origin.imag, start[:, 2] + press], 1)
        self._place(self.object, env_ids, self.goal[env_ids], quat_from_euler_xyz(zero, zero, yaw))
        self._origin[env_ids], self._heading[env_ids], self._arc[env_ids] = origin, heading, arc
        self.covered[env_ids] = 0

    def _act(self, actions: Tensor) -> None:
        self.arm.move(pad(actions, (0, 2)) * self.cfg.speed, self.step_dt)

    def _state(self) -> list[Tensor]:
        return []

    def _unseen(self) -> list[Tensor]:
        return [self.way_to_edge(), self.way_to_edge(LOOK_AHEAD)]

    def _get_dones(self) -> tuple[Tensor, Tensor]:
        arc, length = self._nearest().arc, self.contours.length
        self._advance, self._arc = (arc - self._arc + length / 2) % length - length / 2, arc
        self.covered += self._advance
        return super()._get_dones()

    def _get_rewards(self) -> Tensor:
        """Reward advancing along the edge, up to full speed, the more the nearer to it."""
        pace = (self._advance / (self.cfg.speed * self.step_dt)).clamp(-1, 1)
        off = self.way_to_edge().norm(dim=1) / self.cfg.tolerance
        return (2 + 2 * pace - 4 * off.clamp(max=1) ** 2) * self.step_dt - self.reset_terminated.float()

    def _failed(self) -> Tensor:
        return self.way_to_edge().norm(dim=1) > self.cfg.tolerance

    def _achieved(self) -> Tensor:
        return self.covered >= self.contours.length

    def _finished(self) -> Tensor:
        return super()._finished() | self._achieved()

    def _nearest(self) -> Nearest:
        tool = self.arm.position
        return self.contours.nearest((torch.complex(tool[:, 0], tool[:, 1]) - self._origin) / self._heading)
