"""The articulations and loose bodies that the elastic gels push, as Isaac Lab's assets hold them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import torch
import warp as wp
from isaaclab.assets import BaseArticulation, BaseRigidObjectCollection
from isaaclab.sim import SimulationContext
from isaaclab.utils.warp import ProxyArray
from torch import Tensor

from tactlab.backends.warp_runtime import BoundKernel
from tactlab.geometry.transforms import rotated
from tactlab.lab import compat
from tactlab.lab.direct_write import can_write_directly, direct_writer
from tactlab.lab.drives import SteadyDrives
from tactlab.lab.elastic import movers_warp
from tactlab.lab.elastic.arrays_warp import Bodies, Dofs
from tactlab.lab.elastic.movers_warp import Drives, RootHistory
from tactlab.lab.elastic.scene import Driven

REFRESH_PERIOD = 0.03
"""How often a robot's masses, gains and Jacobians are read [s]. Old ones slow a correction, and don't bias it."""


def count_dofs(driven: Driven) -> int:
    """How many degrees of freedom an articulation or a loose body has."""
    asset = driven.asset
    return asset.num_base_dofs + asset.num_joints if isinstance(asset, BaseArticulation) else 6


class Mover(ABC):
    """Copies one articulation's or loose body's state into the kernels' arrays, and their correction back.

    Args:
        index: Its place among the movers.
    """

    _writers: list[Callable[[], None]]

    def __init__(self, driven: Driven, index: int, bodies: Bodies, dofs: Dofs) -> None:
        self.asset, self._index, self._bodies, self._dofs = driven.asset, index, bodies, dofs
        self._device, count = torch.device(self.asset.device), self.asset.num_instances
        self._first = int(dofs.starts.numpy()[index])
        self._columns, self._links = list(driven.links), list(driven.links.values())
        self._age = torch.zeros(count, count_dofs(driven), dtype=torch.int32, device=self._device)
        """For how many steps in a row each degree of freedom has been read."""
        self._stale_in, self._holds_wrenches = 0.0, False
        self._corrected = dofs.corrected[index]
        self._sim, self._shape = SimulationContext.instance(), (count, self.asset.num_bodies)
        self._loads = wp.zeros((*self._shape, 3), wp.vec3)
        self._wrenches = self._loads[:, :, 0], self._loads[:, :, 1]
        self._composers = self.asset.instantaneous_wrench_composer, self.asset.permanent_wrench_composer
        self._is_direct = can_write_directly(self.asset)
        if self._is_direct:
            kind = "articulation_link" if isinstance(self.asset, BaseArticulation) else "rigid_body"
            self._write_loads = direct_writer(self.asset, f"{kind}_wrench", self._loads)
        column_of = {link: column for column, link in driven.links.items()}
        columns = wp.array([column_of.get(link, -1) for link in range(self.asset.num_bodies)], int)
        self._hand_over = self._bind(movers_warp.hand_over, self._shape, bodies, dofs, columns, self._loads)
        compat.before_write(self.asset, f"elastic gels, body {self._links[0]}", self._before_write)

    def read(self, engine: wp.array, dt: float) -> None:
        """Take the state in which PhysX's step has left it."""
        if self._stale_in <= 1e-6:
            self._stale_in = REFRESH_PERIOD
            wp.to_torch(self._bodies.centres)[:, self._columns] = self.asset.data.body_com_pos_b.torch[:, self._links]
            self._refresh()
        self._stale_in -= dt
        self._read(engine, dt)
        self._holds_wrenches = False

    def skip(self) -> None:
        """Leave a step out, because no gel is near."""
        self._age.zero_()
        self._stale_in, self._holds_wrenches = 0.0, False

    def write(self, engine: wp.array) -> None:
        """Apply the correction, and have PhysX hold the gels' wrenches in its next step."""
        self._write()
        self._hand_over(engine)
        self._holds_wrenches = True

    def forget(self, mask: Tensor) -> None:
        """Drop the held wrenches and the history of some environments, shape (N,), which are being reset."""
        self._age.masked_fill_(mask[:, None], 0)
        wp.to_torch(self._loads).masked_fill_(mask[:, None, None, None], 0)
        self._stale_in = 0.0

    def _before_write(self) -> None:
        """Add the gels' wrenches to those that the asset is about to send to PhysX."""
        if not self._holds_wrenches:
            return
        if self._is_direct and not any(composer.active for composer in self._composers):
            self._write_loads()
        else:
            self._composers[0].add_forces_and_torques_mask(*self._wrenches, is_global=True)

    def _write_state(self, *copies: tuple[ProxyArray, wp.array]) -> None:
        """Call the direct writers, and bring each of the asset's own copies of that state up to date."""
        for write, (copy, state) in zip(self._writers, copies, strict=True):
            write()
            copy.torch.view(-1).numpy()[:] = state.numpy().ravel()
        compat.forget_poses_and_velocities(self.asset, self._sim)

    def _bind(self, kernel: Any, dim: Any, *inputs: Any) -> BoundKernel:
        return BoundKernel(kernel, dim, inputs, self._device)

    @abstractmethod
    def _refresh(self) -> None: ...

    @abstractmethod
    def _read(self, engine: wp.array, dt: float) -> None: ...

    @abstractmethod
    def _write(self) -> None: ...


