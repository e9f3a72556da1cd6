"""The gel's dependence on time, added to an elastic layer's traction: damping, and relaxation under a held load.

With e the elastic traction, the gel exerts e - g m + τ de/dt, where m follows e with the time constant T. This is a
standard linear solid with a dashpot beside it, applied to each cell (Fung's quasi-linear viscoelasticity).
"""

import math
from copy import copy

import torch
from torch import Tensor

from tactlab.gel.layer.model import LayerState


class Viscoelasticity:
    """Turns each step's elastic state into the one that the gel exerts. With τ and g zero, they are the same.

    Args:
        damping_time: τ [s].
        relaxation: g.
        relaxation_time: T [s].
    """

    relaxed: Tensor
    """The last traction without its damping [Pa], shape (N, 3, h, w)."""

    def __init__(self, damping_time: float, relaxation: float, relaxation_time: float) -> None:
        self._damping_time, self._relaxation, self._relaxation_time = damping_time, relaxation, relaxation_time
        self._elastic_only = not (damping_time or relaxation)

    def start(self, rest: LayerState) -> LayerState:
        """Begin with gels that nothing touches."""
        self._elastic = self._memory = self._exerted = self.relaxed = rest.traction
        return rest

    def step(self, state: LayerState, dt: float) -> LayerState:
        """Advance by `dt` [s] to an elastic state."""
        self.relaxed = elastic = state.traction
        if self._elastic_only:
            return state
        self._memory = self._memory.lerp(elastic, -math.expm1(-dt / self._relaxation_time))
        self.relaxed = _possible(elastic - self._relaxation * self._memory, state)
        self._exerted = _possible(self.relaxed + self._damping_time / dt * (elastic - self._elastic), state)
        self._elastic = elastic
        return self._exerting(state)

    def reset(self, state: LayerState, mask: Tensor) -> LayerState:
        """Forget the past of the gels of a mask, shape (N,), given the elastic state after their reset."""
        if self._elastic_only:
            return self.start(state)
        fields = self._elastic, self._memory, self._exerted, self.relaxed
        cleared = (field.masked_fill(mask[:, None, None, None], 0) for field in fields)
        self._elastic, self._memory, self._exerted, self.relaxed = cleared
        return self._exerting(state)

    def _exerting(self, elastic: LayerState) -> LayerState:
        state = copy(elastic)
        state.traction, state.slip = self._exerted, elastic.slip
        return state


def _possible(traction: Tensor, state: LayerState) -> Tensor:
    """The nearest traction that a contact can carry: none outside it, no pull, and shear within Coulomb's limit."""
    pressure = traction[:, 2].clamp(min=0) * (state.traction[:, 2] > 0)
    kept = (state.friction * pressure / torch.hypot(traction[:, 0], traction[:, 1]).clamp(min=1e-12)).clamp(max=1)
    return torch.stack([traction[:, 0] * kept, traction[:, 1] * kept, pressure], dim=1)
