"""Turning displacements and forces at a gel mesh's vertices into smooth fields on a grid, for `SolidState`."""

import numpy as np
import torch
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.face import face_frames, face_points, locate, on_gel
from tactlab.core.gel_spec import GelSpec
from tactlab.core.grid import Grid
from tactlab_gipc import TetMesh

CELLS = 50
"""How many cells the grid has along the gel's length, as in the elastic layer."""
# As shares of the mesh's pitch: the widths of three Gaussians. Narrower ones would show the mesh.
FIT_WIDTH, FORCE_WIDTH, SPREAD_WIDTH = 0.8, 0.6, 0.9
NEIGHBOURS = 48


class MeshFace:
    """Interpolates vectors at a mesh's vertices, shape (N, V, 3) in the sensor frame, to `GelState`'s cells."""

    def __init__(self, batch: Batch, mesh: TetMesh) -> None:
        gel = batch.spec.gel
        self.batch, self.cells = batch, Grid.with_pitch(gel.size, max(gel.size) / CELLS)
        self.rest = batch.tensor(mesh.vertices)
        top, outer, pitch = face_vertices(gel, mesh)
        self.compliance = 0.5 * pitch / gel.youngs_modulus
        """How far a pressure dents one cell of the mesh [m/Pa]."""

        x, y = np.meshgrid(self.cells.x, self.cells.y)
        squash, present = [1, 1, 1 if gel.capsule else 0], on_gel(gel, x, y).ravel()
        centres, frames = face_points(gel, x, y).reshape(-1, 3) * squash, face_frames(gel, x, y).reshape(-1, 3, 3)
        vertices = mesh.vertices * squash
        self._top, self._outer = (batch.tensor(ids, torch.long) for ids in (top, outer))
        self._frames = batch.tensor(frames * present[:, None, None]).permute(2, 1, 0)
        self._fit = batch.tensor(_quadratic_fit(vertices[top], centres, frames, FIT_WIDTH * pitch))
        distance = np.where(present, cdist(vertices[outer], centres), np.inf)
        pitch = max(pitch, *self.cells.pitch, distance.min(1).max())
        self._pitch, self._places = pitch, batch.tensor(np.stack([x, y]))
        self._near = batch.tensor(_shares(distance / (FORCE_WIDTH * pitch), reach=2.2))
        self._wide = batch.tensor(_shares(distance / (SPREAD_WIDTH * pitch), reach=4.0))
        nudged = np.stack(locate(gel, centres[:, None] + 1e-6 * frames[:, :2])[:2]).transpose(2, 0, 1)
        self._to_map = batch.tensor((nudged - [x.ravel(), y.ravel()]) / 1e-6).unflatten(2, self.cells.shape)

    def on_map(self, displacement: Tensor) -> Tensor:
        """Convert a displacement, shape (N, 3, h, w), to motion over the gel's flat map [m], shape (N, 2, h, w)."""
        if self.batch.spec.gel.capsule is None:
            return displacement[:, :2]
        return displacement[:, :1] * self._to_map[0] + displacement[:, 1:2] * self._to_map[1]

    def displacement(self, moved: Tensor) -> Tensor:
        """Interpolate the vertices' motion to that of the face along x, y and inward [m], shape (N, 3, h, w)."""
        return self._on_cells(self._of(moved, self._top) @ self._fit)

    def traction(self, forces: Tensor, touched: Tensor | None = None) -> Tensor:
        """Share each vertex's force among the cells around it, as shear and pressure [Pa], shape (N, 3, h, w).

        Args:
            touched: Weights from 0 to 1, shape (N, h, w). A vertex near cells that are touched loads only those.
        """
        loads = self._of(forces, self._outer) / self.cells.cell_area
        free = self._on_cells(loads @ self._near)
        if touched is None:
            return free
        weights = touched.flatten(1)[:, None]
        share = weights @ self._near.T
        found = share > 1e-3
        inside = (loads * found / share.clamp(min=1e-3)) @ self._near * weights
        confined = self._on_cells(inside + (loads * ~found) @ self._near)
        return confined if self.batch.spec.gel.capsule else self._with_twist_of(free, confined)

    def share_out(self, amounts: Tensor) -> Tensor:
        """Share each vertex's C amounts, shape (N, V, C), among the cells around it; shape (N, C, h, w)."""
        return (self._of(amounts, self._outer) @ self._near).unflatten(2, self.cells.shape)

    def spread(self, forces: Tensor) -> Tensor:
        """Return the traction [Pa], blurred so widely that no single vertex shows in it, shape (N, 3, h, w)."""
        return self._on_cells(self._of(forces, self._outer) @ self._wide) / self.cells.cell_area

    def _with_twist_of(self, free: Tensor, confined: Tensor) -> Tensor:
        """Give back the twisting moment that a traction lost as its rim was drawn in. Force and pressure stay."""
        turn, pressure = self._turn(confined), confined[:, 2:].clamp(min=0)
        lost = _total(free[:, :2] * self._turn(free) - confined[:, :2] * turn)
        # A contact that is smaller than a cell of the mesh would need a huge shear, for a twist that isn't resolved.
        leverage = _total(pressure * (turn.square().sum(1, keepdim=True) + self._pitch**2))
        added = lost / leverage.clamp(min=1e-20) * pressure * turn
        return torch.cat([confined[:, :2] + added, confined[:, 2:]], dim=1)

    def _turn(self, traction: Tensor) -> Tensor:
        """Each cell's motion for each radian of twist about the centre of pressure [m], shape (N, 2, h, w)."""
        pressure = traction[:, 2:].clamp(min=0)
        centre = (pressure * self._places).sum((2, 3), keepdim=True) / _total(pressure).clamp(min=1e-20)
        x, y = (self._places - centre).unbind(1)
        return torch.stack([-y, x], dim=1)

    def _of(self, vectors: Tensor, vertices: Tensor) -> Tensor:
        return vectors[:, vertices].mT.contiguous()

    def _on_cells(self, flat: Tensor) -> Tensor:
        """From vectors in the sensor frame, shape (N, 3, cells), to the channels."""
        if self.batch.spec.gel.capsule is None:
            return (flat * self._frames.sum(0)).unflatten(2, self.cells.shape)
        return (flat[:, :, None] * self._frames).sum(1).unflatten(2, self.cells.shape)


