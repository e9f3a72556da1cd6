"""Collision detection between one gel and another in a Newton scene, for `Coupling`."""

from itertools import permutations

import numpy as np
from newton import Model
from scipy.spatial import KDTree

from tactlab.lab import poses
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

CANDIDATES = 8
"""How many of the nearest triangles are tried for each vertex."""
FACING = -0.3
"""Two surfaces can touch where the cosine between their normals is below this."""
OVERHANG = 0.25
"""How far beyond a triangle's border a vertex still touches it, in barycentric coordinates."""


class GelContacts:
    """Finds the triangle of another gel that each vertex of a gel may touch.

    Each contact gets two neighbouring rows, first the vertex's and then the triangle's. Both gels' vertices are tried,
    so each contact has half the stiffness.

    Args:
        model: Newton's model of the scene.
        surfaces: The surface of each gel.
        part: For each body, a label that the bodies welded to it share.
        materials: The friction of the gels.
        first_key: The lowest key that a contact may get.
    """

    def __init__(
        self, model: Model, surfaces: list[GelSurface], part: np.ndarray, materials: Materials, first_key: int
    ) -> None:
        self._surfaces, self._materials, self._first_key = surfaces, materials, first_key
        cases = np.array([surface.case for surface in surfaces])
        world, part = model.body_world.numpy()[cases], part[cases]
        groups = (np.flatnonzero(world == each).tolist() for each in np.unique(world))
        self._pairs = [(a, b) for group in groups for a, b in permutations(group, 2) if part[a] != part[b]]

    def find(self, vertices: np.ndarray, body_poses: np.ndarray, reach: float) -> ContactPlanes:
        """Return the contacts that are within `reach` [m] of closing, from each vertex's place in its case's frame."""
        return ContactPlanes.joined([self._between(a, b, vertices, body_poses, reach) for a, b in self._pairs])

    def _between(self, a: int, b: int, vertices: np.ndarray, body_poses: np.ndarray, reach: float) -> ContactPlanes:
        """Pair the vertices of gel `a` with the triangles of gel `b`, working in the frame of b's case."""
        own, other = self._surfaces[a], self._surfaces[b]
        relative = poses.compose(poses.inverse(body_poses[other.case]), body_poses[own.case])
        axes, triangles = poses.axes(relative), vertices[other.triangles].astype(float)
        points = relative[:3] + vertices[own.vertices] @ axes.T
        near = (np.abs(points - points.clip(triangles.min((0, 1)), triangles.max((0, 1)))) < reach).all(1)
        if not near.any():
            return ContactPlanes.empty()
        outward = np.zeros(points.shape)
        np.add.at(outward, own.vertices.searchsorted(own.triangles), area_vectors(vertices[own.triangles])[:, None])
        vertex, points, outward = own.vertices[near], points[near], unit(outward[near]) @ axes.T

        normals = unit(area_vectors(triangles))
        tried = KDTree(triangles.mean(1)).query(points, min(CANDIDATES, len(triangles)))[1]
        weights = barycentric(triangles[tried], points[:, None])
        depth = np.vecdot(triangles[tried, 0] - points[:, None], normals[tried])
        possible = (np.vecdot(normals[tried], outward[:, None]) < FACING) & (-reach < depth) & (depth < other.pitch)
        fit = np.where(possible, weights.min(2), -np.inf)
        rows = np.flatnonzero(fit.max(1) > -OVERHANG)
        best = fit[rows].argmax(1)
        vertex, triangle, weights = vertex[rows], tried[rows, best], inside(weights[rows, best])

        key, ones = self._first_key + 2 * (vertex * len(self._surfaces) + b), np.ones(len(rows), int)
        normal, on_triangle = normals[triangle], (weights[:, None] @ triangles[triangle])[:, 0]
        shared = ones * self._materials.of_gels()[[a, b]].mean(), ones / 2
        first = key, *lone_vertices(vertex), ones * other.case, on_triangle, normal, *shared, ones
        second = key + 1, other.triangles[triangle], weights, ones * own.case, vertices[vertex], -normal @ axes
        sides = zip(first, (*second, *shared, -ones), strict=True)
        return ContactPlanes(*(np.stack(both, 1).reshape(-1, *both[0].shape[1:]) for both in sides))
