"""A task-space velocity controller for any fixed-base arm. `TactileEnv` turns actions into joint targets with it."""

import cmath
import math
from dataclasses import MISSING
from typing import TYPE_CHECKING, Any

import torch
from isaaclab.utils.math import axis_angle_from_quat, quat_apply, quat_conjugate, quat_from_angle_axis, quat_mul
from torch import Tensor
from torch.nn.functional import normalize

from tactlab.errors import TactLabError, unknown

if TYPE_CHECKING:
    from dataclasses import dataclass as configclass  # It makes a dataclass, which mypy can't see.

    from isaaclab.assets import Articulation
else:
    from isaaclab.utils import configclass

DAMPING = 0.01  # Of the least-squares inverse of the Jacobian.
POSTURE_GAIN = 0.1  # The share of the way back to the start posture that the elbow goes in a step.
MAX_LEAD = 0.02  # How far the target may run ahead of a blocked tool [m].


def flange_at(x: float, z: float, pitch: float = 0.0) -> dict[str, float]:
    """Return the Franka's joint angles [rad] that put its flange at (x, 0, z) [m], in the frame of its base.

    The flange points down at a `pitch` of 0, and ahead at π/2.
    """
    # Points of the arm's plane are z + ix, so that leaning forward is a complex rotation. Lengths are the URDF's.
    shoulder, upper_arm, forearm, wrist = 0.333, 0.316 + 0.0825j, 0.384 - 0.0825j, -0.107 + 0.088j
    reach = complex(z, x) - shoulder - wrist * cmath.rect(1, -pitch)
    cosine = (abs(upper_arm) ** 2 + abs(reach) ** 2 - abs(forearm) ** 2) / (2 * abs(upper_arm) * abs(reach))
    lean = cmath.phase(reach / upper_arm) - math.acos(cosine)
    forearm_lean = cmath.phase((reach - upper_arm * cmath.rect(1, lean)) / forearm) % math.tau
    return {"panda_joint2": lean, "panda_joint4": lean - forearm_lean, "panda_joint6": forearm_lean + pitch}


@configclass
class ArmCfg:
    """The settings of the arm's controller: which point of the robot it steers (the tool point), and how far."""

    body: str = "gel"
    """The link that carries the tool point."""
    offset: float = 0.0
    """The distance of the tool point from that link's origin, along the link's z axis [m]."""
    low: tuple[float, float, float, float] = MISSING  # type: ignore[assignment]
    """The lower limits of the tool's travel from its start: x, y, z [m] and yaw [rad]."""
    high: tuple[float, float, float, float] = MISSING  # type: ignore[assignment]
    """The upper limits of the tool's travel from its start: x, y, z [m] and yaw [rad]."""


