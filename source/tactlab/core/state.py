"""`GelState`, the record of a gel's deformation and traction that every physics hands to the optics and markers."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from tactlab.core.batch import Batch
from tactlab.core.face import rest_cells
from tactlab.core.grid import Grid
from tactlab.core.resample import at_pixels


class GelState:
    """The deformation and contact traction of a batch of gels, at one instant.

    A physics gives `traction` and `displacement` on cells that cover the whole gel. Everything else follows from
    those when it is first read; a subclass that knows better overrides it. The three channels are x, y and *inward*,
    so pressure and indentation are positive. On a capsule, the cells lie on its map and the channels turn with its
    face (`face.py`); cells beside the gel hold zero.

    Args:
        traction: Shear along x and y, and pressure [Pa], shape (N, 3, h, w).
        displacement: Motion of the face along x and y, and inward [m], shape (N, 3, h, w).
    """

    def __init__(self, batch: Batch, traction: Tensor, displacement: Tensor | None = None) -> None:
        self.batch = batch
        self.cells = Grid(batch.spec.gel.size, traction.shape[3], traction.shape[2])
        self.traction = traction
        self._displacement = displacement

    @cached_property
    def displacement(self) -> Tensor:
        """The motion of the gel's face along x and y, and inward [m], shape (N, 3, h, w)."""
        if self._displacement is None:
            raise NotImplementedError(f"{type(self).__name__} was given no displacement and doesn't compute one.")
        return self._displacement

    @cached_property
    def height(self) -> Tensor:
        """How far the face is pushed in at each pixel [m], shape (N, H, W)."""
        return at_pixels(self.batch, self.displacement[:, 2])

    def height_of(self, sensors: slice) -> Tensor:
        """Return the height map of some sensors. A subclass can spare itself the others'."""
        return self.height[sensors]

    def displacement_at(self, where: Tensor) -> Tensor:
        """Return a displacement that is right under pressure and at a mask of cells, shape (h, w), if not elsewhere."""
        return self.displacement

    def displacement_in_contact(self) -> Tensor:
        """Return a displacement that is right wherever there is pressure, shape (N, 3, h, w)."""
        nowhere = self.batch.constant(("no cells", self.cells), lambda: np.zeros(self.cells.shape), torch.bool)
        return self.displacement_at(nowhere)

    @cached_property
    def overlap(self) -> Tensor:
        """How far objects reach past the face at rest [m], shape (N, h, w)."""
        return self.displacement[:, 2] * (self.traction[:, 2] > 0)

    @cached_property
    def friction(self) -> Tensor | float:
        """The Coulomb friction coefficient: one number, or one for each cell."""
        return self.batch.spec.gel.friction

    @cached_property
    def slip(self) -> Tensor:
        """A mask of the cells that slide, since their shear is at the friction limit, shape (N, h, w)."""
        shear, pressure = torch.hypot(self.traction[:, 0], self.traction[:, 1]), self.traction[:, 2]
        return (pressure > 0) & (shear >= 0.999 * self.friction * pressure)

    @cached_property
    def force(self) -> Tensor:
        """The total contact force on the gel, in the sensor frame [N], shape (N, 3)."""
        if self.batch.spec.gel.capsule:
            return self.in_sensor_frame(self.traction).sum((2, 3)) * self.cells.cell_area
        return self.traction.sum((2, 3)) * self._constant("area", lambda: np.array([1, 1, -1]) * self.cells.cell_area)

    @cached_property
    def torque(self) -> Tensor:
        """The total contact torque on the gel about the sensor's origin [N m], shape (N, 3)."""
        forces = self.in_sensor_frame(self.traction) * self.cells.cell_area
        return torch.linalg.cross(self.contact_surface, forces, dim=1).sum((2, 3))

    @cached_property
    def contact_surface(self) -> Tensor:
        """The position of each cell of the deformed face, in the sensor frame [m], shape (N, 3, h, w)."""
        return self.rest_surface + self.in_sensor_frame(self.displacement)

    @cached_property
    def rest_surface(self) -> Tensor:
        """The position of each cell of the face at rest, in the sensor frame [m], shape (3, h, w)."""
        return self._constant("points", lambda: np.moveaxis(rest_cells(self.batch.spec.gel, self.cells)[0], -1, 0))

    def under_face(self, depth: Tensor) -> Tensor:
        """Return the points at a depth [m], shape (N, h, w), under the face at rest, shape (N, 3, h, w)."""
        return self.rest_surface + self.in_sensor_frame(functional.pad(depth[:, None], (0, 0, 0, 0, 2, 0)))

    def in_sensor_frame(self, field: Tensor) -> Tensor:
        """Rotate a field of vectors along x, y and inward, shape (N, 3, h, w), to the sensor's axes."""
        gel = self.batch.spec.gel
        if gel.capsule is None:
            return torch.cat([field[:, :2], -field[:, 2:]], dim=1)
        frames = self._constant("frames", lambda: rest_cells(gel, self.cells)[1]).permute(2, 3, 0, 1)
        return field[:, 0, None] * frames[0] + field[:, 1, None] * frames[1] + field[:, 2, None] * frames[2]

    @cached_property
    def pressure_centre(self) -> Tensor:
        """The x and y of the centre of pressure [m], shape (N, 2); zero without contact."""
        return self._pressure_mean(self.rest_surface[:2])

    @cached_property
    def drag(self) -> Tensor:
        """How far the object has slid along x and y [m] and turned about z [rad] since first touch, shape (N, 3).

        By default, it is `face_motion`.
        """
        return self.face_motion

    @cached_property
    def face_motion(self) -> Tensor:
        """The shift along x and y [m] and the turn about z [rad] that best fit the face in contact, shape (N, 3).

        It follows an object that sticks, and stops growing when the object slips.
        """
        weight, moved = self.traction[:, 2:], self.displacement_in_contact()[:, :2]
        arm = self.rest_surface[:2] - self.pressure_centre[:, :, None, None]
        swirl = arm[:, :1] * moved[:, 1:] - arm[:, 1:] * moved[:, :1]
        inertia = (weight * arm.square().sum(1, keepdim=True)).sum((2, 3))
        return torch.cat([self._pressure_mean(moved), (weight * swirl).sum((2, 3)) / inertia.clamp(min=1e-20)], dim=1)

    def _pressure_mean(self, field: Tensor) -> Tensor:
        """Average a field of C channels over each gel, weighted by pressure, to shape (N, C)."""
        return (self.traction[:, 2:] * field).sum((2, 3)) / self._pressure_sum

    @cached_property
    def _pressure_sum(self) -> Tensor:
        return self.traction[:, 2:].sum((2, 3)).clamp(min=1e-20)

    def _constant(self, name: str, make: Callable[[], np.ndarray]) -> Tensor:
        return self.batch.constant((name, self.cells), make)
