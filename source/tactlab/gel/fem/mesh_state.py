"""`SolidState`, the `GelState` of a meshed gel. The soft and the GIPC physics both make theirs from it."""

from functools import cached_property, lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from tactlab.core.grid import Grid
from tactlab.core.resample import at_pixels
from tactlab.core.state import GelState
from tactlab.gel.fem.face_fields import MeshFace
from tactlab.gel.surface_detail import add_detail
from tactlab.geometry.touch import NOTHING, Touch

SOFTENING = 5e-5
"""Sigma of the blur by which the gel's coating rounds off fine detail [m]."""
SLIP_SHARE = 0.9
"""Smoothing mixes sticking and sliding vertices, so a cell counts as sliding a little below Coulomb's limit."""


class SolidState(GelState):
    """The state of a meshed gel, from its vertices' displacements and contact forces.

    The mesh gives the face's broad shape and the forces. The rigid bodies that press on it give the fine detail.

    Args:
        moved: Each vertex's displacement, sensor frame [m], shape (N, V, 3).
        forces: What the world exerts on each vertex, sensor frame [N], shape (N, V, 3).
        touch: The rigid bodies near the gel. Without it, the image has no more detail than the mesh.
        friction: Coulomb's coefficient, shape (N,). None is the gel's own.
        soft_forces: The part of `forces` that comes from bodies which `touch` doesn't have.
        friction_forces: The size of each vertex's friction force and Coulomb's limit on it [N], shape (N, V, 2), if
            the solver has them. They then say where the gel slips, in place of `friction`.
    """

    def __init__(
        self,
        face: MeshFace,
        moved: Tensor,
        forces: Tensor,
        touch: Touch | None = None,
        friction: Tensor | None = None,
        soft_forces: Tensor | None = None,
        friction_forces: Tensor | None = None,
    ) -> None:
        self.batch, self.cells = face.batch, face.cells
        self.face, self.moved, self.forces, self.touch = face, moved, forces, touch
        self._soft_forces, self._friction_forces = soft_forces, friction_forces
        if friction is not None:
            self.friction = friction[:, None, None]

    @cached_property
    def force(self) -> Tensor:
        """The sum of the contact forces on the vertices, in the sensor frame [N], shape (N, 3)."""
        return self.forces.sum(1)

    @cached_property
    def torque(self) -> Tensor:
        """The torque of those forces about the sensor's origin [N m], shape (N, 3)."""
        return torch.linalg.cross(self.face.rest + self.moved, self.forces).sum(1)

    @cached_property
    def displacement(self) -> Tensor:
        """The motion of the gel's face along x and y, and inward [m], shape (N, 3, h, w)."""
        return self.face.displacement(self.moved)

    @cached_property
    def traction(self) -> Tensor:  # type: ignore[override]
        """The shear along x and y, and the pressure [Pa], shape (N, 3, h, w)."""
        if self.touch is None:
            return self.face.traction(self.forces)
        # A vertex stands for a whole cell of the mesh, of which the object may touch only a part.
        touched = (self._penetration > self._relaxed).float()[:, None]
        traction = self.face.traction(
            self._rigid_forces, _sample(touched, self.cells, self.face.on_map(self.displacement))[:, 0]
        )
        return traction if self._soft_forces is None else traction + self.face.traction(self._soft_forces)

    @cached_property
    def height(self) -> Tensor:
        """How far the face is pushed in at each pixel, with the objects' fine detail [m], shape (N, H, W)."""
        if self.touch is None:
            return at_pixels(self.batch, self._indentation)
        return add_detail(self.batch, self.touch.imprint(self.batch.zeros(1)), self._relaxed, SOFTENING)

    def height_of(self, sensors: slice) -> Tensor:
        """Return the height map of some sensors. Where the bodies' shapes are known, it computes no other's."""
        if "height" in vars(self) or self.touch is None or (touch := self.touch.part(sensors)) is None:
            return self.height[sensors]
        return add_detail(self.batch, touch.imprint(self.batch.zeros(1)[sensors]), self._relaxed[sensors], SOFTENING)

    @cached_property
    def slip(self) -> Tensor:
        """A mask of the cells whose shear along the dented face is near the friction limit, shape (N, h, w)."""
        if self._friction_forces is not None:
            friction, limit = self.face.share_out(self._friction_forces).unbind(1)
            return (self.traction[:, 2] > 0) & (friction >= SLIP_SHARE * limit)
        # Friction acts along the dented face, not along the sensor's axes.
        along_y, along_x = torch.gradient(super().contact_surface, dim=(2, 3))
        normal = functional.normalize(torch.linalg.cross(along_x, along_y, dim=1), dim=1)
        stress = self.in_sensor_frame(self.traction)
        pressure = -(stress * normal).sum(1)
        shear = torch.linalg.cross(stress, normal, dim=1).norm(dim=1)
        return (self.traction[:, 2] > 0) & (shear >= SLIP_SHARE * self.friction * pressure)

    @cached_property
    def contact_surface(self) -> Tensor:
        """The position of each cell of the face, on the object where there is one [m], shape (N, 3, h, w)."""
        if self.touch is None:
            return super().contact_surface
        # On the object, at the cell nearest to where each cell of the gel has gone.
        on_object = self.under_face(self._penetration)
        seen = torch.cat([on_object, self._penetration[:, None]], 1)
        seen = _sample(seen, self.cells, self.face.on_map(self.displacement), "nearest")
        return torch.where(seen[:, 3:] > NOTHING, seen[:, :3], super().contact_surface)

    @cached_property
    def _rigid_forces(self) -> Tensor:
        return self.forces if self._soft_forces is None else self.forces - self._soft_forces

    @cached_property
    def _penetration(self) -> Tensor:
        assert self.touch is not None
        return self.touch.sample(self.cells)[0]

    @cached_property
    def _origin(self) -> Tensor:
        """From each cell to where the gel that now lies over it came from [m], shape (N, 2, h, w)."""
        lateral = self.face.on_map(self.displacement)
        origin = -lateral
        for _ in range(4):
            origin = (origin - _sample(lateral, self.cells, origin)) / 2  # Plain iteration diverges in strong shear.
        return -_sample(lateral, self.cells, origin)

    @cached_property
    def _indentation(self) -> Tensor:
        """How far the face is pushed in over each cell, as the camera sees it [m], shape (N, h, w)."""
        inward = _sample(self.displacement[:, 2:], self.cells, self._origin, "bicubic")
        if self.batch.spec.gel.capsule:  # Its channels follow the face, so sliding along it changes no height.
            return inward[:, 0]
        rest = self.rest_surface[None, 2:].expand(len(self.moved), -1, -1, -1)
        dome = _sample(rest, self.cells, 0 * self._origin) - _sample(rest, self.cells, self._origin)
        return (inward + dome)[:, 0]

    @cached_property
    def _relaxed(self) -> Tensor:
        """The same, less a mesh cell's response to its own pressure, so that in contact the object is deeper."""
        pressure = self.face.spread(self._rigid_forces)[:, 2:].clamp(min=0)
        return self._indentation - self.face.compliance * _sample(pressure, self.cells, self._origin, "bicubic")[:, 0]


def _sample(field: Tensor, cells: Grid, offset: Tensor, mode: str = "bilinear") -> Tensor:
    """A field of shape (N, C, h, w), at each cell's centre plus an offset [m] of shape (N, 2, h, w)."""
    centres, scale = _centres(cells, offset.device, offset.dtype)
    points = (centres + offset.permute(0, 2, 3, 1)) * scale
    return functional.grid_sample(field, points, mode, padding_mode="border", align_corners=False)


@lru_cache(maxsize=16)
def _centres(cells: Grid, device: torch.device, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    """The cells' centres [m], and the factors that bring the gel's edges to ±1."""
    with torch.inference_mode(False):
        centres = torch.tensor(np.stack(np.meshgrid(cells.x, cells.y), axis=-1), device=device, dtype=dtype)
        return centres, centres.new_tensor(2 / np.array(cells.size))