def face_vertices(gel: GelSpec, mesh: TetMesh) -> tuple[np.ndarray, np.ndarray, float]:
    """The vertices of the face, those that can be touched, and how far apart the first are [m]."""
    triangles = mesh.surface()
    corners = mesh.vertices[triangles]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    outward = -(areas * face_frames(gel, *locate(gel, corners.mean(1))[:2])[:, 2]).sum(1)
    facing = outward > (0.5 if gel.capsule else 1e-3) * np.linalg.norm(areas, axis=1)
    top = np.unique(triangles[facing])
    return top, top if gel.capsule else np.unique(triangles), np.sqrt(2 * outward[facing].mean())


def _total(field: Tensor) -> Tensor:
    return field.sum((1, 2, 3), keepdim=True)


def _shares(distance: np.ndarray, reach: float) -> np.ndarray:
    """Gaussians of a distance in sigmas, lowered to end at `reach`. Each row sums to one."""
    weights = np.maximum(np.exp(-0.5 * distance**2) - np.exp(-0.5 * reach**2), 0)
    return weights / weights.sum(1, keepdims=True)


def _quadratic_fit(points: np.ndarray, centres: np.ndarray, frames: np.ndarray, sigma: float) -> np.ndarray:
    """Moving least squares: the matrix, shape (points, centres), that gives each centre its own best quadratic."""
    distance, near = KDTree(points).query(centres, min(NEIGHBOURS, len(points)))
    x, y = np.moveaxis((points[near] - centres[:, None]) @ frames[:, :2].mT / sigma, -1, 0)
    basis = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    weighted = basis * np.exp(-0.5 * (distance**2 - distance[:, :1] ** 2) / sigma**2)[:, None]
    gram = weighted @ basis.swapaxes(1, 2) + 1e-6 * np.diag([0, 1, 1, 1, 1, 1])
    matrix = np.zeros((len(points), len(centres)))
    matrix[near, np.arange(len(centres))[:, None]] = np.linalg.solve(gram, weighted)[:, 0]
    return np.where(np.abs(matrix) > 1e-9, matrix, 0)  # Denormal floats are slow.