class LooseMover(Mover):
    """A rigid object, or one body of a collection."""

    def __init__(self, driven: Driven, index: int, bodies: Bodies, dofs: Dofs) -> None:
        super().__init__(driven, index, bodies, dofs)
        count, (body,), (link,) = self.asset.num_instances, self._columns, self._links
        wp.to_torch(bodies.jacobian)[:, body, :6] = torch.eye(6, device=self._device)
        self._mass, self._inertia = (
            torch.zeros(count, device=self._device),
            torch.zeros(count, 3, 3, device=self._device),
        )
        history = wp.zeros(count, RootHistory)
        self._poses, self._velocities = (wp.zeros(self._shape, kind) for kind in (wp.transform, wp.spatial_vector))
        if self._is_direct:
            states = {"rigid_body_pose": self._poses, "rigid_body_velocity": self._velocities}
            self._writers = [direct_writer(self.asset, *state, self._corrected) for state in states.items()]
        self._applied, self._was_pushed = torch.zeros(count, 6, device=self._device), False
        self._weight = float(not driven.weightless)
        self._own = wp.array([member == link for member in range(self.asset.num_bodies)], wp.bool)
        given = (
            bodies,
            dofs,
            body,
            self._first,
            link,
            self._mass,
            self._inertia,
            self._applied,
            history,
            self._age[:, 0],
        )
        self._read_kernel = self._bind(movers_warp.read_loose, count, *given)
        results = self._poses[:, link], self._velocities[:, link]
        self._correct = self._bind(
            movers_warp.correct_root, count, dofs, index, bodies.centres[:, body], history, *results
        )

    def _refresh(self) -> None:
        manager = self._sim.physics_manager
        holder = manager if hasattr(manager, "get_gravity") else manager.get_physics_sim_view()
        self._gravity = wp.vec3(*holder.get_gravity()) * self._weight

    def _before_write(self) -> None:
        """Note the user's own wrench too, so that it isn't taken for a contact's."""
        if self._was_pushed:
            self._applied.zero_()
        self._was_pushed = any(composer.active for composer in self._composers)
        for composer in filter(lambda composer: composer.active, self._composers):
            *parts, is_global = composer.get_forces_and_torques()
            wrench = torch.stack([wp.to_torch(part)[:, self._links[0]] for part in parts], dim=1)
            turn = self.asset.data.body_link_quat_w.torch[:, self._links[0], None]
            self._applied += (wrench if is_global else rotated(turn, wrench)).flatten(1)
        super()._before_write()

    def _read(self, engine: wp.array, dt: float) -> None:
        # A body that has become far lighter would be flung away by a correction for its old mass.
        self._mass.copy_(self.asset.data.body_mass.torch[:, self._links[0]])
        self._inertia.copy_(self.asset.data.body_inertia.torch[:, self._links[0]].view(-1, 3, 3))
        self._read_kernel(engine, self.asset.data.body_com_vel_w.warp, self._gravity, dt)

    def _write(self) -> None:
        self._correct()
        asset, mask = self.asset, self._corrected
        if self._is_direct:
            self._write_state((asset.data.root_link_pose_w, self._poses), (asset.data.root_com_vel_w, self._velocities))
        elif isinstance(asset, BaseRigidObjectCollection):
            # A collection writes all its bodies at once, the others as it last read them.
            _ = asset.data.body_link_pose_w
            asset.write_body_link_pose_to_sim_mask(body_poses=self._poses, body_mask=self._own, env_mask=mask)
            asset.write_body_com_velocity_to_sim_mask(
                body_velocities=self._velocities, body_mask=self._own, env_mask=mask
            )
        else:
            asset.write_root_link_pose_to_sim_mask(root_pose=self._poses.flatten(), env_mask=mask)
            asset.write_root_com_velocity_to_sim_mask(root_velocity=self._velocities.flatten(), env_mask=mask)


