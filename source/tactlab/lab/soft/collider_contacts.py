"""Collision detection between the gels and the rigid colliders of a Newton scene, for `Coupling`."""

import numpy as np
from newton import Contacts, Model, ShapeFlags, State

from tactlab.lab import compat, poses
from tactlab.lab.poses import unit
from tactlab.lab.soft.contact_planes import (
    ContactPlanes,
    GelSurface,
    area_vectors,
    barycentric,
    inside,
    lone_vertices,
)
from tactlab.lab.soft.materials import Materials

SHARP, BLUNT = 1.0, 1.5
"""Radii of curvature, in cells. A collider touches the triangles fully below the first, and not above the second."""
PROBE_DEPTH = 0.5
"""How far under a triangle lies the point from which a sharp feature is looked for, in cells."""


class ColliderContacts:
    """Finds the tangent plane of each collider that is near a gel's vertex, or that may pass between the vertices.

    It runs only one of Newton's collision kernels. The whole pipeline would also pair the rigid bodies, which MuJoCo
    does, and a gel with its own case.

    Args:
        model: Newton's model of the scene.
        surfaces: The surface of each gel.
        part: For each body, and last for the fixed colliders, a label that the bodies welded to it share.
        materials: The friction of the gels and colliders.
    """

    def __init__(self, model: Model, surfaces: list[GelSurface], part: np.ndarray, materials: Materials) -> None:
        solid, world = model.shape_flags.numpy() & int(ShapeFlags.COLLIDE_PARTICLES) != 0, model.shape_world.numpy()
        shape_part, pairs, triangles, count = part[model.shape_body.numpy()], [], [], 0
        for gel, surface in enumerate(surfaces):
            present = (world == model.body_world.numpy()[surface.case]) | (world < 0)
            shapes = np.flatnonzero(solid & present & (shape_part != part[surface.case]))
            pairs.append(np.stack(np.meshgrid(surface.vertices, shapes, gel), -1).reshape(-1, 3))
            first = count + len(surface.vertices) * np.arange(len(shapes))
            triangles.append((first[:, None, None] + surface.vertices.searchsorted(surface.triangles)).reshape(-1, 3))
            count += len(pairs[-1])
        self._vertex, self._shape, self._gel = np.concatenate(pairs).T
        """Every pair of a vertex and a collider that may meet."""
        self._triangles = np.concatenate(triangles)
        """Every pair of a triangle and a collider, as three of those."""
        self.num_keys = count + len(self._triangles)
        """The keys of all contacts that it finds are below this."""
        self._model, self._materials, self._pitch = model, materials, np.array([s.pitch for s in surfaces])
        self._found = Contacts(0, max(count, len(self._triangles), 1), device=model.device)

    def find(self, state: State, body_poses: np.ndarray, reach: float) -> ContactPlanes:
        """Return the contacts that may close before a body has moved by `reach` [m]."""
        vertices = state.particle_q.numpy()
        reach += 2 * self._pitch.max()  # So that all three corners of a triangle find what nears its middle.
        found, point, normal = self._nearest(state, body_poses, vertices[self._vertex], self._shape, reach)
        pair = np.flatnonzero(found)
        at_vertices = self._planes(pair, pair, *lone_vertices(self._vertex[pair]), point[pair], normal[pair], 1.0)

        rows = np.flatnonzero(found[self._triangles].all(1))
        pairs = self._triangles[rows]
        radius = _least_radius(point[pairs], normal[pairs]) / self._pitch[self._gel[pairs[:, 0]]]
        sharp, strength = radius < BLUNT, np.interp(radius, [SHARP, BLUNT], [1, 0])
        if not sharp.any():
            return at_vertices
        on_triangles = self._on_triangles(state, body_poses, rows[sharp], strength[sharp], 2 * reach)
        return ContactPlanes.joined([at_vertices, on_triangles])

    def _on_triangles(
        self, state: State, body_poses: np.ndarray, rows: np.ndarray, strength: np.ndarray, reach: float
    ) -> ContactPlanes:
        """Find where an edge, a tip or a wire meets each of some triangles.

        From a point inside the gel, a collider's nearest point is the one that sticks out at the gel, however thin the
        collider is. The search starts under the triangle's middle, and is repeated under what it finds.
        """
        pair, corners = self._triangles[rows, 0], self._vertex[self._triangles[rows]]
        shape, pitch = self._shape[pair], self._pitch[self._gel[pair]]
        triangles = state.particle_q.numpy()[corners].astype(float)
        inward = -PROBE_DEPTH * pitch[:, None] * unit(area_vectors(triangles))
        point = self._nearest(state, body_poses, triangles.mean(1) + inward, shape, reach)[1]
        weights = inside(barycentric(triangles, poses.apply(body_poses[self._model.shape_body.numpy()[shape]], point)))
        _, point, normal = self._nearest(state, body_poses, (weights[:, None] @ triangles)[:, 0] + inward, shape, reach)
        return self._planes(len(self._vertex) + rows, pair, corners, weights, point, normal, strength)

    def _nearest(
        self, state: State, body_poses: np.ndarray, points: np.ndarray, shapes: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return whether each point has its collider in reach, and the nearest point and normal in the body's frame."""
        contacts = self._found
        contacts.soft_contact_count.zero_()
        contacts.soft_contact_tids.fill_(-1)
        compat.find_soft_contacts(self._model, state, points, shapes, reach, contacts)
        slot = contacts.soft_contact_tids.numpy()[: len(points)]
        found, (point, normal) = slot >= 0, np.zeros((2, len(points), 3))
        axes = poses.axes(body_poses)[self._model.shape_body.numpy()[shapes[found]]]
        point[found] = contacts.soft_contact_body_pos.numpy()[slot[found]]
        normal[found] = np.nan_to_num(contacts.soft_contact_normal.numpy()[slot[found], None] @ axes)[:, 0]
        return found, point, normal

    def _planes(
        self,
        key: np.ndarray,
        pair: np.ndarray,
        corners: np.ndarray,
        weights: np.ndarray,
        point: np.ndarray,
        normal: np.ndarray,
        strength: np.ndarray | float,
    ) -> ContactPlanes:
        shape = self._shape[pair]
        body, friction = self._model.shape_body.numpy()[shape], self._materials.against(self._gel[pair], shape)
        return ContactPlanes(key, corners, weights, body, point, normal, friction, np.full(len(key), strength), 0 * key)


def _least_radius(points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Estimate a surface's least radius of curvature [m] from three points and their normals, each (C, 3, 3)."""
    step, turn = points - np.roll(points, 1, 1), normals - np.roll(normals, 1, 1)
    bend = np.vecdot(turn, turn)
    return np.where(bend > 0.01, np.vecdot(step, turn) / bend.clip(min=0.01), np.inf).min(1)
