"""`SoftObject.data`: a soft object's state, under the names that Isaac Lab's deformable and rigid objects use."""

import numpy as np
import torch
import warp as wp
from isaaclab.utils.warp import ProxyArray
from scipy.spatial.transform import Rotation

from tactlab.lab import poses
from tactlab.lab.gipc.bodies import Solid


class SoftObjectData:
    """The state of a soft object of V vertices in N environments, in the world frame. Read a field as `.torch`."""

    def __init__(self, solid: Solid, default_pose: np.ndarray, device: str) -> None:
        self._solid, self._device, mesh = solid, device, solid.mesh
        volumes = solid.vertex_volumes()
        self._shares = volumes / volumes.sum()
        self._centre = self._shares @ mesh.vertices
        count, start = len(solid.home), poses.apply(solid.home[:, None], mesh.vertices)
        self.body_mass = self._proxy(np.full((count, 1), volumes.sum() * np.asarray(solid.material.density)))
        """The object's mass [kg], shape (N, 1)."""
        self.default_root_pose = self._proxy(np.tile(default_pose, (count, 1)))
        """The initial pose in its environment's frame, shape (N, 7)."""
        self.default_nodal_state_w = self._proxy(np.concatenate([start, 0 * start], -1))
        """The vertices' initial positions [m] and velocities [m/s], shape (N, V, 6)."""

    @property
    def nodal_pos_w(self) -> ProxyArray:
        """The vertices' positions [m], shape (N, V, 3)."""
        return self._proxy(self._solid.vertices)

    @property
    def nodal_vel_w(self) -> ProxyArray:
        """The vertices' velocities [m/s], shape (N, V, 3)."""
        return self._proxy(self._solid.velocities)

    @property
    def nodal_state_w(self) -> ProxyArray:
        """The vertices' positions [m] and velocities [m/s], shape (N, V, 6)."""
        return self._proxy(np.concatenate([self._solid.vertices, self._solid.velocities], -1))

    @property
    def plastic_strain(self) -> ProxyArray:
        """Each tetrahedron's plastic strain, summed since the reset, shape (N, T). With no yield stress, T is 0."""
        return self._proxy(self._solid.dents[..., -1])

    @property
    def root_pos_w(self) -> ProxyArray:
        """The position of the centre of mass [m], shape (N, 3)."""
        return self._proxy(self._shares @ self._solid.vertices)

    @property
    def root_vel_w(self) -> ProxyArray:
        """The velocity of the centre of mass [m/s], shape (N, 3)."""
        return self._proxy(self._shares @ self._solid.velocities)

    @property
    def root_link_pose_w(self) -> ProxyArray:
        """The pose of the rest shape that best fits the vertices: position [m] and xyzw quaternion, shape (N, 7)."""
        return self._proxy(self._fitted_pose())

    @property
    def root_link_pos_w(self) -> ProxyArray:
        """The position of `root_link_pose_w` [m], shape (N, 3)."""
        return self._proxy(self._fitted_pose()[:, :3])

    @property
    def root_link_quat_w(self) -> ProxyArray:
        """The xyzw quaternion of `root_link_pose_w`, shape (N, 4)."""
        return self._proxy(self._fitted_pose()[:, 3:])

    @property
    def root_com_vel_w(self) -> ProxyArray:
        """The linear [m/s] and angular [rad/s] velocity of a rigid body with the same momentum, shape (N, 6)."""
        arms, velocities = self.arms(), self._solid.velocities
        moment = (arms * self._shares[:, None]).swapaxes(1, 2) @ arms
        inertia = np.trace(moment, axis1=1, axis2=2)[:, None, None] * np.eye(3) - moment
        # A straight cable has no inertia about its own line.
        spin = (np.linalg.pinv(inertia, 1e-9) @ (self._shares @ np.cross(arms, velocities))[..., None])[..., 0]
        return self._proxy(np.concatenate([self._shares @ velocities, spin], 1))

    def arms(self) -> np.ndarray:
        """Return the vector from the centre of mass to each vertex [m], shape (N, V, 3)."""
        return self._solid.vertices - (self._shares @ self._solid.vertices)[:, None]

    def _fitted_pose(self) -> np.ndarray:
        rest = (self._solid.mesh.vertices - self._centre) * self._shares[:, None]
        left, _, right = np.linalg.svd(self.arms().swapaxes(1, 2) @ rest)
        left[..., 2] *= np.linalg.det(left @ right)[:, None]
        turn = Rotation.from_matrix(left @ right)
        return np.concatenate([self._shares @ self._solid.vertices - turn.apply(self._centre), turn.as_quat()], 1)

    def _proxy(self, values: np.ndarray) -> ProxyArray:
        return ProxyArray(wp.from_torch(torch.tensor(values, dtype=torch.float32, device=self._device)))
