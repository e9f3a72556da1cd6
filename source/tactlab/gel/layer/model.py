"""The gel as a linear elastic layer on a rigid base. `docs/gel.md` gives the model and its limits."""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from tactlab.core.batch import Batch, SensorIds
from tactlab.core.grid import Grid
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.gel.layer import contact_cpu, patch_cpu
from tactlab.gel.layer.compliance import compliance_table
from tactlab.gel.layer.problem import Problem, Solution
from tactlab.gel.surface_detail import add_detail
from tactlab.geometry.touch import NOTHING, Touch

MAX_STRAIN = 0.9
"""The share of its thickness at which an over-pressed gel stops getting deeper."""


class ElasticLayer:
    """Solves contact and friction on coarse cells, and restores the object's detail in the image."""

    def __init__(self, cfg: Any, batch: Batch) -> None:
        gel = batch.spec.gel
        if batch.spec.camera.lenses:
            raise TactLabError(f"{type(cfg).__name__} needs a pad with a plain camera. Use the elastic gel model.")
        pitch = max(gel.size) / 50 if cfg.cell_size is None else cfg.cell_size
        if not max(gel.size) / 512 <= pitch <= min(gel.size) / 4:
            raise TactLabError(
                f"cell_size must be {max(gel.size) / 512:.2g} to {min(gel.size) / 4:.2g} m for this gel, got {pitch}."
            )
        self.cfg, self.batch = cfg, batch
        self.cells = Grid.with_pitch(gel.size, pitch)
        self.stiffness = batch.zeros() + 1
        """A factor on each gel's modulus, shape (N,)."""
        self._table = batch.tensor(compliance_table(gel, self.cells))
        self._solution: Solution | None = None

    def step(self, touch: Touch, motion: Tensor, friction: Tensor, load: Tensor | None = None) -> "LayerState":
        """Advance by one step. `Problem` gives the shapes. Without a load, the bodies are as deep as they reach."""
        batch, bodies = self.batch, friction.shape[1]
        before = self._solution or Solution(
            batch.zeros(3, *self.cells.shape), batch.zeros(bodies), batch.zeros(bodies), batch.zeros(3)
        )
        if before.depth.shape[1] != bodies:
            before = before._replace(depth=batch.zeros(bodies), sink=batch.zeros(bodies))
        after = Solution(batch.empty(3, *self.cells.shape), *map(torch.empty_like, before[1:]))
        given = batch.zeros(bodies, 3) if load is None else load
        problem = Problem(*touch.sample(self.cells), motion, friction, given, self.stiffness)
        if batch.use_numba:
            contact_cpu.solve(self._table.numpy(), self.cells, problem, load is not None, before, after)
        else:
            _warp().solve(self._table, self.cells, problem, load is not None, before, after)
        self._solution = after
        return LayerState(self, touch, problem, after, load is not None)

    def reset(self, ids: SensorIds = slice(None)) -> None:
        """Forget the friction history of some gels."""
        if self._solution:
            # Earlier states keep the tensors that they were given.
            self._solution = Solution(*(tensor.clone() for tensor in self._solution))
            for tensor in self._solution:
                tensor[ids] = 0

    def restate(self, state: "LayerState", touch: Touch) -> "LayerState":
        """A state after a reset, in which `touch` no longer has the bodies of the gels that were reset."""
        assert self._solution is not None
        penetration, owner = touch.sample(self.cells)
        problem = state.problem._replace(penetration=penetration, owner=owner)
        return LayerState(self, touch, problem, self._solution, state.by_load)

    def displace(self, traction: Tensor, stiffness: Tensor, first: int = 0) -> Tensor:
        """The face's motion [m] under a traction, from channel `first` on, shape (N, 3 - first, h, w)."""
        out = self.batch.empty(3 - first, *self.cells.shape)
        if self.batch.use_numba:
            patch_cpu.displace(self._table.numpy(), traction.numpy(), stiffness.numpy(), first, out.numpy())
        else:
            _warp().displace(self._table, traction, stiffness, first, out)
        return out

    def surface(self, state: "LayerState", imprint: Tensor) -> Tensor:
        """The height map [m], from the objects' penetration at each pixel, which it may overwrite."""
        stiffness, pressure = state.problem.stiffness, state.traction[:, 2]
        inward = self.displace(state.traction, stiffness, first=2)[:, 0]
        # Without a cell's response to its own pressure, this is how far the gel would rise into a narrow groove.
        relaxed = inward - pressure * (self._self_compliance / stiffness)[:, None, None]
        relaxed *= state.relief[:, None, None]
        return add_detail(self.batch, imprint, relaxed, self.cfg.softening)

    @cached_property
    def _self_compliance(self) -> float:
        return float(self._table[2, 2].max())


def _warp() -> Any:
    from tactlab.gel.layer import contact_warp  # Importing Warp takes a second, and the CPU path can do without.

    return contact_warp


class LayerState(GelState):
    """The layer's solution. The height map and the displacement are computed only if they are read."""

    def __init__(self, layer: ElasticLayer, touch: Touch, problem: Problem, solution: Solution, by_load: bool) -> None:
        super().__init__(layer.batch, solution.traction)
        self.layer, self.touch, self.problem, self.solution = layer, touch, problem, solution
        self.by_load = by_load
        self.max_depth = layer.batch.spec.gel.thickness * (MAX_STRAIN if by_load else 1)
        """An over-pressed gel saturates here [m]."""

    @cached_property
    def drag(self) -> Tensor:
        if not self.by_load:
            return self.solution.drag
        # The engine's pad is rigid, so its bodies don't move while they stick. On a gel they would, with its face.
        return self.solution.drag + super().drag * self.batch.tensor([1, 1, 0])

    @cached_property
    def relief(self) -> Tensor:
        """One, or less where the gel is over-pressed and its motion is scaled back, shape (N,)."""
        return self.max_depth / self.solution.depth.amax(1).clamp(min=self.max_depth)

    @cached_property
    def sink(self) -> Tensor:
        """How much deeper each body is drawn than it is [m], shape (N, B)."""
        return self.solution.sink - (self.solution.depth - self.max_depth).clamp(min=0)

    @cached_property
    def height(self) -> Tensor:
        return self.layer.surface(self, self.touch.imprint(self.sink))

    @cached_property
    def displacement(self) -> Tensor:
        return self.layer.displace(self.traction, self.problem.stiffness / self.relief)

    @cached_property
    def overlap(self) -> Tensor:
        return self._penetration.clamp(min=0)

    @cached_property
    def friction(self) -> Tensor:
        return self._of_owner(self.problem.friction)

    @cached_property
    def contact_surface(self) -> Tensor:
        surface = self.rest_surface.repeat(self.batch.num_sensors, 1, 1, 1)
        surface[:, 2] -= torch.where(self.problem.penetration > NOTHING, self._penetration, 0)
        return surface

    @cached_property
    def _penetration(self) -> Tensor:
        return self.problem.penetration + self._of_owner(self.sink)

    def _of_owner(self, by_body: Tensor) -> Tensor:
        if by_body.shape[1] == 1:
            return by_body[:, :, None]
        owner = self.problem.owner
        return by_body.gather(1, owner.flatten(1).clamp(min=0).long()).view_as(owner)
