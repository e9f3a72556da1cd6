"""Collision detection between the gels' vertices and the rigid colliders of a Newton scene, for `Coupling`."""

from typing import NamedTuple

import numpy as np
import warp as wp
from newton import Contacts, JointType, Model, ShapeFlags, State
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tactlab.lab import compat, poses


class ContactPlanes(NamedTuple):
    """C pairs of a vertex and a nearby collider. The tangent plane at its nearest point stands for the collider."""

    pair: np.ndarray
    """The pair's row in `PlaneFinder.pairs`, which stays the same from step to step."""
    vertex: np.ndarray
    """The vertex's index among those of all gels."""
    body: np.ndarray
    """The index of the collider's body, or -1 for a fixed collider."""
    point: np.ndarray
    """The collider's nearest point, in its body's frame [m], shape (C, 3)."""
    normal: np.ndarray
    """The collider's outward normal there, in its body's frame, shape (C, 3)."""
    friction: np.ndarray
    """The collider's friction coefficient."""


class PlaneFinder:
    """Finds the tangent plane of each collider that is near a gel's vertex.

    It runs only one of Newton's collision kernels. The whole pipeline would also pair the rigid bodies, which MuJoCo
    does, and a gel with its own case.
    """

    def __init__(self, model: Model, cases: np.ndarray, vertices: list[np.ndarray]) -> None:
        """Take, for each gel, the body index of its case and the indices of the vertices that can be touched."""
        welded = model.joint_type.numpy() == JointType.FIXED
        ends = np.stack([model.joint_parent.numpy(), model.joint_child.numpy()])[:, welded]
        ends = ends[:, (ends >= 0).all(0)]
        graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(model.body_count + 1,) * 2)
        part = connected_components(graph, directed=False)[1]
        solid, world = model.shape_flags.numpy() & int(ShapeFlags.COLLIDE_PARTICLES) != 0, model.shape_world.numpy()
        shape_part, pairs = part[model.shape_body.numpy()], []
        for case, own in zip(cases, vertices, strict=True):
            present = (world == model.body_world.numpy()[case]) | (world < 0)
            shapes = np.flatnonzero(solid & present & (shape_part != part[case]))
            pairs.append(np.stack(np.meshgrid(own, shapes), -1).reshape(-1, 2))
        self._model, self.pairs = model, np.concatenate(pairs)
        self._pairs = wp.array(self.pairs, wp.vec2i, device=model.device)
        self._found = Contacts(0, max(len(self.pairs), 1), device=model.device)

    def find(self, state: State, body_poses: np.ndarray, reach: float) -> ContactPlanes:
        """Return the planes that are within `reach` [m] of their vertices."""
        model, found = self._model, self._found
        found.soft_contact_count.zero_()
        found.soft_contact_tids.fill_(-1)
        compat.find_soft_contacts(model, state, self._pairs, reach, found)

        pair = np.flatnonzero(found.soft_contact_tids.numpy() >= 0)
        slot, (vertex, shape) = found.soft_contact_tids.numpy()[pair], self.pairs[pair].T
        body = model.shape_body.numpy()[shape]
        normal = (found.soft_contact_normal.numpy()[slot, None] @ poses.axes(body_poses)[body])[:, 0]
        point = found.soft_contact_body_pos.numpy()[slot].astype(float)
        return ContactPlanes(pair, vertex, body, point, np.nan_to_num(normal), model.shape_material_mu.numpy()[shape])
