"""What the flat and the curved elastic layer share: their cells, their memory of the last step, and their state.

`docs/gel.md` gives the model and its limits.
"""

import warnings
from abc import abstractmethod
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tactlab.backends.mailbox import Mailbox
from tactlab.core.batch import Batch, SensorIds
from tactlab.core.face import on_gel
from tactlab.core.grid import Grid
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.gel.base import GelModel
from tactlab.gel.layer.problem import Problem, Solution
from tactlab.gel.surface_detail import add_detail
from tactlab.geometry.touch import NOTHING, Touch

MAX_STRAIN = 0.9
"""The share of its thickness at which an over-pressed gel stops getting deeper."""


class Layer(GelModel):
    """Solves contact and friction on coarse cells, and restores the object's detail in the height map.

    Args:
        pitch: The cells' side [m] if the config gives none.
        most: The largest side that the solver allows [m].
    """

    self_compliance: float
    """How far a cell sinks under 1 Pa of its own [m]."""
    _kernels: Any
    """The back end's `Kernels`."""

    def __init__(self, cfg: Any, batch: Batch, pitch: float, most: float) -> None:
        super().__init__(cfg, batch)
        least, pitch = max(batch.spec.gel.size) / 512, pitch if cfg.cell_size is None else cfg.cell_size
        if not least <= pitch <= most:
            raise TactLabError(f"cell_size must be {least:.2g} to {most:.2g} m for this gel, got {pitch}.")
        self.cells = Grid.with_pitch(batch.spec.gel.size, pitch)
        self._bodies, self._warned, self._capped = 1, False, Mailbox()
        # What the next step starts from stays in one place, so that a CUDA graph of a step would find it there.
        self._memory, self._solution = self._fresh()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._solution = self._as_solution(self._memory)  # Pickling parts a tensor from its views.

    def step(
        self, touch: Touch, motion: Tensor, friction: Tensor, load: Tensor | None = None, dt: float = 0.0
    ) -> "LayerState":
        """Solve one step of the contact problem. The layer is purely elastic, so `dt` changes nothing."""
        if friction.shape[1] != self._bodies:
            self._bodies, before = friction.shape[1], self._solution
            with torch.inference_mode(False):
                self._memory, self._solution = self._fresh()
            self._solution.traction[:], self._solution.drag[:] = before.traction, before.drag
        unloaded = self.batch.num_sensors, self._bodies, 3
        given = self.batch.constant(("no load", unloaded), lambda: np.zeros(unloaded)) if load is None else load
        problem = Problem(*touch.sample(self.cells), motion, friction, given, self.stiffness)
        memory, after = self._fresh()
        state = self._solve(touch, problem, load is not None, self._solution, after)
        self._memory.copy_(memory)
        if not self._warned and (capped := self._capped.post(after.capped)).any():
            self._warned = True
            warnings.warn(
                f"The gel's contact solver hit its iteration cap on sensor {capped.argmax()}, so that step's traction "
                "is approximate. A larger cell_size converges sooner. This is reported once.",
                stacklevel=2,
            )
        return state

    def reset(self, ids: SensorIds = slice(None)) -> None:
        """Return some gels to rest, forgetting their friction."""
        mask = self.batch.mask(ids)
        for tensor in self._solution:
            tensor.masked_fill_(mask.view(-1, *[1] * (tensor.ndim - 1)), 0)

    def restate(self, state: "LayerState", touch: Touch) -> "LayerState":
        """Return the latest state as it is after `reset`, given a `touch` that leaves the reset gels untouched."""
        return type(state)(self, touch, state.problem, self._as_solution(self._memory.clone()), state.by_load)

    def surface(self, traction: Tensor, stiffness: Tensor, imprint: Tensor) -> Tensor:
        """Compute the height map [m] from the objects' penetration at each pixel, which it may overwrite."""
        # Without a cell's response to its own pressure, this is how far the gel would rise into a narrow groove.
        relaxed = self.displace(traction, stiffness, 2, self._in_view)[:, 0]
        relaxed = relaxed.addcdiv(traction[:, 2], stiffness[:, None, None], value=-self.self_compliance)
        return add_detail(self.batch, imprint, relaxed, self.cfg.softening)

    def displace(self, traction: Tensor, stiffness: Tensor, first: int = 0, where: Tensor | None = None) -> Tensor:
        """Compute the face's motion [m] under a traction, from channel `first` on, shape (N, 3 - first, h, w).

        With a mask of cells, shape (h, w), it is right only `where` that is set and under pressure.
        """
        out = self.batch.allocate((len(traction), 3 - first, *self.cells.shape)).zero_()
        self._kernels.displace(traction, stiffness, self._on_gel if where is None else where & self._on_gel, out)
        return out

    @abstractmethod
    def _solve(self, touch: Touch, problem: Problem, by_load: bool, before: Solution, after: Solution) -> "LayerState":
        """Fill `after`, which holds zeros, with the solution that follows `before`, and return its state."""

    @cached_property
    def _on_gel(self) -> Tensor:
        return self.batch.tensor(on_gel(self.batch.spec.gel, *np.meshgrid(self.cells.x, self.cells.y)), torch.bool)

    @cached_property
    def _in_view(self) -> Tensor:
        """A mask of the cells from which some pixel's height is interpolated."""
        points = np.moveaxis(self.batch.camera_rays.on_map, 0, -1)[self.batch.camera_rays.sees_gel]
        return self.batch.tensor(self.cells.around(points, 3 if self.batch.spec.camera.lenses else 2), torch.bool)

    def _fresh(self) -> tuple[Tensor, Solution]:
        """Return a solution of zeros, and the one tensor that holds it."""
        memory = self.batch.empty(sum(map(prod, self._shapes()))).zero_()
        return memory, self._as_solution(memory)

    def _as_solution(self, memory: Tensor) -> Solution:
        traction, depth, sink, shift, drag, capped = self.batch.split(memory, *self._shapes())
        return Solution(traction, depth, sink, shift, drag, capped.view(torch.int32))

    def _shapes(self) -> tuple[tuple[int, ...], ...]:
        return (3, *self.cells.shape), (self._bodies,), (self._bodies,), (self._bodies, 3), (3,), ()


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
        return self.layer.surface(self.solution.traction, self.stiffness, self.touch.imprint(self.sink))

    def height_of(self, sensors: slice) -> Tensor:
        """Return the height map of some sensors. Where the bodies' shapes are known, it computes no other's."""
        if "height" in vars(self) or (touch := self.touch.part(sensors)) is None:
            return self.height[sensors]
        return self.layer.surface(
            self.solution.traction[sensors], self.stiffness[sensors], touch.imprint(self.sink[sensors])
        )

    def displacement_at(self, where: Tensor) -> Tensor:
        """Return a displacement that is right only under pressure and at a mask of cells, shape (h, w)."""
        if "displacement" in vars(self):
            return self.displacement
        return self.layer.displace(self.solution.traction, self.stiffness, 0, where)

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
