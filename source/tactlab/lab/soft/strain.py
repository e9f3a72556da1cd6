"""Computes the forces on a gel's vertices from its strain, since a deformable body reports only their positions."""

import numpy as np
import torch
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.geometry.transforms import exact_product
from tactlab_gipc import TetMesh


def shape_gradients(mesh: TetMesh) -> np.ndarray:
    """Return the gradient of each corner's linear shape function in each tetrahedron [1/m], shape (T, 4, 3)."""
    corners = mesh.vertices[mesh.tets]
    others = np.linalg.inv(corners[:, 1:] - corners[:, :1]).mT
    return np.concatenate([-others.sum(1, keepdims=True), others], 1)


def vertex_stiffness(mesh: TetMesh, shear: float, first: float) -> np.ndarray:
    """Return each vertex's stiffness while all others are held, averaged over directions [N/m], shape (V,).

    `shear` and `first` are the Lamé parameters μ and λ [Pa].
    """
    corners = (4 * shear + first) / 3 * mesh.volumes()[:, None] * np.square(shape_gradients(mesh)).sum(2)
    return np.bincount(mesh.tets.ravel(), corners.ravel())


class Strain:
    """The elastic forces in a mesh, by Newton's law of the solid: "Stable Neo-Hookean Flesh Simulation", Smith et al.

    With the Lamé parameters μ (`shear`) and λ (`first`), the deformation gradient F and J = det F, the first
    Piola-Kirchhoff stress is P = μ F + ((λ + μ)(J − 1) − μ) cof F.
    """

    def __init__(self, batch: Batch, mesh: TetMesh, shear: float, first: float) -> None:
        self._shear, self._first = shear, first
        self._tets = batch.tensor(mesh.tets, torch.long)
        self._gradients, self._volumes = batch.tensor(shape_gradients(mesh)), batch.tensor(mesh.volumes())

    def forces(self, moved: Tensor) -> Tensor:
        """Return the external forces [N] that hold the vertices at these displacements [m], both of shape (N, V, 3)."""
        strained = exact_product(moved[:, self._tets].mT, self._gradients) + torch.eye(3, device=moved.device)
        cofactors = torch.linalg.cross(strained.roll(-1, 2), strained.roll(-2, 2))
        swelling = (strained[:, :, :1] * cofactors[:, :, :1]).sum(3, keepdim=True) - 1
        stress = self._shear * (strained - cofactors) + (self._first + self._shear) * swelling * cofactors
        corners = exact_product(self._volumes[:, None, None] * self._gradients, stress.mT)
        return torch.zeros_like(moved).index_add_(1, self._tets.flatten(), corners.flatten(1, 2))
