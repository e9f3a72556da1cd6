"""The environment of the Open task: its resets, actions, observations and rewards."""

from math import radians
from typing import Any

import torch
from isaaclab.utils.math import axis_angle_from_quat, quat_apply, quat_from_euler_xyz, quat_inv, quat_mul
from isaaclab.utils.math import subtract_frame_transforms as relative_pose
from torch import Tensor

from tactlab_tasks.arm import FreeArm, flange_at
from tactlab_tasks.env import TactileEnv
from tactlab_tasks.open.cfg import OpenEnvCfg
from tactlab_tasks.open.parts import GRASP_HEIGHT, PARTS

CLEARANCE = 0.0015  # Between each gel and the handle at the start [m].
STRAIN = (0.002, radians(5))  # The handle's shift [m] and turn [rad] in the hand that cost all of a step's reward.


class OpenEnv(TactileEnv):
    """Two gels hold the handle of a drawer or a door. The policy isn't told which, or where its rail or hinge is.

    An episode ends when the part is open. A hand that doesn't follow the part's own path loses its handle.
    """

    cfg: OpenEnvCfg
    arm: FreeArm
    _arm_type = FreeArm
    _object_is_kinematic = True  # Its base is fixed.

    def __init__(self, cfg: OpenEnvCfg, *args: Any, **kwargs: Any) -> None:
        count, device = cfg.scene.num_envs, cfg.sim.device
        self._every = torch.arange(count, device=device)
        self._link, self._joint = torch.zeros(2, count, dtype=torch.long, device=device)
        self._width, self._travel = torch.ones(2, count, device=device)
        self._held = torch.zeros(count, 7, device=device)
        self._held[:, 6] = 1
        self.full_speeds = torch.tensor([cfg.speed] * 3 + [cfg.turn_speed] * 3, device=device)
        """What an action of 1 commands [m/s, then rad/s], shape (6,)."""
        super().__init__(cfg, *args, **kwargs)

    @property
    def object_position(self) -> Tensor:
        """The handle's position in its environment's frame [m], shape (N, 3)."""
        return self.object.data.body_link_pos_w.torch[self._every, self._link] - self.scene.env_origins

    @property
    def opening(self) -> Tensor:
        """How far each part has been opened, as a share of its goal, shape (N,)."""
        return self.object.data.joint_pos.torch[self._every, self._joint] / self._travel

    @property
    def grip_steps(self) -> int:
        """How many of an episode's steps the fingers take to close. Actions count only after them."""
        return round(self.cfg.grip_time / self.step_dt)

    def sensor_poses(self) -> list[Tensor]:
        """Return each sensor's pose in the hand's frame, shape (N, 7)."""
        return [self._in_hand(sensor.data.pose_w) for sensor in self.sensors]

    def _start(self, env_ids: Tensor) -> None:
        cfg = self.cfg
        ranges = (0, len(cfg.parts)), cfg.reach, cfg.bearing, cfg.tilt, cfg.skew, cfg.offset, cfg.offset
        choice, reach, bearing, tilt, skew, x, y = self._draw(env_ids, *ranges)
        names = [cfg.parts[min(int(index), len(cfg.parts) - 1)] for index in choice.tolist()]
        grasp, width, travel = map(reach.new_tensor, zip(*(PARTS[name] for name in names), strict=True))
        self._link[env_ids] = self._link.new_tensor([self.object.body_names.index(name) for name in names])
        self._joint[env_ids] = self._joint.new_tensor([self.object.joint_names.index(name) for name in names])
        self._width[env_ids], self._travel[env_ids] = width, travel

        flanges = torch.stack([reach - cfg.arm.offset * tilt.sin(), GRASP_HEIGHT + cfg.arm.offset * tilt.cos(), tilt])
        postures = [flange_at(*flange) for flange in flanges.T.tolist()]
        joints = {name: reach.new_tensor([posture[name] for posture in postures]) for name in postures[0]}
        self.arm.start_at(env_ids, joints | {"panda_joint1": bearing, "panda_finger_joint.*": width / 2 + CLEARANCE})

        zero = torch.zeros_like(skew)
        turn = quat_from_euler_xyz(zero, zero, bearing + skew)
        self.goal[env_ids] = self.arm.start[env_ids] + torch.stack([x, y, zero], 1)
        self._place(self.object, env_ids, self.goal[env_ids] - quat_apply(turn, grasp), turn)
        shut = self.goal.new_zeros(len(env_ids), self.object.num_joints)
        self.object.write_joint_state_to_sim_index(position=shut, velocity=shut, env_ids=env_ids)

    def _act(self, actions: Tensor) -> None:
        self._held = self._held.where(self.episode_length_buf[:, None] > 0, self._handle_in_hand())
        gripping = self.episode_length_buf[:, None] >= self.grip_steps
        self.arm.steer(actions * self.full_speeds * gripping, self.step_dt)
        self.arm.set_fingers(self._width[:, None] / 2 - self.cfg.squeeze)

    def _state(self) -> list[Tensor]:
        return [self.arm.fingers.diff() / 2]

    def _unseen(self) -> list[Tensor]:
        return list(self._slip())

    def _potential(self) -> Tensor:
        return self.opening

    def _get_rewards(self) -> Tensor:
        """Reward opening, the more the less the handle is strained in the hand."""
        strain = sum((part.norm(dim=1) / most) ** 2 for part, most in zip(self._slip(), STRAIN, strict=True))
        ease = 1 - torch.as_tensor(strain).clamp(max=1)
        return 15 * self._progress() + 2 * ease * self.step_dt - self.reset_terminated.float()

    def _failed(self) -> Tensor:
        return self._slip()[0].norm(dim=1) > self.cfg.max_slip

    def _achieved(self) -> Tensor:
        return self.opening >= 1

    def _finished(self) -> Tensor:
        return super()._finished() | self._achieved()

    def _slip(self) -> tuple[Tensor, Tensor]:
        """The handle's shift [m] and rotation vector [rad] in the hand since the episode began, each (N, 3)."""
        now, begun = self._handle_in_hand(), self.episode_length_buf[:, None] > 0
        turn = axis_angle_from_quat(quat_mul(now[:, 3:], quat_inv(self._held[:, 3:])))
        return (now[:, :3] - self._held[:, :3]) * begun, turn * begun

    def _handle_in_hand(self) -> Tensor:
        return self._in_hand(self.object.data.body_link_pose_w.torch[self._every, self._link])

    def _in_hand(self, pose: Tensor) -> Tensor:
        hand = self.arm.position + self.scene.env_origins, self.arm.rotation
        return torch.cat(relative_pose(*hand, pose[:, :3], pose[:, 3:]), 1)
