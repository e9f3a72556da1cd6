"""`Shape`, the surface of an object that can touch a gel, and the flat arrays in which `ShapeSet` stores many."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tactlab.errors import TactLabError

CLUSTER_SIZE = 32
"""The most triangles in a cluster, which the rasteriser skips as a whole when it is far from the gel."""


@dataclass(frozen=True, eq=False)
class Shape:
    """The surface of a rigid body in its own frame [m]: triangles, open or closed, and exact spheres."""

    triangles: np.ndarray = field(default_factory=lambda: np.empty((0, 3, 3)))
    """The corners of each triangle, shape (T, 3, 3)."""
    spheres: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    """The centre and radius of each sphere, shape (S, 4)."""

    def __post_init__(self) -> None:
        if np.shape(self.triangles)[1:] != (3, 3) or np.shape(self.spheres)[1:] != (4,):
            raise TactLabError(
                "A shape needs triangles of shape (T, 3, 3) and spheres of shape (S, 4), "
                f"got {np.shape(self.triangles)} and {np.shape(self.spheres)}."
            )
        if not (np.isfinite(self.triangles).all() and np.isfinite(self.spheres).all()):
            raise TactLabError("A shape's coordinates contain NaN or infinity.")

    @classmethod
    def ball(cls, radius: float) -> "Shape":
        """Make a sphere of a radius [m] about the origin."""
        if not radius > 0:
            raise TactLabError(f"A ball's radius must be positive, got {radius}.")
        return cls(spheres=np.array([[0.0, 0.0, 0.0, radius]]))

    @classmethod
    def box(cls, size: Sequence[float]) -> "Shape":
        """Make a box about the origin, from its whole extents along x, y and z [m]."""
        import trimesh

        if np.shape(size) != (3,) or not np.greater(size, 0).all():
            raise TactLabError(f"A box needs three positive extents, got {size}.")
        return cls(triangles=np.array(trimesh.creation.box(size).triangles))

    @classmethod
    def load(cls, file: str | Path, unit: str | None = None) -> "Shape":
        """Read an STL, OBJ, PLY, OFF, glTF, DAE, STEP or USD file in "mm", "cm", "m" or "in".

        With no unit, the file's own holds. If it states none, a mesh over one unit long is in mm, and any other in m.
        """
        from tactlab.io.meshes import read_mesh

        mesh = read_mesh(Path(file), unit)
        if mesh.is_ambiguous:
            warnings.warn(
                f"{file} could be in mm or in m, and is taken as {mesh.length:g} m long. Give its unit.", stacklevel=2
            )
        return cls(mesh.triangles)

    @classmethod
    def mesh(cls, vertices: np.ndarray, faces: np.ndarray) -> "Shape":
        """Make a triangle mesh from vertices [m], shape (V, 3), and each triangle's indices, shape (T, 3)."""
        vertices, faces = np.asarray(vertices, float), np.asarray(faces)
        if faces.dtype.kind not in "iu" or not faces.size or faces.min() < 0 or faces.max() >= len(vertices):
            raise TactLabError(f"A mesh's faces must be indices of its {len(vertices)} vertices.")
        return cls(triangles=vertices[faces])

    @classmethod
    def union(cls, parts: Sequence["Shape"]) -> "Shape":
        """Join shapes that share a frame into one."""
        parts = [cls(), *parts]
        return cls(np.concatenate([part.triangles for part in parts]), np.concatenate([part.spheres for part in parts]))

    @property
    def bounds(self) -> np.ndarray:
        """The least and the greatest x, y and z of the shape [m], shape (2, 3)."""
        centres, radii = self.spheres[:, :3], self.spheres[:, 3:]
        points = np.concatenate([self.triangles.reshape(-1, 3), centres - radii, centres + radii])
        return np.stack([points.min(0), points.max(0)])


class PackedShapes(NamedTuple):
    """Many shapes in flat arrays, for kernels. Item i's entries run from `starts[i]` up to `starts[i + 1]`."""

    triangles: np.ndarray
    triangle_starts: np.ndarray
    """Where each cluster's triangles start. A cluster is a few neighbouring triangles, which are skipped together."""
    cluster_bounds: np.ndarray
    """Centre and radius of a sphere around each cluster."""
    cluster_starts: np.ndarray
    """Where each shape's clusters start."""
    spheres: np.ndarray
    sphere_starts: np.ndarray
    """Where each shape's spheres start."""
    shares: np.ndarray
    """The share of each shape's overlap by which the gel gives way: see `ShapeSet`."""


def pack(shapes: Sequence[Shape], shares: Sequence[float] | None = None) -> PackedShapes:
    """Sort each shape's triangles into clusters, and put all the shapes in flat arrays."""
    by_shape = [_clusters(shape.triangles) for shape in shapes]
    clusters = [cluster for group in by_shape for cluster in group]
    bounds = np.zeros((len(clusters), 4), np.float32)
    for row, cluster in zip(bounds, clusters, strict=True):
        row[:3] = (cluster.min((0, 1)) + cluster.max((0, 1))) / 2
        row[3] = np.linalg.norm(cluster - row[:3], axis=-1).max()
    spheres = [shape.spheres for shape in shapes]
    return PackedShapes(
        np.concatenate([np.empty((0, 3, 3)), *clusters]).astype(np.float32),
        _starts(clusters),
        bounds,
        _starts(by_shape),
        np.concatenate([np.empty((0, 4)), *spheres]).astype(np.float32),
        _starts(spheres),
        np.array([1] * len(shapes) if shares is None else shares, np.float32),
    )


def _starts(groups: Sequence) -> np.ndarray:
    return np.cumsum([0, *map(len, groups)], dtype=np.int32)


def _clusters(triangles: np.ndarray) -> list[np.ndarray]:
    """Halve the triangles along their widest axis until each part is small."""
    if len(triangles) <= CLUSTER_SIZE:
        return [triangles] if len(triangles) else []
    centres = triangles.mean(1)
    order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
    return [cluster for half in np.array_split(order, 2) for cluster in _clusters(triangles[half])]
