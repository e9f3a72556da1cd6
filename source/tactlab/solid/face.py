"""Smooth fields on the gel's cells, from values at the vertices of any mesh of it."""

import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor

from tactlab.batch import Batch
from tactlab.grid import Grid
from tactlab_gipc import TetMesh

CELLS = 50
"""Along the gel's length, as in the elastic layer."""
# As shares of the mesh's pitch: the widths of three Gaussians. Narrower ones would show the mesh.
FIT_WIDTH, FORCE_WIDTH, SPREAD_WIDTH = 0.8, 0.6, 0.9
NEIGHBOURS = 48


class MeshFace:
    """Fixed linear maps from vertices, shape (N, V, 3) in the sensor frame, to `GelState`'s cells and channels."""

    def __init__(self, batch: Batch, mesh: TetMesh) -> None:
        gel = batch.spec.gel
        self.batch, self.cells = batch, Grid.with_pitch(gel.size, max(gel.size) / CELLS)
        self.rest, self.flip = batch.tensor(mesh.vertices), batch.tensor([1, 1, -1])
        triangles = mesh.surface()
        corners = mesh.vertices[triangles]
        areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
        upward = areas[:, 2] > 1e-3 * np.linalg.norm(areas, axis=1)
        top, outer = np.unique(triangles[upward]), np.unique(triangles)
        pitch = np.sqrt(2 * areas[upward, 2].mean())
        self.compliance = 0.5 * pitch / gel.youngs_modulus
        """How far a pressure dents one cell of the mesh [m/Pa]."""

        centres = np.stack(np.meshgrid(self.cells.x, self.cells.y), axis=-1).reshape(-1, 2)
        self._top, self._outer = (batch.tensor(ids, torch.long) for ids in (top, outer))
        self._fit = batch.tensor(_quadratic_fit(mesh.vertices[top, :2], centres, FIT_WIDTH * pitch))
        distance = np.linalg.norm(mesh.vertices[outer, None, :2] - centres, axis=-1)
        pitch = max(pitch, *self.cells.pitch)
        self._near = batch.tensor(_shares(distance / (FORCE_WIDTH * pitch), reach=2.2))
        self._wide = batch.tensor(_shares(distance / (SPREAD_WIDTH * pitch), reach=4.0))

    def displacement(self, moved: Tensor) -> Tensor:
        """Motion of the face along x and y, and inward [m], shape (N, 3, h, w)."""
        return self._on_cells(self._channels(moved, self._top) @ self._fit)

    def traction(self, forces: Tensor, touched: Tensor | None = None) -> Tensor:
        """Shear and pressure [Pa], shape (N, 3, h, w). Each vertex's force goes to the cells around it.

        Args:
            touched: Weights from 0 to 1, shape (N, h, w). A vertex near cells that are touched loads only those.
        """
        loads = self._channels(forces, self._outer) / self.cells.cell_area
        if touched is None:
            return self._on_cells(loads @ self._near)
        weights = touched.flatten(1)[:, None]
        share = weights @ self._near.T
        found = share > 1e-3
        inside = (loads * found / share.clamp(min=1e-3)) @ self._near * weights
        return self._on_cells(inside + (loads * ~found) @ self._near)

    def spread(self, forces: Tensor) -> Tensor:
        """The traction, blurred until no vertex shows in it."""
        return self._on_cells(self._channels(forces, self._outer) @ self._wide) / self.cells.cell_area

    def _channels(self, vectors: Tensor, vertices: Tensor) -> Tensor:
        return (vectors[:, vertices] * self.flip).mT.contiguous()

    def _on_cells(self, flat: Tensor) -> Tensor:
        return flat.unflatten(2, self.cells.shape)


def _shares(distance: np.ndarray, reach: float) -> np.ndarray:
    """Gaussians of a distance in sigmas, lowered to end at `reach`. Each row sums to one."""
    weights = np.maximum(np.exp(-0.5 * distance**2) - np.exp(-0.5 * reach**2), 0)
    return weights / weights.sum(1, keepdims=True)


def _quadratic_fit(points: np.ndarray, centres: np.ndarray, sigma: float) -> np.ndarray:
    """Moving least squares: the matrix, shape (points, centres), that gives each centre its own best quadratic."""
    distance, near = KDTree(points).query(centres, min(NEIGHBOURS, len(points)))
    x, y = np.moveaxis((points[near] - centres[:, None]) / sigma, -1, 0)
    basis = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    weighted = basis * np.exp(-0.5 * (distance**2 - distance[:, :1] ** 2) / sigma**2)[:, None]
    gram = weighted @ basis.swapaxes(1, 2) + 1e-6 * np.diag([0, 1, 1, 1, 1, 1])
    matrix = np.zeros((len(points), len(centres)))
    matrix[near, np.arange(len(centres))[:, None]] = np.linalg.solve(gram, weighted)[:, 0]
    return np.where(np.abs(matrix) > 1e-9, matrix, 0)  # Denormal floats are slow.
