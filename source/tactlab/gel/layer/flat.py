"""The elastic layer of a flat or slightly domed pad, where every cell responds alike and compliance is a table."""

from functools import cached_property
from importlib import import_module
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from tactlab.core.batch import Batch
from tactlab.errors import TactLabError
from tactlab.gel.layer.compliance import compliance_table
from tactlab.gel.layer.model import Layer, LayerState
from tactlab.gel.layer.problem import Problem, Solution
from tactlab.gel.layer.spectra import compliance_spectra
from tactlab.geometry.touch import Touch


class FlatLayer(Layer):
    """The elastic layer of a pad. It solves the contact problem in Numba on the CPU, and in Warp on CUDA."""

    def __init__(self, cfg: Any, batch: Batch) -> None:
        if batch.spec.camera.lenses:
            raise TactLabError(f"{type(cfg).__name__} needs a pad with a plain camera. Use the elastic gel model.")
        super().__init__(cfg, batch, max(batch.spec.gel.size) / 50, min(batch.spec.gel.size) / 4)
        table = compliance_table(batch.spec.gel, self.cells)
        self.table = batch.tensor(table)
        """The compliance between any two cells: see `compliance_table`."""
        self.self_compliance = float(table[2, 2].max())

    def displace(self, traction: Tensor, stiffness: Tensor, first: int = 0, where: Tensor | None = None) -> Tensor:
        """Compute the face's motion [m] under a traction, by convolving it with the compliance table."""
        rows, columns = self.cells.shape
        if traction.requires_grad:  # A convolution that torch can differentiate. Such presses have no friction.
            size = 2 * rows, 2 * columns
            response = torch.fft.rfft2(self.table[first:, 2, :, : size[1] - 1].double(), size)
            moved = torch.fft.irfft2(torch.fft.rfft2(traction[:, 2:].double(), size) * response, size)
            return moved[..., rows - 1 : -1, columns - 1 : -1].float() / stiffness[:, None, None, None]
        return super().displace(traction, stiffness, first, where)

    def _solve(self, touch: Touch, problem: Problem, by_load: bool, before: Solution, after: Solution) -> LayerState:
        self._kernels.solve(problem, by_load, before, after)
        return FlatState(self, touch, problem, after, by_load)

    @cached_property
    def _kernels(self) -> Any:
        # Importing Warp takes a second, and the CPU can do without.
        module = import_module(f"tactlab.gel.layer.contact_{'cpu' if self.batch.use_numba else 'warp'}")
        return module.Kernels(self.batch, self.cells, self.table, compliance_spectra(self.batch.spec.gel, self.cells))


class FlatState(LayerState):
    """The flat layer's state, which also knows how far the bodies have slid since first touch."""

    @cached_property
    def drag(self) -> Tensor:
        """How far the bodies have slid along x and y [m] and turned [rad] since first touch, shape (N, 3)."""
        if not self.by_load:
            return self.solution.drag
        # The engine's pad is rigid, so its bodies don't move while they stick. On a gel they would, with its face.
        return self.solution.drag + functional.pad(self.face_motion[:, :2], (0, 1))