class Arm:
    """A controller that makes the tool point follow a moving target, by differential inverse kinematics.

    The target shifts along the environment's axes and turns about the vertical. The tool's tilt stays as it started.
    The arm is the joints that move the tool point. Any others are fingers.
    """

    def __init__(self, cfg: ArmCfg, robot: "Articulation", origins: Tensor) -> None:
        if cfg.body not in robot.body_names:
            raise unknown("link for the arm's tool point", cfg.body, robot.body_names)
        if not robot.is_fixed_base:
            raise TactLabError("A task's robot needs a fixed base. Set `fix_root_link=True` in its spawn config.")
        self._robot, self._origins = robot, origins
        self._body = robot.body_names.index(cfg.body)
        self._offset = origins.new_tensor([0, 0, cfg.offset]).expand_as(origins) if cfg.offset else None
        self._low, self._high = origins.new_tensor(cfg.low), origins.new_tensor(cfg.high)
        self._posture = robot.data.default_joint_pos.torch.clone()
        # Isaac Lab sends these at every step. Its setters would send them a second time.
        command = robot.actuators.target_command
        self._joint_target, self._joint_velocity = command.position.torch, command.velocity.torch
        self.travel = origins.new_zeros(len(origins), 4)
        """How far the target has moved since the episode began: x, y, z [m] and yaw [rad], shape (N, 4)."""
        self.velocity = torch.zeros_like(self.travel)
        """The target's velocity in the latest step: x, y, z [m/s] and yaw [rad/s], shape (N, 4)."""
        self.reset(torch.arange(len(origins), device=origins.device, dtype=torch.int32))
        self.start = self.position.clone()
        """Where the tool starts [m], shape (N, 3)."""
        self._start_rotation = self._link_pose[:, 3:].clone()
        self._is_arm = self._jacobian()[0].norm(dim=0) > 1e-4
        self._fingers = (~self._is_arm).nonzero()[:, 0]
        self._damping = DAMPING**2 * torch.eye(6, device=origins.device)

    @property
    def position(self) -> Tensor:
        """The position of the tool point in its environment's frame [m], shape (N, 3)."""
        pose = self._link_pose
        link = pose[:, :3] - self._origins
        return link if self._offset is None else link + quat_apply(pose[:, 3:], self._offset)

    @property
    def rotation(self) -> Tensor:
        """The rotation of the tool's link, as an xyzw quaternion, shape (N, 4)."""
        return self._link_pose[:, 3:]

    @property
    def target(self) -> Tensor:
        """Where the tool point is told to be [m], shape (N, 3)."""
        return self.start + self.travel[:, :3]

    @property
    def fingers(self) -> Tensor:
        """The finger joints' positions, shape (N, fingers). The Franka's are from the hand's middle [m]."""
        return self._robot.data.joint_pos.torch[:, self._fingers]

    def reset(self, env_ids: Any) -> None:
        """Put the arm of these environments back in its start posture, at rest."""
        posture = self._posture[env_ids]
        self._robot.write_joint_position_to_sim_index(position=posture, env_ids=env_ids)
        self._robot.write_joint_velocity_to_sim_index(velocity=torch.zeros_like(posture), env_ids=env_ids)
        self._joint_target[env_ids] = posture
        for buffer in (self._joint_velocity, self.travel, self.velocity):
            buffer[env_ids] = 0

    def move(self, velocity: Tensor, duration: float) -> None:
        """Plan the joint motion for the next `duration` [s], at a tool velocity of shape (N, 4).

        The velocity is along x, y and z [m/s] and in yaw [rad/s]. The target stops at the limits of the workspace.
        """
        half_yaw, zeros = self.travel[:, 3:] / 2, torch.zeros_like(self.travel[:, :3])
        rotation = quat_mul(torch.cat([zeros[:, :2], half_yaw.sin(), half_yaw.cos()], 1), self._start_rotation)
        self._plan(velocity, rotation, zeros, duration)

    def _plan(self, velocity: Tensor, rotation: Tensor, swing: Tensor, duration: float) -> None:
        """Set the joints' targets, as for `move`, given the target's rotation and any further rate of turn [rad/s]."""
        position = self.position
        self.travel[:, :3] = position - self.start + (self.target - position).clamp(-MAX_LEAD, MAX_LEAD)
        self.velocity = ((self.travel + velocity * duration).clamp(self._low, self._high) - self.travel) / duration
        turn = axis_angle_from_quat(quat_mul(rotation, quat_conjugate(self.rotation)))
        error = torch.cat([self.target - position, turn], 1)
        twist = torch.cat([self.velocity[:, :3], swing[:, :2], self.velocity[:, 3:] + swing[:, 2:]], 1)

        jacobian, joints = self._jacobian(), self._robot.data.joint_pos.torch
        relax = POSTURE_GAIN * (self._posture - joints)
        wanted = torch.stack([error - (jacobian @ relax[..., None])[..., 0], twist], dim=-1)
        solution = torch.linalg.solve_ex(jacobian @ jacobian.mT + self._damping, wanted).result
        correction, self._joint_velocity[:] = (jacobian.mT @ solution).unbind(-1)
        self._joint_target[:] = (joints + relax + correction).where(self._is_arm, self._joint_target)
        self.travel += self.velocity * duration

    def set_fingers(self, distance: Tensor | float) -> None:
        """Pull the finger joints, which are springs, towards these positions, shape (N, 1) or (N, fingers)."""
        self._joint_target[:, self._fingers] = distance

    def advance(self, dt: float) -> None:
        """Move the joint targets on by one physics step."""
        self._joint_target.add_(self._joint_velocity, alpha=dt)

    @property
    def _link_pose(self) -> Tensor:
        return self._robot.data.body_link_pose_w.torch[:, self._body]

    def _jacobian(self) -> Tensor:
        """Return the Jacobian of the tool point with respect to all the joints, shape (N, 6, joints)."""
        jacobian = self._robot.data.body_link_jacobian_w.torch[:, self._body - 1]  # A fixed base has no row.
        if self._offset is None:
            return jacobian
        linear, angular = jacobian.split(3, dim=1)
        lever = quat_apply(self._link_pose[:, 3:], self._offset)[..., None]
        return torch.cat([linear + torch.linalg.cross(angular, lever, dim=1), angular], 1)


class FreeArm(Arm):
    """An arm whose tool may start anywhere, and is steered along and about its own three axes."""

    def __init__(self, cfg: ArmCfg, robot: "Articulation", origins: Tensor) -> None:
        super().__init__(cfg, robot, origins)
        self._aim = self.rotation.clone()

    def start_at(self, env_ids: Tensor, joints: dict[str, Tensor]) -> None:
        """Reset the arm of these environments to another start posture: positions, shape (n,), by joint pattern."""
        for pattern, positions in joints.items():
            for joint in self._robot.find_joints(pattern)[0]:
                self._posture[env_ids, joint] = positions
        self.reset(env_ids)
        self.start[env_ids], self._aim[env_ids] = self.position[env_ids], self.rotation[env_ids]

    def steer(self, twist: Tensor, duration: float) -> None:
        """Plan the next `duration` [s] at a velocity [m/s] and a rate of turn [rad/s] in the tool's frame; (N, 6)."""
        velocity, swing = quat_apply(self._aim, twist[:, :3]), quat_apply(self._aim, twist[:, 3:])
        self._plan(torch.cat([velocity, torch.zeros_like(velocity[:, :1])], 1), self._aim, swing, duration)
        self._aim = normalize(quat_mul(quat_from_angle_axis(swing.norm(dim=1) * duration, swing), self._aim))
