"""A rigid object that the solver moves while a soft body is touching anything.

PhysX then lets it coast without weight, adding only what the solver doesn't know of, such as a user's own forces. The
solver takes it from there, with its weight and its contacts, and writes the result back.
"""

import numpy as np
import warp as wp
from isaaclab.assets import BaseRigidObjectCollection

from tactlab.lab import poses
from tactlab.lab.gipc.assets import engine_friction, fetch, send, send_indices
from tactlab.lab.gipc.bodies import Member
from tactlab_gipc import Simulation


class FreeBody:
    def __init__(self, solver: Simulation, member: Member, column: int, gravity: np.ndarray) -> None:
        self._solver, self._member, self._column, self._asset = solver, member, column, member.asset
        self._gravity = gravity * (not member.weightless)
        self._centre = poses.at(fetch(self._asset.data.body_com_pos_b)[member.exists.argmax(), member.index])
        self._mass, self._held = np.zeros(solver.num_envs), np.zeros(solver.num_envs, bool)

    def forget(self, envs: np.ndarray) -> None:
        self._held[envs] = False

    def enter(self, envs: np.ndarray) -> None:
        """Take the mass and friction that the object has now."""
        member, data = self._member, self._asset.data
        self._mass[envs] = fetch(data.body_mass)[envs, member.index]
        inertia = fetch(data.body_inertia)[envs, member.index].reshape(-1, 3, 3)
        self._solver.set_mass(member.name, self._mass[envs], inertia, envs)
        if not isinstance(self._asset, BaseRigidObjectCollection):
            member.friction[envs] = engine_friction(self._asset)[envs]
            self._solver.set_friction(member.name, member.friction[envs, 0], member.friction[envs, 1], envs)

    def lead(self, goal: np.ndarray, present: np.ndarray, dt: float) -> None:
        """Before the solver's step, from every member's pose in PhysX, (N, B, 7), and presence, (N, B)."""
        self._held &= present[:, self._column]
        self._envs = envs = np.flatnonzero(present[:, self._column])
        if not len(envs):
            return
        name = self._member.name
        start, end = poses.compose(np.stack([self._solver.pose(name, envs), goal[envs, self._column]]), self._centre)
        self._solver.set_velocity(name, poses.twist_between(start, end) / dt, envs)
        weight = (self._mass * self._held)[envs, None] * self._gravity
        self._solver.set_wrench(name, np.concatenate([weight, 0 * weight], 1), envs)

    def follow(self, touched: np.ndarray, dt: float) -> None:
        """After it, given which members anything pushes on, shape (N, B)."""
        holding = np.zeros_like(self._held)
        holding[self._envs] = touched[self._envs].any(1)
        envs, self._held = np.flatnonzero(self._held | holding), holding
        if not len(envs):
            return
        asset, name = self._asset, self._member.name
        ids, body = send_indices(asset, envs), send_indices(asset, [self._member.index])
        pose = send(asset, self._solver.pose(name, envs), wp.transformf)
        velocity = send(asset, self._solver.velocity(name, envs), wp.spatial_vectorf)
        if isinstance(asset, BaseRigidObjectCollection):
            pose, velocity = pose.reshape((-1, 1)), velocity.reshape((-1, 1))
            asset.write_body_link_pose_to_sim_index(body_poses=pose, body_ids=body, env_ids=ids)
            asset.write_body_com_velocity_to_sim_index(body_velocities=velocity, body_ids=body, env_ids=ids)
        else:
            asset.write_root_link_pose_to_sim_index(root_pose=pose, env_ids=ids)
            asset.write_root_com_velocity_to_sim_index(root_velocity=velocity, env_ids=ids)
        lift = send(asset, -(self._mass * holding)[envs, None, None] * self._gravity, wp.vec3f)
        asset.instantaneous_wrench_composer.add_forces_and_torques_index(
            forces=lift, body_ids=body, env_ids=ids, is_global=True
        )
