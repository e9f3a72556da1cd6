"""The coupling of a robot's links between PhysX and the GIPC solver, which `World` calls around each solve.

In one step, an extra wrench w moves the joints by A⁻¹ Jᵀ w, where J is the link's Jacobian and A = M / dt² + D / dt + K
holds the joints' inertia and their drives' damping and stiffness. So the solver ties each link to where PhysX left it
by a spring of compliance J A⁻¹ Jᵀ. The spring's force at the end of the step corrects the wrench that PhysX applies
next, and its stretch is written back to the joints.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import warp as wp
from isaaclab.sim import SimulationContext

from tactlab.lab import compat, poses
from tactlab.lab.gipc.asset_arrays import to_numpy, to_warp, warp_indices
from tactlab.lab.gipc.bodies import Body
from tactlab_gipc import Simulation

MAX_STIFFNESS = np.diag([2e6] * 3 + [2e3] * 3)
"""A link's spring where no joint can move it [N/m], [N m/rad]. More slows the solver, and changes no steady state."""
LEAST_COMPLIANCE = np.linalg.inv(MAX_STIFFNESS)
OVERDRIVE = 1.02
"""The most effort that a loaded joint's drive may ask for, as a multiple of its effort limit."""
SLACK = 0.02
"""The damping of the least-squares fit of the joints to the links' motion, as a share of each link's compliance."""


