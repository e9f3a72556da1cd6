"""The elastic layer on a curved face, seen through lenses. `docs/sensors.md` gives the model and its limits."""

from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.face import rest_cells
from tactlab.gel.layer.compliance import radial_compliance
from tactlab.gel.layer.model import MAX_STRAIN, Layer, LayerState
from tactlab.gel.layer.problem import Problem, Solution
from tactlab.geometry.touch import Touch

DEFAULT_CELLS = 96
"""How many cells span the longer side of the gel's flattened face, unless the config gives a cell size."""
DISTANCES = 2**15
"""How many distances the compliance is tabulated at."""


class CurvedLayer(Layer):
    """The elastic layer of a curved gel, such as a fingertip's. It solves in Numba on the CPU, and in Warp on CUDA.

    A force on one cell moves another as it would on a flat layer at that distance, but along that cell's own normal.
    """

    def __init__(self, cfg: Any, batch: Batch) -> None:
        gel = batch.spec.gel
        most = min(min(gel.size) / 4, gel.thickness)
        super().__init__(cfg, batch, max(min(max(gel.size) / DEFAULT_CELLS, most), max(gel.size) / 512), most)
        points, frames = rest_cells(gel, self.cells)
        face = np.concatenate([points[:, :, None], frames], axis=2).reshape(-1, 4, 3).transpose(1, 2, 0)
        distances = np.linspace(0, 1.01 * np.linalg.norm(np.ptp(points, axis=(0, 1))), DISTANCES)
        table = radial_compliance(gel, self.cells.cell_area, distances) * self.cells.cell_area
        self._tables = batch.tensor(table), 1 / float(distances[1]), batch.tensor(face)
        self.self_compliance = float(table[0, 0])

    def _solve(self, touch: Touch, problem: Problem, by_load: bool, before: Solution, after: Solution) -> LayerState:
        settings = self.cells.cell_area, MAX_STRAIN * self.batch.spec.gel.thickness, by_load
        given = problem
        if by_load:  # Sinking also carries a body across the rays, so it is moved and then solved again.
            problem = problem._replace(
                friction=problem.friction.clone()
            )  # The solver raises it to what the load needs.
            self._kernels.solve((*settings, False), problem, before, after)
            given = Problem(*touch.moved(after.shift).sample(self.cells), *problem[2:])
        self._kernels.solve((*settings, True), given, before, after)
        return CurvedState(self, touch, problem, after, by_load)

    @cached_property
    def _kernels(self) -> Any:
        module = import_module(f"tactlab.gel.layer.curved_{'cpu' if self.batch.use_numba else 'warp'}")
        return module.Kernels(self.batch, *self._tables)


class CurvedState(LayerState):
    """The curved layer's state. Under a load, its `touch` has the bodies where they have sunk to."""

    def __init__(self, layer: Layer, touch: Touch, problem: Problem, solution: Solution, by_load: bool) -> None:
        super().__init__(layer, touch.moved(solution.shift) if by_load else touch, problem, solution, by_load)
        self.sink = torch.zeros_like(solution.sink)
        if not by_load:
            self.stiffness = problem.stiffness

    @cached_property
    def force(self) -> Tensor:
        """The total contact force on the gel, in the sensor frame [N], shape (N, 3)."""
        if not self.by_load:
            return super().force
        load = (self.problem.load * (self.solution.depth > 0)[..., None]).sum(1)
        return torch.cat([load[:, :2], -load[:, 2:]], dim=1)
