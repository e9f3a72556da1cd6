"""Keeps a joint drive that is commanded far past its effort limit at a steady effort, for the gels beside PhysX.

PhysX limits a drive's impulse over a whole step, and such a drive spends it all in the solver's first substeps. The
joint then bounces off what it presses, or loses most of the impulse to its speed limit: a Franka's finger with a
limit of 70 N grips with 3 N. Scaling the drive's gains down for the step spreads the same impulse over all of it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import torch
import warp as wp
from isaaclab.sim import SimulationContext
from torch import Tensor

from tactlab.lab import compat
from tactlab.lab.direct_write import can_write_directly, direct_writer

OVERDRIVE = 1.02
"""The most effort that a loaded robot's drive may ask for, as a multiple of its effort limit."""
CUDA_PERIOD = 8
"""Steps between checks on CUDA, where each waits for the device, for as long as no drive is past its limit."""


class SteadyDrives:
    """Eases the saturated drives of one articulation, in each environment from its gels' first touch to its reset.

    Free motion before that stays as it is without a sensor.
    """

    def __init__(self, robot: Any) -> None:
        self.robot, self._wait = robot, 0
        self._touched = torch.zeros(robot.num_instances, dtype=torch.bool, device=robot.device)
        self._changed, self._gains = torch.zeros_like(self._touched), torch.zeros(2, *robot.data.joint_stiffness.shape)
        self._writers = [
            direct_writer(robot, f"articulation_dof_{name}", wp.from_torch(values), wp.from_torch(self._changed))
            for name, values in zip(("stiffness", "damping"), self._gains, strict=True)
            if can_write_directly(robot)
        ]
        compat.wrap_step(SimulationContext.instance(), self._eased_in)

    @classmethod
    def of(cls, robot: Any) -> "SteadyDrives":
        """Return the one instance that all the gels of an articulation share."""
        return compat.kept_on(robot, "_tactlab_drives", cls)

    def note_touch(self, force: Tensor) -> None:
        """Take note of the forces on one or more of the gels, shape (N, components). Call this after every step."""
        self._touched |= force.any(1)

    def reset(self, mask: Tensor) -> None:
        """Leave the drives alone again in the environments of a mask."""
        self._touched &= ~mask

    def _eased_in(self, step: Callable[..., None]) -> Callable[..., None]:
        def eased_step(*args: Any, **kwargs: Any) -> None:
            with self._eased():
                step(*args, **kwargs)

        return eased_step

    @contextmanager
    def _eased(self) -> Iterator[None]:
        self._wait -= 1
        if self._wait > 0 or (scale := self._scale()) is None:
            yield
            return
        gains = torch.stack([self.robot.data.joint_stiffness.torch, self.robot.data.joint_damping.torch])
        torch.any(scale < 1, dim=1, out=self._changed)
        self._write(gains * scale)
        try:
            yield
        finally:
            self._write(gains)

    def _scale(self) -> Tensor | None:
        """Find the factor on each drive's gains, shape (N, joints), or None if all are 1."""
        touched = self._touched
        self._wait = CUDA_PERIOD * touched.is_cuda
        if not touched.any():
            return None
        data, command = self.robot.data, self.robot.actuators.target_command
        spring = data.joint_stiffness.torch * (command.position.torch - data.joint_pos.torch)
        damper = data.joint_damping.torch * (command.velocity.torch - data.joint_vel.torch)
        # A damper that hides the spring now no longer does once a contact has stopped the joint within the step.
        demand, limit = (spring + damper).abs().maximum(spring.abs()), OVERDRIVE * data.joint_effort_limits.torch
        if not (saturated := (demand > limit) & touched[:, None]).any():
            return None
        self._wait = 0
        return torch.where(saturated, limit / demand, 1)

    def _write(self, gains: Tensor) -> None:
        """Set the drives' stiffness and damping, shape (2, N, joints)."""
        if self._writers:
            self._gains.copy_(gains)
            for write in self._writers:
                write()
        else:
            self.robot.write_joint_stiffness_to_sim_index(stiffness=gains[0])
            self.robot.write_joint_damping_to_sim_index(damping=gains[1])
