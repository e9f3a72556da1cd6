"""`CableLine`, a cable's centre line, and the surfaces that draw it and print it on a gel."""

from dataclasses import dataclass

import numpy as np
import trimesh

from tactlab.geometry.shapes import Shape
from tactlab.lab.poses import unit

SIDES = 12
"""Of the tube that viewers draw."""
IMPRINT_SIDES = 96
"""Of the cylinders that are drawn into a tactile image, where a facet would show as a stripe."""


@dataclass(frozen=True, eq=False)
class CableLine:
    """The geometry of a cable of V vertices. To a `Solid` it is what a `TetMesh` is for a soft object."""

    vertices: np.ndarray
    """The centre line as spawned [m], shape (V, 3)."""
    radius: float
    bending_share: float = 1.0
    """Its stiffness in bending over a solid rod's."""

    @property
    def lengths(self) -> np.ndarray:
        """Each segment's length at rest [m], shape (V - 1,)."""
        return np.linalg.norm(np.diff(self.vertices, axis=0), axis=1)

    def vertex_volumes(self) -> np.ndarray:
        """Return the volume that each vertex stands for [m³], shape (V,)."""
        return np.pi * self.radius**2 * np.convolve(self.lengths, [0.5, 0.5])

    def tube(self, line: np.ndarray) -> np.ndarray:
        """Return the points of a closed tube about centre lines of shape (..., V, 3): V rings, then the two ends."""
        tangents = unit(np.gradient(line, axis=-2))
        normals = np.empty_like(tangents)
        normal = np.eye(3)[np.abs(tangents[..., 0, :]).argmin(-1)]
        for index in range(line.shape[-2]):  # Each ring is turned least from the last, so that the tube doesn't twist.
            tangent = tangents[..., index, :]
            normal = normals[..., index, :] = unit(np.cross(np.cross(tangent, normal), tangent))
        angles = np.linspace(0, 2 * np.pi, SIDES, endpoint=False)[:, None]
        around = np.cos(angles) * normals[..., None, :] + np.sin(angles) * np.cross(tangents, normals)[..., None, :]
        rings = (line[..., None, :] + self.radius * around).reshape(*line.shape[:-2], -1, 3)
        tips = line[..., [0, -1], :] + self.radius * tangents[..., [0, -1], :] * [[-1], [1]]
        return np.concatenate([rings, tips], -2)

    def surface(self) -> np.ndarray:
        """Return the outward triangles of `tube`, as indices of its points, shape (F, 3)."""
        here = np.arange(len(self.vertices) * SIDES).reshape(-1, SIDES)
        beside, tip = np.roll(here, -1, 1), np.full(SIDES, here.size)
        corners = [
            (here[:-1], beside[:-1], beside[1:]),
            (here[:-1], beside[1:], here[1:]),
            (tip, beside[0], here[0]),
            (tip + 1, here[-1], beside[-1]),
        ]
        return np.concatenate([np.stack(triangles, -1).reshape(-1, 3) for triangles in corners])

    def capsule(self, length: float) -> Shape:
        """Return the surface of a segment of this length [m], along z and about the origin."""
        wall = trimesh.creation.cylinder(self.radius, length, IMPRINT_SIDES)
        ends = np.array([[0, 0, side * length / 2, self.radius] for side in (-1, 1)])
        return Shape(np.array(wall.triangles[np.abs(wall.face_normals[:, 2]) < 0.5]), ends)


def segment_poses(line: np.ndarray) -> np.ndarray:
    """Return the pose of each segment's `capsule`, for centre lines of shape (..., V, 3); shape (..., V - 1, 7)."""
    along = unit(np.diff(line, axis=-2))
    x, y, z = np.moveaxis(np.where(along[..., 2:] < 0, -along, along), -1, 0)  # A capsule is the same upside down.
    return np.concatenate([(line[..., 1:, :] + line[..., :-1, :]) / 2, unit(np.stack([-y, x, 0 * x, 1 + z], -1))], -1)
