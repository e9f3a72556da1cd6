"""`DistanceField`, an object's signed distance as a table that torch can differentiate, for grasp synthesis."""

import numpy as np
import torch
import trimesh
from torch import Tensor
from torch.nn import functional

from tactlab.errors import TactLabError
from tactlab.grasps.distance_warp import signed_distances

NODES = 150_000
"""About how many the table has."""
MARGIN = 0.1
"""How far the table reaches beyond the object, as a share of its length."""


def outward(triangles: np.ndarray) -> np.ndarray:
    """Return a mesh's triangles, shape (T, 3, 3), all wound so that they face outwards."""
    mesh = trimesh.Trimesh(triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3))
    trimesh.repair.fix_winding(mesh)
    centred = mesh.triangles - mesh.centroid
    return mesh.triangles[:, :: 1 if np.linalg.det(centred).sum() > 0 else -1]


class DistanceField:
    """The signed distance to a mesh, shape (T, 3, 3), and its outward normal, anywhere in the mesh's frame."""

    def __init__(self, triangles: np.ndarray, device: torch.device | str = "cpu") -> None:
        low, high = triangles.min((0, 1)), triangles.max((0, 1))
        self._half = half = (high - low) / 2 + MARGIN * (high - low).max()
        self._middle = (low + high) / 2
        counts = np.ceil(half * (NODES / half.prod()) ** (1 / 3)).astype(int)
        axes = [np.linspace(-h, h, n) + middle for h, n, middle in zip(half, counts, self._middle, strict=True)]
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
        distances = signed_distances(outward(triangles), nodes.reshape(-1, 3)).reshape(counts)
        if not (inside := distances < 0).any():
            raise TactLabError("Its mesh encloses no volume, or is too thin to grasp.")
        table = np.stack([distances, *np.gradient(distances, *axes)]).transpose(0, 3, 2, 1)
        self._table = torch.tensor(table[None].copy(), dtype=torch.float32, device=device)
        self.interior = self._table.new_tensor(nodes[inside])
        """Points that fill the object evenly [m], shape (P, 3)."""
        self.depths = self._table.new_tensor(-distances[inside])
        """How far each is from the surface [m], shape (P,)."""
        self.centre = self.interior.mean(0)
        """The centre of mass [m]."""

    def distance(self, points: Tensor) -> Tensor:
        """Return the signed distance [m] of points, shape (..., 3)."""
        return self._look_up(points, 1)[..., 0]

    def distance_and_normal(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """Return the signed distance [m] of points, shape (..., 3), and the unit vector in which it grows."""
        values = self._look_up(points, 4)
        return values[..., 0], functional.normalize(values[..., 1:], dim=-1, eps=0.1)

    def _look_up(self, points: Tensor, channels: int) -> Tensor:
        half = points.new_tensor(self._half)
        scaled = (points - points.new_tensor(self._middle)) / half
        within = scaled.clamp(-1, 1)
        values = functional.grid_sample(self._table[:, :channels], within.reshape(1, 1, 1, -1, 3), align_corners=True)
        values = values.view(channels, -1).T.reshape(*points.shape[:-1], channels)
        beyond = ((scaled - within) * half).norm(dim=-1, keepdim=True)
        return torch.cat([values[..., :1] + beyond, values[..., 1:]], -1)


class Balls:
    """The distance to one ball about the origin for each of B grasps, with radii [m] of shape (B,)."""

    def __init__(self, radii: Tensor) -> None:
        self._radii = radii[:, None]

    def distance(self, points: Tensor) -> Tensor:
        """Return the signed distance [m] of points, shape (B, P, 3)."""
        return points.norm(dim=-1) - self._radii

    def distance_and_normal(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """Return the signed distance [m] of points, shape (B, P, 3), and the unit vector in which it grows."""
        return self.distance(points), functional.normalize(points, dim=-1)
