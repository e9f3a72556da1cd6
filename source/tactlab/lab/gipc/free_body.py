"""The coupling of a free rigid object between PhysX and the GIPC solver, which `World` calls around each solve.

While a soft body is touching anything, PhysX lets the object coast without weight, and adds only the forces that the
solver doesn't know of, such as a user's own. The solver adds its weight and contacts, and the result is written back.
"""

import numpy as np
import warp as wp
from isaaclab.assets import BaseRigidObjectCollection
from isaaclab.sim import SimulationContext

from tactlab.lab import compat, poses
from tactlab.lab.gipc.asset_arrays import to_numpy, to_warp, warp_indices
from tactlab.lab.gipc.bodies import Body
from tactlab_gipc import Simulation


class FreeBodyCoupling:
    """Passes one rigid object's motion from PhysX to the solver, and the solver's result back.

    Args:
        solver: The simulation that has the object.
        body: The object.
        column: Its index among the solver's B bodies.
        gravity: The acceleration of gravity [m/s²], shape (3,).
    """

    def __init__(self, solver: Simulation, body: Body, column: int, gravity: np.ndarray) -> None:
        self._solver, self._body, self._column, self._asset = solver, body, column, body.asset
        self._gravity = gravity * (not body.weightless)
        self._centre = poses.at(to_numpy(self._asset.data.body_com_pos_b)[body.exists.argmax(), body.index])
        self._arm = self._centre[:3] * compat.pushes_at_origin(SimulationContext.instance())
        """From where PhysX applies a force to the centre of mass, in the object's frame [m]."""
        self._mass, self._held = np.zeros(solver.num_envs), np.zeros(solver.num_envs, bool)

    def reset(self, envs: np.ndarray) -> None:
        """Leave the object's weight to PhysX again in these environments."""
        self._held[envs] = False

    def activate(self, envs: np.ndarray) -> None:
        """Give the solver the object's present mass and inertia, which events may have changed."""
        body, data = self._body, self._asset.data
        self._mass[envs] = to_numpy(data.body_mass)[envs, body.index]
        inertia = to_numpy(data.body_inertia)[envs, body.index].reshape(-1, 3, 3)
        self._solver.set_mass(body.name, self._mass[envs], inertia, envs)

    def before_solve(self, goal: np.ndarray, present: np.ndarray, dt: float) -> None:
        """Give the solver the velocity that takes the object to where PhysX's step left it, and its weight.

        Args:
            goal: Every body's pose after PhysX's step, shape (N, B, 7).
            present: Which bodies are active in the solver, shape (N, B).
            dt: The step's length [s].
        """
        self._held &= present[:, self._column]
        self._envs = envs = np.flatnonzero(present[:, self._column])
        if not len(envs):
            return
        name, mass = self._body.name, to_numpy(self._asset.data.body_mass)[envs, self._body.index]
        if len(changed := envs[mass != self._mass[envs]]):
            self.activate(changed)
        start, end = poses.compose(np.stack([self._solver.pose(name, envs), goal[envs, self._column]]), self._centre)
        self._solver.set_velocity(name, poses.twist_between(start, end) / dt, envs)
        weight = (self._mass * self._held)[envs, None] * self._gravity
        self._solver.set_wrench(name, np.concatenate([weight, 0 * weight], 1), envs)

    def after_solve(self, touched: np.ndarray, dt: float) -> None:
        """Write the solver's pose and velocity to PhysX. `touched` says which bodies are in contact, shape (N, B)."""
        holding = np.zeros_like(self._held)
        holding[self._envs] = touched[self._envs].any(1)
        envs, self._held = np.flatnonzero(self._held | holding), holding
        if not len(envs):
            return
        asset, name = self._asset, self._body.name
        ids, body_ids = warp_indices(asset, envs), warp_indices(asset, [self._body.index])
        reached = self._solver.pose(name, envs)
        pose = to_warp(asset, reached, wp.transformf)
        velocity = to_warp(asset, self._solver.velocity(name, envs), wp.spatial_vectorf)
        if isinstance(asset, BaseRigidObjectCollection):
            pose, velocity = pose.reshape((-1, 1)), velocity.reshape((-1, 1))
            asset.write_body_link_pose_to_sim_index(body_poses=pose, body_ids=body_ids, env_ids=ids)
            asset.write_body_com_velocity_to_sim_index(body_velocities=velocity, body_ids=body_ids, env_ids=ids)
        else:
            asset.write_root_link_pose_to_sim_index(root_pose=pose, env_ids=ids)
            asset.write_root_com_velocity_to_sim_index(root_velocity=velocity, env_ids=ids)
        lift = -(self._mass * holding)[envs, None] * self._gravity
        moment = poses.cross(poses.axes(reached) @ self._arm, lift)
        asset.instantaneous_wrench_composer.add_forces_and_torques_index(
            forces=to_warp(asset, lift[:, None], wp.vec3f),
            torques=to_warp(asset, moment[:, None], wp.vec3f),
            body_ids=body_ids,
            env_ids=ids,
            is_global=True,
        )
