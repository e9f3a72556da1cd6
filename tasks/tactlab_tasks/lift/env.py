"""The environment of the Lift task: its resets, actions, observations and rewards."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from isaaclab.utils.math import quat_from_euler_xyz
from torch import Tensor

from tactlab_tasks.cfg import GRAVITY
from tactlab_tasks.env import TactileEnv
from tactlab_tasks.lift.cfg import CUBE, FULL_GRIP, LiftEnvCfg

LIFTED = 0.01  # How far above the table the cube counts as lifted [m].
MAX_COSTED_GRIP = 40.0  # So that one crash doesn't outweigh many episodes [N].
SAFE_SHARE = 0.75  # Past this share of its limit a grip costs.
CRUSH_COST = 20.0  # Each second, for each factor of e beyond that share.
KNOCK_COST = 20.0  # Each second, for more force than the fingers can exert.
FAIL_COST = 20.0  # Each second, for a grip at its limit.
COST_STEPS = (100_000, 300_000), (1_230_000, 1_300_000), (1_740_000, 1_800_000)
"""The steps of training over which each of those three costs comes in. A policy that meets them before it can carry
the cube learns to hold it just off the table."""


class LiftEnv(TactileEnv):
    """Two gels pick up a cube and hold it at a target. The policy sees its pose, but not its mass or friction."""

    cfg: LiftEnvCfg

    def __init__(self, cfg: LiftEnvCfg, *args: Any, **kwargs: Any) -> None:
        self._told = torch.zeros(cfg.scene.num_envs, 4, device=cfg.sim.device)  # The cube's start position and yaw.
        self._crushed = torch.zeros(cfg.scene.num_envs, dtype=torch.bool, device=cfg.sim.device)
        super().__init__(cfg, *args, **kwargs)

    @property
    def grip(self) -> Tensor:
        """The mean normal force on the two gels [N], shape (N,)."""
        return (self.sensors[0].data.normal_force + self.sensors[1].data.normal_force) / 2

    @property
    def needed_grip(self) -> Tensor:
        """The least grip whose friction carries the cube's weight [N], shape (N,)."""
        return GRAVITY * self.object.data.body_mass.torch[:, 0] / (2 * self._friction)

    @cached_property
    def _friction(self) -> Tensor:
        """Between each environment's cube and its gels: the mean of the two materials', as in PhysX. Shape (N,)."""
        from tactlab.lab.friction import authored_material  # These need pxr, so the simulator has to be running.
        from tactlab.lab.scene_bodies import SceneBodies

        (cubes,) = (body.sources for body in SceneBodies(self.num_envs).bodies if str(body.path).endswith("/Object"))
        own = [authored_material(self.sim, cubes[env].prims)[0][1] for env in range(self.num_envs)]
        return (self.goal.new_tensor(own) + self.sensors[0].spec.gel.friction) / 2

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
        self._told[env_ids], self._crushed[env_ids] = torch.cat([position, yaw[:, None]], 1), False

    def _act(self, actions: Tensor) -> None:
        shift, turn, grip = actions.split([3, 1, 1], dim=1)
        self.arm.move(torch.cat([shift * self.cfg.speed, turn * self.cfg.turn_rate], 1), self.step_dt)
        self.arm.set_fingers((1 - grip) * CUBE / 2)

    def _state(self) -> list[Tensor]:
        pose = self._told.split([3, 1], 1) if self.cfg.hide_pose else (self.object_position, self.object_yaw[:, None])
        return [self.arm.travel, self.arm.fingers, *self._relative(*pose)]

    def _unseen(self) -> list[Tensor]:
        pose = self._relative(self.object_position, self.object_yaw[:, None])
        return [*pose, self._holding(), self._holding() * self._grip_excess(), (self._grip_limit() / FULL_GRIP).log()]

    def _relative(self, cube: Tensor, yaw: Tensor) -> list[Tensor]:
        """Return a cube's position and yaw from the hand's, and the way from it to the goal."""
        return [cube - self.arm.position, yaw - self.arm.travel[:, 3:], self.goal - cube]

    def _potential(self) -> Tensor:
        """Score an open hand that nears the cube squarely, then closing round it, then its nearness to the goal."""
        reach, opening = self._reach(), (2 * self.arm.fingers.mean(1) / CUBE - 1).clamp(-0.2, 1)
        around = ((0.022 - reach) / 0.01).clamp(0, 1)
        fingers = torch.lerp(opening - 1, 1 - opening.abs(), around)
        askew = (self.object_yaw - self.arm.travel[:, 3]).abs().clamp(max=1)
        return -30 * reach - 1.5 * askew + 0.7 * fingers + self._holding() / 2 - 30 * self.goal_distance

    def _get_rewards(self) -> Tensor:
        """Reward progress, holding and lifting, and a light grip."""
        holding, lifted = self._holding(), self._lifted()
        rate = 2 * (self.goal_distance < self.cfg.tolerance) + holding * (0.5 + lifted)
        rate = rate - self.cfg.grip_cost * self.grip.clamp(max=MAX_COSTED_GRIP)
        if self.cfg.max_grip is not None:
            crushing = CRUSH_COST * lifted * self._grip_excess().clamp(0, 1.5)
            knocking = KNOCK_COST * (self.grip > FULL_GRIP) + (1 - holding) * self._haste()
            failing = FAIL_COST * (lifted & (self.grip > 0.95 * self._grip_limit()))
            for cost, steps in zip((crushing, knocking, failing), COST_STEPS, strict=True):
                rate = rate - cost * float(np.interp(self.training_steps or steps[1], steps, (0, 1)))
        return self._progress().clamp(-1, 1) + rate * self.step_dt

    def _failed(self) -> Tensor:
        """In training, a crushed cube's episode plays on, though it can't succeed: there is more to learn from it."""
        if self.cfg.max_grip is not None:
            self._crushed |= self._lifted() & (self.grip > self._grip_limit())
        return (self._reach() > 0.3) | (self._crushed & (self.training_steps is None))

    def _achieved(self) -> Tensor:
        return (self.goal_distance < self.cfg.tolerance) & ~self._crushed

    def _reach(self) -> Tensor:
        return (self.object_position - self.arm.position).norm(dim=1)

    def _haste(self) -> Tensor:
        """Return the cost of a hand that comes down before it is over the cube. One that it knocks away is lost."""
        to_cube, askew = self.object_position - self.arm.position, (self.object_yaw - self.arm.travel[:, 3]).abs()
        aside = to_cube[:, :2].norm(dim=1) + CUBE / 2 * askew
        return 200 * ((3 * (aside - 0.01)).clamp(0, 0.06) + to_cube[:, 2]).clamp(0, 0.02)

    def _lifted(self) -> Tensor:
        return self.object_position[:, 2] > CUBE / 2 + LIFTED

    def _holding(self) -> Tensor:
        """Return 1 where both gels touch the cube and 0 elsewhere."""
        left, right = (gel.data.normal_force > 0.05 for gel in self.sensors)
        return (left & right & (self._reach() < CUBE / 2)).float()

    def _grip_limit(self) -> Tensor:
        """Return the grip that crushes the cube [N]. Where none does, return the one that it needs."""
        return (self.cfg.max_grip or 1) * self.needed_grip

    def _grip_excess(self) -> Tensor:
        """Return the logarithm of the grip over the safe share of its limit."""
        return (self.grip / (SAFE_SHARE * self._grip_limit())).clamp(0.05, 20).log()