class ArticulationCoupling:
    """Makes one articulation's links yield to contact in the solver, and applies the contact wrenches in PhysX.

    Args:
        solver: The simulation that has the links.
        bodies: The links, with the gels and anchors that they carry.
        columns: Their indices among the solver's B bodies.
    """

    def __init__(self, solver: Simulation, bodies: list[Body], columns: list[int]) -> None:
        self._solver, self._bodies, self._columns = solver, bodies, np.array(columns)
        self._robot = bodies[0].asset
        self._links = np.array([body.index for body in bodies])
        self._pushed_at_origin = compat.pushes_at_origin(SimulationContext.instance())
        self._wrenches = np.zeros((solver.num_envs, len(bodies), 6))
        """What PhysX applies at each link's origin in its next step."""

    def reset(self, envs: np.ndarray) -> None:
        """Stop applying contact wrenches in these environments."""
        self._wrenches[envs] = 0

    @contextmanager
    def physx_step(self) -> Iterator[None]:
        """Wrap PhysX's step, once the robot has sent its commands, so that saturated drives give a steady effort.

        A drive far beyond its effort limit spends a whole step's impulse in PhysX's first substeps. Against a steady
        wrench it would swing to and fro, and lose force to the joint's speed limit. So for this step its stiffness and
        damping are scaled down, until it asks for little more than its limit.
        """
        data, loaded = self._robot.data, self._wrenches.any((1, 2))
        self._joints_before = to_numpy(data.joint_pos).copy()
        envs, gains = np.flatnonzero(loaded), np.stack([to_numpy(data.joint_stiffness), to_numpy(data.joint_damping)])
        if len(envs):
            limit = OVERDRIVE * to_numpy(data.joint_effort_limits)[envs].astype(float)
            demand = np.abs(np.add(*self._drive_efforts()))[envs]
            scale = np.divide(limit, demand, np.ones_like(limit), where=demand > limit)
        if not len(envs) or (scale == 1).all():
            yield
            return
        self._write_gains(gains[:, envs] * scale, envs)
        try:
            yield
        finally:
            self._write_gains(gains[:, envs], envs)

    def before_solve(self, goal: np.ndarray, present: np.ndarray, dt: float) -> None:
        """Tie each active link by its spring to where PhysX's step left it.

        Args:
            goal: Every body's pose after PhysX's step, shape (N, B, 7).
            present: Which bodies are active in the solver, shape (N, B).
            dt: The step's length [s].
        """
        present = present[:, self._columns]
        self._wrenches[~present] = 0
        self._envs, self._active = envs, active = np.flatnonzero(present.any(1)), np.flatnonzero(present.any(0))
        if not len(envs):
            return
        self._present, self._goal = present[envs[:, None], active], goal[envs[:, None], self._columns[active]]
        self._all_jacobians = to_numpy(self._robot.data.body_link_jacobian_w)
        rows = self._links[active] - self._robot.is_fixed_base
        self._jacobian = self._all_jacobians[envs[:, None], rows].astype(float) * (rows >= 0)[:, None, None]
        self._mobility = np.linalg.inv(self._impedance(dt))
        # Each link has a spring of its own, so a joint that carries several loaded links is shared out among them.
        loaded = self._wrenches[envs][:, active].any(-1)
        sharers = (self._jacobian.any(2) & loaded[..., None]).sum(1).clip(min=1)
        shared = self._jacobian * np.sqrt(sharers)[:, None, None]
        self._compliance = shared @ self._mobility[:, None] @ shared.swapaxes(2, 3) + LEAST_COMPLIANCE
        self._stiffness = np.linalg.inv(self._compliance)
        for k, link in enumerate(active):
            name, here = self._bodies[link].name, self._present[:, k]
            self._solver.set_target(name, self._goal[here, k], envs[here])
            self._solver.set_drive(name, self._stiffness[here, k], envs[here])
            self._solver.set_wrench(name, -self._wrenches[envs[here], link], envs[here])

    def after_solve(self, touched: np.ndarray, dt: float) -> None:
        """Correct PhysX's joints and wrenches. `touched` says which bodies are in contact, shape (N, B)."""
        envs, active = self._envs, self._active
        if not len(envs):
            return
        touched, before = touched[envs][:, self._columns[active]], self._wrenches[envs[:, None], active]
        pushed = touched | before.any(-1)
        if not pushed.any():
            return
        reached = np.stack([self._solver.pose(self._bodies[link].name, envs) for link in active], 1)
        stretch = poses.twist_between(self._goal, reached) * pushed[..., None]
        wrenches = (before + (self._stiffness @ stretch[..., None])[..., 0]) * touched[..., None]
        self._wrenches[envs[:, None], active] = wrenches
        self._move_joints(self._joint_change(stretch, pushed), pushed.any(1), dt)
        self._push_links(wrenches, reached)

    def _write_gains(self, gains: np.ndarray, envs: np.ndarray) -> None:
        """Set the drives' stiffness and damping, shape (2, n, joints)."""
        robot, ids = self._robot, warp_indices(self._robot, envs)
        robot.write_joint_stiffness_to_sim_index(stiffness=to_warp(robot, gains[0]), env_ids=ids)
        robot.write_joint_damping_to_sim_index(damping=to_warp(robot, gains[1]), env_ids=ids)

    def _push_links(self, wrenches: np.ndarray, pose: np.ndarray) -> None:
        """Hand PhysX the active bodies' wrenches, about the point of each link at which it applies a force."""
        robot, links = self._robot, self._links[self._active]
        forces, torques = wrenches[..., :3], wrenches[..., 3:]
        if not self._pushed_at_origin:
            centres = poses.axes(pose) @ to_numpy(robot.data.body_com_pose_b)[self._envs[:, None], links, :3, None]
            torques = torques - poses.cross(centres[..., 0], forces)
        # Two bodies may be one link, and the composer takes each link once.
        distinct = np.array(sorted(set(links.tolist())))
        merge = distinct[:, None] == links
        robot.instantaneous_wrench_composer.add_forces_and_torques_index(
            forces=to_warp(robot, merge @ forces, wp.vec3f),
            torques=to_warp(robot, merge @ torques, wp.vec3f),
            body_ids=warp_indices(robot, distinct),
            env_ids=warp_indices(robot, self._envs),
            is_global=True,
        )

    def _drive_efforts(self) -> tuple[np.ndarray, np.ndarray]:
        """What PhysX's drives ask for, by their springs and by their dampers, each of shape (N, joints)."""
        data, command = self._robot.data, self._robot.actuators.target_command
        spring = to_numpy(data.joint_stiffness) * (to_numpy(command.position) - to_numpy(data.joint_pos))
        return spring, to_numpy(data.joint_damping) * (to_numpy(command.velocity) - to_numpy(data.joint_vel))

    def _impedance(self, dt: float) -> np.ndarray:
        """The matrix A of the module's docstring, shape (n, D, D). A saturated drive adds no gains of its own."""
        data, envs = self._robot.data, self._envs
        stiffness, damping = to_numpy(data.joint_stiffness)[envs], to_numpy(data.joint_damping)[envs]
        spring, damper = (effort[envs] for effort in self._drive_efforts())
        within = np.maximum(np.abs(spring), np.abs(spring + damper)) < 0.98 * to_numpy(data.joint_effort_limits)[envs]
        impedance = to_numpy(data.mass_matrix)[envs].astype(float) / dt**2
        joints = np.arange(self._robot.num_base_dofs, impedance.shape[1])
        drives = np.where(within, stiffness + damping / dt, self._reserve(spring + damper, dt))
        impedance[:, joints, joints] += to_numpy(data.joint_armature)[envs] / dt**2 + drives
        return impedance

    def _reserve(self, demand: np.ndarray, dt: float) -> np.ndarray:
        """The stiffness of saturated drives that are held at their speed limits, shape (n, joints).

        PhysX discards the effort that such a drive has to spare. All of it would act if contact stopped the joint.
        """
        data, envs = self._robot.data, self._envs
        speed, limit = to_numpy(data.joint_vel)[envs], to_numpy(data.joint_effort_limits)[envs]
        held = np.abs(speed) > 0.98 * to_numpy(data.joint_vel_limits)[envs]
        load = np.einsum("nlij,nli->nj", self._jacobian, self._wrenches[envs[:, None], self._active])
        spare = (demand.clip(-limit, limit) + load[:, self._robot.num_base_dofs :]) * np.sign(speed)
        return np.divide(spare.clip(min=0), np.abs(speed) * dt, np.zeros_like(spare), where=held)

    def _joint_change(self, stretch: np.ndarray, pushed: np.ndarray) -> np.ndarray:
        """The least motion, as A measures it, that takes the pushed links where the solver put them. Shape (n, D)."""
        count, links = pushed.shape
        jacobian = (self._jacobian * pushed[..., None, None]).reshape(count, 6 * links, -1)
        response = self._mobility @ jacobian.swapaxes(1, 2)
        coupled = jacobian @ response
        for k in range(links):
            coupled[:, 6 * k : 6 * k + 6, 6 * k : 6 * k + 6] += SLACK * self._compliance[:, k]
        return (response @ np.linalg.solve(coupled, stretch.reshape(count, -1, 1)))[..., 0]

    def _move_joints(self, change: np.ndarray, chosen: np.ndarray, dt: float) -> None:
        robot, data, base = self._robot, self._robot.data, self._robot.num_base_dofs
        envs, change = self._envs[chosen], change[chosen]
        ids = warp_indices(robot, envs)
        start, limits = to_numpy(data.joint_pos)[envs], to_numpy(data.joint_pos_limits)[envs]
        end = (start + change[:, base:]).clip(np.minimum(start, limits[..., 0]), np.maximum(start, limits[..., 1]))
        # PhysX takes substeps, in which a force gives up to twice the speed that its displacement implies. Where
        # contact undoes that displacement it must undo the speed too, or a finger that eases its grip would fly open.
        velocity, correction = to_numpy(data.joint_vel)[envs], (end - start) / dt
        excess = (start - self._joints_before[envs]) / dt - velocity
        velocity = velocity + correction + excess.clip(correction.clip(max=0), correction.clip(min=0))
        if base:
            twist = (self._all_jacobians[envs, 0] @ change[..., None])[..., 0]
            pose, speed = (
                poses.moved(to_numpy(data.root_link_pose_w)[envs], twist),
                to_numpy(data.root_link_vel_w)[envs],
            )
            robot.write_root_link_pose_to_sim_index(root_pose=to_warp(robot, pose, wp.transformf), env_ids=ids)
            robot.write_root_link_velocity_to_sim_index(
                root_velocity=to_warp(robot, speed + twist / dt, wp.spatial_vectorf), env_ids=ids
            )
        robot.write_joint_state_to_sim_index(
            position=to_warp(robot, end), velocity=to_warp(robot, velocity), env_ids=ids
        )
