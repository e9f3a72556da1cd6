"""Arm and gripper moves that the demos' scripts are built from. Each yields the actions of its steps."""

from collections.abc import Iterator, Sequence
from math import cos, pi
from typing import TYPE_CHECKING

import torch
from torch import Tensor

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv


def glide(env: "TactileEnv", travel: Sequence[float], duration: float) -> Iterator[Tensor]:
    """Move the tool smoothly to `travel` from its start (x, y, z [m] and yaw [rad]) in `duration` [s]."""
    start, steps = env.arm.travel.clone(), round(duration / env.step_dt)
    for step in range(1, steps + 1):
        yield (start.lerp(start.new_tensor(travel), (1 - cos(pi * step / steps)) / 2) - env.arm.travel) / env.step_dt


def wait(env: "TactileEnv", duration: float) -> Iterator[Tensor]:
    """Hold the tool still for `duration` [s]."""
    for _ in range(round(duration / env.step_dt)):
        yield torch.zeros_like(env.arm.travel)


def gripping(env: "TactileEnv", force: float, move: Iterator[Tensor]) -> Iterator[Tensor]:
    """Make a move while each finger closes with a force [N], which is its drive's limit of effort."""
    robot = env.scene["robot"]
    fingers = robot.find_joints("panda_finger_joint.*")[0]
    robot.write_joint_effort_limit_to_sim_index(limits=torch.full_like(env.arm.fingers, force), joint_ids=fingers)
    # Just enough to keep the drives at their limit: far beyond it, PhysX's substeps lose a third of the force.
    lead = 1.15 * force / robot.data.joint_stiffness.torch[:, fingers]
    for actions in move:
        env.arm.set_fingers(env.arm.fingers.mean(1, keepdim=True) - lead)
        yield actions


def spreading(env: "TactileEnv", opening: float, duration: float) -> Iterator[Tensor]:
    """Hold the tool still, and move each finger's target evenly to `opening` from the hand's middle [m]."""
    start, steps = env.arm.fingers.mean(1, keepdim=True), round(duration / env.step_dt)
    for step, actions in enumerate(wait(env, duration), 1):
        env.arm.set_fingers(start + (opening - start) * step / steps)
        yield actions


def grip_forces(env: "TactileEnv") -> Tensor:
    """Return the normal force on each of the gripper's gels [N], shape (N, 2)."""
    return torch.stack([sensor.data.normal_force for sensor in env.sensors], 1)