class JointedMover(Mover):
    """An articulation, on a fixed or a floating base."""

    def __init__(self, driven: Driven, index: int, bodies: Bodies, dofs: Dofs) -> None:
        super().__init__(driven, index, bodies, dofs)
        count, joints = shape = self.asset.num_instances, self.asset.num_joints
        first = self._first + self.asset.num_base_dofs
        self._drives, history = Drives(), wp.zeros(shape, wp.vec2)
        for name in ("stiffness", "damping", "armature", "effort_limits"):
            setattr(self._drives, name, wp.zeros(shape, float))
        self._drives.limits = wp.zeros(shape, wp.vec2)
        self._positions, self._velocities = wp.zeros(shape, float), wp.zeros(shape, float)
        self._read_joints = self._bind(
            movers_warp.read_joints, shape, dofs, first, self._drives, history, self._age[:, self.asset.num_base_dofs :]
        )
        results = self._positions, self._velocities
        self._correct_joints = self._bind(movers_warp.correct_joints, shape, dofs, index, first, history, *results)
        self._centre, base = wp.zeros(count, wp.vec3), wp.zeros(count, RootHistory)
        self._base = wp.zeros(count, wp.transform), wp.zeros(count, wp.spatial_vector)
        self._read_base = self._bind(
            movers_warp.read_base, count, dofs, self._first, self._centre, base, self._age[:, 0]
        )
        self._correct_base = self._bind(movers_warp.correct_root, count, dofs, index, self._centre, base, *self._base)
        self._has_joints = joints > 0
        self._steady, self._pushed = SteadyDrives.of(self.asset), wp.to_torch(self._loads)[:, :, 0]
        if self._is_direct and self._has_joints:
            states = {"articulation_dof_position": self._positions, "articulation_dof_velocity": self._velocities}
            self._writers = [direct_writer(self.asset, *state, self._corrected) for state in states.items()]

    def write(self, engine: wp.array) -> None:
        """Apply the correction, hold the wrenches, and steady the drives that they saturate."""
        super().write(engine)
        if self._has_joints:
            self._steady.note_touch(self._pushed.flatten(1))

    def forget(self, mask: Tensor) -> None:
        """Drop the wrenches, the history and the steadying of some environments, shape (N,)."""
        super().forget(mask)
        self._steady.reset(mask)

    def _refresh(self) -> None:
        data, count = self.asset.data, self.asset.num_base_dofs + self.asset.num_joints
        # The Jacobians leave out a fixed base, which nothing moves.
        moving = [
            (column, link - self.asset.is_fixed_base) for column, link in zip(self._columns, self._links, strict=True)
        ]
        if moving := [(column, row) for column, row in moving if row >= 0]:
            columns, rows = map(list, zip(*moving, strict=True))
            wp.to_torch(self._bodies.jacobian)[:, columns, :count] = data.body_com_jacobian_w.torch[:, rows].mT
        wp.to_torch(self._dofs.mass)[:, self._first : self._first + count, :count] = data.mass_matrix.torch
        wp.to_torch(self._centre).copy_(data.body_com_pos_b.torch[:, 0])
        for name in ("stiffness", "damping", "armature", "effort_limits"):
            wp.copy(getattr(self._drives, name), getattr(data, f"joint_{name}").warp)
        wp.copy(self._drives.limits, data.joint_pos_limits.warp)

    def _read(self, engine: wp.array, dt: float) -> None:
        data, command = self.asset.data, self.asset.actuators.target_command
        if self._has_joints:
            self._read_joints(
                data.joint_pos.warp, data.joint_vel.warp, command.position.warp, command.velocity.warp, dt
            )
        if self.asset.num_base_dofs:
            self._read_base(data.root_link_pose_w.warp, data.root_com_vel_w.warp, dt)

    def _write(self) -> None:
        asset, mask = self.asset, self._corrected
        if asset.num_base_dofs:
            self._correct_base()
            asset.write_root_link_pose_to_sim_mask(root_pose=self._base[0], env_mask=mask)
            asset.write_root_com_velocity_to_sim_mask(root_velocity=self._base[1], env_mask=mask)
        if not self._has_joints:
            return
        self._correct_joints()
        if self._is_direct:
            self._write_state((asset.data.joint_pos, self._positions), (asset.data.joint_vel, self._velocities))
        else:
            asset.write_joint_state_to_sim_mask(position=self._positions, velocity=self._velocities, env_mask=mask)
