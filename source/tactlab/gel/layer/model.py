"""What the flat and the curved elastic layer share: their cells, their memory of the last step, and their state.

`docs/gel.md` gives the model and its limits.
"""

import warnings
from abc import abstractmethod
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from tactlab.core.batch import Batch, SensorIds
from tactlab.core.grid import Grid
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.gel.base import GelModel
from tactlab.gel.layer.problem import Problem, Solution
from tactlab.gel.surface_detail import add_detail
from tactlab.geometry.touch import NOTHING, Touch

MAX_STRAIN = 0.9
"""The share of its thickness at which an over-pressed gel stops getting deeper."""
WARNING_PERIOD = 100
"""Steps between checks for a warning on CUDA, where each check waits for the device."""


class Layer(GelModel):
    """Solves contact and friction on coarse cells, and restores the object's detail in the height map.

    Args:
        pitch: The cells' side [m] if the config gives none.
        most: The largest side that the solver allows [m].
    """

    self_compliance: float
    """How far a cell sinks under 1 Pa of its own [m]."""

    def __init__(self, cfg: Any, batch: Batch, pitch: float, most: float) -> None:
        super().__init__(cfg, batch)
        least, pitch = max(batch.spec.gel.size) / 512, pitch if cfg.cell_size is None else cfg.cell_size
        if not least <= pitch <= most:
            raise TactLabError(f"cell_size must be {least:.2g} to {most:.2g} m for this gel, got {pitch}.")
        self.cells = Grid.with_pitch(batch.spec.gel.size, pitch)
        self._solution = self._fresh(batch.zeros(3, *self.cells.shape), 1)
        self._steps, self._warned = 0, False

    def step(
        self, touch: Touch, motion: Tensor, friction: Tensor, load: Tensor | None = None, dt: float = 0.0
    ) -> "LayerState":
        """Solve one step of the contact problem. The layer is purely elastic, so `dt` changes nothing."""
        bodies, before = friction.shape[1], self._solution
        if before.depth.shape[1] != bodies:
            before = self._fresh(before.traction, bodies)._replace(drag=before.drag)
        given = self.batch.zeros(bodies, 3) if load is None else load
        problem = Problem(*touch.sample(self.cells), motion, friction, given, self.stiffness)
        state = self._solve(touch, problem, load is not None, before)
        self._solution, self._steps = state.solution, self._steps + 1
        capped = state.solution.capped
        if not (self._warned or (capped.is_cuda and self._steps % WARNING_PERIOD)) and capped.any():
            self._warned = True
            warnings.warn(
                f"The gel's contact solver hit its iteration cap on sensor {capped.argmax()}, so that step's traction "
                "is approximate. A larger cell_size converges sooner. This is reported once.",
                stacklevel=2,
            )
        return state

    def reset(self, ids: SensorIds = slice(None)) -> None:
        """Return some gels to rest, forgetting their friction."""
        # Earlier states keep the tensors that they were given.
        self._solution = Solution(*(tensor.clone() for tensor in self._solution))
        for tensor in self._solution:
            tensor[ids] = 0

    def restate(self, state: "LayerState", touch: Touch) -> "LayerState":
        """Return the latest state as it is after `reset`, given a `touch` that leaves the reset gels untouched."""
        return type(state)(self, touch, state.problem, self._solution, state.by_load)

    def surface(self, state: "LayerState", imprint: Tensor) -> Tensor:
        """Compute the height map [m] from the objects' penetration at each pixel, which it may overwrite."""
        traction = state.solution.traction
        own = traction[:, 2] * (self.self_compliance / state.stiffness)[:, None, None]
        # Without a cell's response to its own pressure, this is how far the gel would rise into a narrow groove.
        relaxed = self.displace(traction, state.stiffness, first=2)[:, 0] - own
        return add_detail(self.batch, imprint, relaxed, self.cfg.softening)

    @abstractmethod
    def displace(self, traction: Tensor, stiffness: Tensor, first: int = 0) -> Tensor:
        """Compute the face's motion [m] under a traction, from channel `first` on, shape (N, 3 - first, h, w)."""

    @abstractmethod
    def _solve(self, touch: Touch, problem: Problem, by_load: bool, before: Solution) -> "LayerState": ...

    def _fresh(self, traction: Tensor, bodies: int) -> Solution:
        zeros = self.batch.zeros
        return Solution(traction, zeros(bodies), zeros(bodies), zeros(bodies, 3), zeros(3), zeros(dtype=torch.int32))


class LayerState(GelState):
    """The layer's solution of one step. The height map and the displacement are computed only if they are read."""

    def __init__(self, layer: Layer, touch: Touch, problem: Problem, solution: Solution, by_load: bool) -> None:
        super().__init__(layer.batch, solution.traction)
        self.layer, self.touch, self.problem, self.solution, self.by_load = layer, touch, problem, solution, by_load
        self.max_depth = layer.batch.spec.gel.thickness * (MAX_STRAIN if by_load else 1)
        """An over-pressed gel saturates here [m]."""

    @cached_property
    def stiffness(self) -> Tensor:
        """The factor on each gel's modulus, raised where it is over-pressed so that it saturates, shape (N,)."""
        return self.problem.stiffness * (self.solution.depth.amax(1) / self.max_depth).clamp(min=1)

    @cached_property
    def sink(self) -> Tensor:
        """How much deeper each body is drawn than `touch` has it [m], shape (N, B)."""
        return self.solution.sink - (self.solution.depth - self.max_depth).clamp(min=0)

    @cached_property
    def height(self) -> Tensor:
        """How far the face is pushed in at each pixel [m], shape (N, H, W)."""
        return self.layer.surface(self, self.touch.imprint(self.sink))

    @cached_property
    def displacement(self) -> Tensor:
        """The motion of the gel's face along x and y, and inward [m], shape (N, 3, h, w)."""
        return self.layer.displace(self.solution.traction, self.stiffness)

    @cached_property
    def overlap(self) -> Tensor:
        """How far the bodies reach past the face at rest [m], shape (N, h, w)."""
        return self._penetration.clamp(min=0)

    @cached_property
    def friction(self) -> Tensor:
        """The friction coefficient of the body over each cell. It broadcasts to shape (N, h, w)."""
        return self.of_owner(self.problem.friction)

    @cached_property
    def contact_surface(self) -> Tensor:
        """The point of the body's surface over each cell, in the sensor frame [m], shape (N, 3, h, w)."""
        return self.under_face(self._penetration)

    @cached_property
    def _penetration(self) -> Tensor:
        reached = self.touch.sample(self.cells)[0]
        return torch.where(reached > NOTHING, reached + self.of_owner(self.sink), 0)

    def of_owner(self, by_body: Tensor) -> Tensor:
        """Give each cell the value, shape (N, B), of the body over it. The result broadcasts to (N, h, w)."""
        if by_body.shape[1] == 1:
            return by_body[:, :, None]
        owner = self.touch.sample(self.cells)[1]
        return by_body.gather(1, owner.flatten(1).clamp(min=0).long()).view_as(owner)
