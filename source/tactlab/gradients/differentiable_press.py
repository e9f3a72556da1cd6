"""A frictionless press on the elastic layer that is differentiable in the pose, for `DifferentiableRenderer`.

The values are the ray caster's and the contact solver's own. Their derivative has two parts. A motion in the gel's
plane carries the whole imprint along, sharp edges included. What is left, seen from a frame that shares that motion,
changes the depth d at each point, and with it the pressure by C δp = δd on the cells in contact.
"""

import numpy as np
import torch
from torch import Tensor
from torch.linalg import cross

from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.core.plugin import build
from tactlab.core.state import GelState
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.gel.layer.flat import FlatLayer
from tactlab.geometry.body_touch import BodyTouch, ShapeSet
from tactlab.geometry.shapes import Shape
from tactlab.geometry.touch import NOTHING
from tactlab_gipc._adjoint import pose_variation

STEEPEST = 10.0
"""A greater slope between two samples is a silhouette, not a surface."""


class PosedPress:
    """Presses one shape into each gel of a batch, and gives a state that torch can differentiate by the poses."""

    def __init__(self, batch: Batch, gel: ElasticLayerCfg) -> None:
        self.batch = batch
        self.layer: FlatLayer = build("gel", gel, ElasticLayerCfg, batch)
        self._shapes: tuple[Shape, ShapeSet] | None = None

    def __call__(self, shape: Shape, poses: Tensor) -> GelState:
        """Press the shape to poses in the sensor frame, shape (N, 7), and return the gels' state."""
        batch, layer, cells = self.batch, self.layer, self.layer.cells
        if self._shapes is None or self._shapes[0] is not shape:
            self._shapes = shape, ShapeSet(batch, [shape])
        place = poses.detach()[:, None].clone()
        place[..., 3:] /= place[..., 3:].norm(dim=-1, keepdim=True)
        touch = BodyTouch(self._shapes[1], batch.zeros(1).int(), place)
        layer.reset()
        solved = layer.step(touch, batch.zeros(1, 6), batch.zeros(1))

        shift, turn = pose_variation(poses).split(3, dim=1)
        motion = _Motion(batch, shift - cross(turn, place[:, 0, :3]), turn)
        pressure = self._pressure(solved.traction[:, 2], motion.deepening(solved.problem.penetration, cells))
        traction = torch.cat([solved.traction[:, :2], pressure[:, None]], dim=1)
        imprint = touch.imprint(solved.sink)
        height = layer.surface(traction, layer.stiffness, imprint + motion.deepening(imprint, batch.pixels))

        displacement = layer.displace(traction, layer.stiffness)
        turned = torch.stack([-displacement[:, 1], displacement[:, 0], 0 * displacement[:, 2]], dim=1)
        displacement = motion.carry(displacement, cells) + turn[:, 2, None, None, None] * turned
        state = GelState(batch, motion.carry(traction, cells), displacement)
        state.height = motion.carry(height[:, None], batch.pixels)[:, 0]
        state.force = GelState(batch, traction).force
        return state

    def _pressure(self, solved: Tensor, deepening: Tensor) -> Tensor:
        if not deepening.requires_grad:
            return solved
        height, width = solved.shape[1:]
        pressures = []
        for pressure, change in zip(solved, deepening, strict=True):
            row, column = pressure.nonzero(as_tuple=True)
            matrix = self.layer.table[2, 2, height - 1 + row[:, None] - row, width - 1 + column[:, None] - column]
            response = torch.linalg.solve(matrix.double(), change[row, column].double())
            pressures.append(pressure.index_put((row, column), response.float(), accumulate=True))
        return torch.stack(pressures)


class _Motion:
    """The variation of each body's pose: a shift at the sensor's origin and a turn, each of shape (N, 3)."""

    def __init__(self, batch: Batch, shift: Tensor, turn: Tensor) -> None:
        self._batch = batch
        self._shift, self._turn = shift.T[..., None, None], turn.T[..., None, None]

    def carry(self, fields: Tensor, grid: Grid) -> Tensor:
        """Fields of shape (N, C, rows, columns), taken along by the motion in the plane."""
        slope_y, slope_x = torch.gradient(fields.detach(), spacing=grid.pitch[::-1], dim=(2, 3))
        along_x, along_y = self._in_plane(grid)
        return fields - slope_x * along_x[:, None] - slope_y * along_y[:, None]

    def deepening(self, penetration: Tensor, grid: Grid) -> Tensor:
        """The variation of a penetration map, shape (N, rows, columns), in the frame that shares that motion."""
        (x, y), (along_x, along_y), turn = self._points(grid), self._in_plane(grid), self._turn
        rest = self._batch.tensor(self._batch.spec.gel.rest_height(*np.meshgrid(grid.x, grid.y)))
        z = rest - penetration
        dome_y, dome_x = torch.gradient(rest, spacing=grid.pitch[::-1])
        slope_y, slope_x = (
            slope * (slope.abs() < STEEPEST) for slope in torch.gradient(z, spacing=grid.pitch[::-1], dim=(1, 2))
        )
        rise = self._shift[2] + turn[0] * y - turn[1] * x - z * (slope_x * turn[1] - slope_y * turn[0])
        return (dome_x * along_x + dome_y * along_y - rise) * (penetration > NOTHING)

    def _points(self, grid: Grid) -> tuple[Tensor, Tensor]:
        return self._batch.tensor(grid.x), self._batch.tensor(grid.y)[:, None]

    def _in_plane(self, grid: Grid) -> tuple[Tensor, Tensor]:
        x, y = self._points(grid)
        return self._shift[0] - self._turn[2] * y, self._shift[1] + self._turn[2] * x
