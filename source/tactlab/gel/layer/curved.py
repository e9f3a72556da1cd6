"""The elastic layer on a curved face, seen through lenses. `docs/sensors.md` gives the model and its limits."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from tactlab.core.batch import Batch, SensorIds
from tactlab.core.face import on_gel, rest_cells
from tactlab.core.grid import Grid
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.gel.layer.compliance import radial_compliance
from tactlab.gel.layer.curved_contact import press, rub
from tactlab.gel.layer.model import MAX_STRAIN
from tactlab.gel.layer.problem import Solution
from tactlab.gel.surface_detail import add_detail
from tactlab.geometry.touch import NOTHING, Touch

DEFAULT_CELLS = 96
"""Across the map."""
MAX_PATCH = 2048
"""The most cells that one body can touch: its deepest."""
ENTRIES_AT_ONCE = 2**24
"""Bounds the memory of the compliance matrices."""
DISTANCES = 2**15
FIRST_REACH = 2e-4
"""Under a load, cells this far [m] from the body's deepest point are tried first."""


class Pressed(NamedTuple):
    """P bodies, each on the K cells nearest to it."""

    sensor: Tensor
    body: Tensor
    cell: Tensor
    """Flat indices, shape (P, K)."""
    penetration: Tensor
    forces: Tensor
    """Normal [N], shape (P, K)."""
    way: Tensor
    """The direction in which the body sinks, shape (P, 3)."""
    depth: Tensor
    sink: Tensor


class CurvedLayer:
    """Each cell answers a force on another as the flat layer would at that distance, along its own normal."""

    def __init__(self, cfg: Any, batch: Batch) -> None:
        gel = batch.spec.gel
        least, most = max(gel.size) / 512, min(min(gel.size) / 4, gel.thickness)
        pitch = max(min(max(gel.size) / DEFAULT_CELLS, most), least) if cfg.cell_size is None else cfg.cell_size
        if not least <= pitch <= most:
            raise TactLabError(f"cell_size must be {least:.2g} to {most:.2g} m for this gel, got {pitch}.")
        self.cfg, self.batch, self.cells = cfg, batch, Grid.with_pitch(gel.size, pitch)
        self.stiffness = batch.zeros() + 1
        """A factor on each gel's modulus, shape (N,)."""
        self.max_depth = MAX_STRAIN * gel.thickness
        points, frames = rest_cells(gel, self.cells)
        self._points, self._frames = batch.tensor(points).flatten(0, 1), batch.tensor(frames).flatten(0, 1)
        self._on_gel = batch.tensor(on_gel(gel, *np.meshgrid(self.cells.x, self.cells.y)))
        distances = np.linspace(0, 1.01 * np.linalg.norm(np.ptp(points, axis=(0, 1))), DISTANCES)
        self._per_metre = 1 / float(distances[1])
        self._normal, self._shear, self._spread = batch.tensor(radial_compliance(gel, self.cells.cell_area, distances))
        self._solution = Solution(batch.zeros(3, *self.cells.shape), batch.zeros(1), batch.zeros(1), batch.zeros(3))

    def step(self, touch: Touch, motion: Tensor, friction: Tensor, load: Tensor | None = None) -> "CurvedState":
        """Advance by one step, as `ElasticLayer.step` does. A load may come from any side."""
        batch, bodies = self.batch, friction.shape[1]
        force = None if load is None else load * batch.tensor([1, 1, -1])
        shift, depth, sink = batch.zeros(bodies, 3), batch.zeros(bodies), batch.zeros(bodies)
        if self._solution.depth.shape[1] != bodies:
            self._solution = self._solution._replace(depth=batch.zeros(bodies))
        # Sinking also carries a body across the rays, so under a load it is moved and then solved again.
        for _ in range(1 if force is None else 2):
            parts = self._press(touch if force is None else touch.moved(shift), bodies, force, depth)
            shift = shift.clone()
            for part in parts:
                allowed = part.sink - (part.depth - self.max_depth).clamp(min=0)
                shift[part.sensor, part.body] += allowed[:, None] * part.way
                sink[part.sensor, part.body] += allowed
                depth[part.sensor, part.body] = part.depth
        traction, friction = batch.zeros(len(self._points), 3), friction.clone()
        for part in parts:
            given = None if force is None else force[part.sensor, part.body]
            traction.index_put_((part.sensor[:, None], part.cell), self._rub(part, motion, friction, given), True)
        self._solution = Solution(traction.mT.unflatten(2, self.cells.shape).contiguous(), depth, sink, batch.zeros(3))
        return CurvedState(self, touch, self._solution, friction, None if force is None else (force, shift))

    def reset(self, ids: SensorIds = slice(None)) -> None:
        """Forget the friction history of some gels."""
        self._solution = Solution(*(tensor.clone() for tensor in self._solution))
        for tensor in self._solution:
            tensor[ids] = 0

    def restate(self, state: "CurvedState", touch: Touch) -> "CurvedState":
        """A state after a reset, in which `touch` no longer has the bodies of the gels that were reset."""
        return CurvedState(self, touch, self._solution, state.body_friction, state.loaded)

    def displace(self, traction: Tensor, stiffness: Tensor, first: int = 0) -> Tensor:
        """The face's motion [m] under a traction, from channel `first` on, shape (N, 3 - first, h, w)."""
        forces = traction.flatten(2).mT * (self.cells.cell_area / stiffness)[:, None, None]
        out = self.batch.zeros(3 - first, len(self._points))
        if count := int((forces[..., 2] > 0).sum(1).max()):
            for ids in self._chunks(forces[..., 2].amax(1).nonzero()[:, 0], count * len(self._points)):
                pressure, cell = forces[ids, :, 2].topk(count, sorted=False)
                apart = self._apart(self._points.expand(len(ids), -1, -1), self._points[cell])
                out[ids, -1] = (self._normal[apart] @ pressure[..., None])[..., 0]
                if first < 2:
                    lateral = self._shear[apart] @ self._shear_vectors(forces[ids[:, None], cell], cell)
                    lateral += self._pushed_aside(apart, self._points, self._points[cell], pressure)
                    out[ids, :2] = (self._frames[:, :2] * lateral[:, :, None]).sum(-1).mT
        return out.unflatten(2, self.cells.shape) * self._on_gel

    def surface(self, state: "CurvedState") -> Tensor:
        """The height map [m], made as `ElasticLayer.surface` makes it."""
        own = state.traction[:, 2] * (self._normal[0] * self.cells.cell_area / state.stiffness)[:, None, None]
        relaxed = self.displace(state.traction, state.stiffness, first=2)[:, 0] - own
        imprint = state.touch.imprint(torch.zeros_like(state.body_friction))
        return add_detail(self.batch, imprint, relaxed, self.cfg.softening)

    def _press(self, touch: Touch, bodies: int, force: Tensor | None, guess: Tensor) -> list[Pressed]:
        penetration, owner = (field.flatten(1) for field in touch.sample(self.cells))
        lowest = torch.stack([penetration.where(owner == body, NOTHING).amax(1) for body in range(bodies)], dim=1)
        pairs = (lowest > 0 if force is None else (lowest > NOTHING) & force.ne(0).any(-1)).nonzero()
        guess = lowest if force is None else guess.where(guess > 0, self._solution.depth)
        reach = (1.2 * guess).clamp(min=FIRST_REACH)
        parts: list[Pressed] = []
        while len(pairs):
            sensor, body = pairs.T
            mine, was = owner[sensor] == body[:, None], self._solution.traction[sensor, 2].flatten(1) > 0
            near = mine & (penetration[sensor] > (lowest - reach)[sensor, body, None])
            # Cells that were pressed stay in the patch: their release moves the others.
            rank = penetration[sensor].where(near | (was & (mine | (owner[sensor] < 0))), 2 * NOTHING)
            count, again = min(int((rank >= NOTHING).sum(1).max()), MAX_PATCH), []
            for rows in self._chunks(torch.arange(len(pairs), device=pairs.device), count**2):
                reached, cell = rank[rows].topk(count)
                part = self._press_patch(sensor[rows], body[rows], cell, reached, force, guess)
                so_far = reach[part.sensor, part.body]
                done = (part.depth <= so_far) | (so_far > self.max_depth)
                reach[part.sensor, part.body] = (1.2 * part.depth).minimum(3 * so_far)
                again.append(pairs[rows][~done])
                parts += [Pressed(*(field[done] for field in part))] if done.any() else []
            pairs = torch.cat(again)
        return parts

    def _press_patch(
        self, sensor: Tensor, body: Tensor, cell: Tensor, reached: Tensor, force: Tensor | None, guess: Tensor
    ) -> Pressed:
        """`reached` is the penetration at the cells, deepest first."""
        inward, points, gap = self._frames[cell, 2], self._points[cell], reached[:, :1] - reached
        way = normalize(((FIRST_REACH - gap).clamp(min=0)[..., None] * inward).sum(1), dim=-1)
        facing, allowed = (inward * way[:, None]).sum(-1), reached > NOTHING
        load = None if force is None else (force[sensor, body] * way).sum(-1).clamp(min=0)
        compliance = self._normal[self._apart(points, points)] / self.stiffness[sensor, None, None]
        active = allowed & (gap <= guess[sensor, body, None] / 2)
        forces, sink = press(compliance, reached, allowed, active, facing, load)
        if load is not None:
            forces, sink = forces * (load > 0)[:, None], sink.where(load > 0, -reached[:, 0])
        return Pressed(sensor, body, cell, reached, forces, way, reached[:, 0] + sink, sink)

    def _rub(self, part: Pressed, motion: Tensor, friction: Tensor, force: Tensor | None) -> Tensor:
        """The traction on the cells [Pa], shape (P, K, 3). Friction is raised in place to what the force needs."""
        sensor, body, cell, penetration, pressure = part[:5]
        points, frames, area = self._points[cell], self._frames[cell], self.cells.cell_area
        was = self._solution.traction.flatten(2).mT[sensor[:, None], cell] * area * (penetration >= NOTHING)[..., None]
        inward, apart, stiffness = frames[:, :, 2], self._apart(points, points), self.stiffness[sensor, None, None]
        slide, turn = motion[sensor, body, None].split(3, dim=-1)
        moved = slide + torch.linalg.cross(turn, points + inward * penetration.clamp(min=0)[..., None])
        lead = moved - self._pushed_aside(apart, points, points, pressure - was[..., 2]) / stiffness
        total = None if force is None else force - (pressure[..., None] * inward).sum(1)
        if total is not None:
            needed = total.norm(dim=-1) / pressure.sum(1).clamp(min=1e-9)
            friction[sensor, body] = friction[sensor, body].maximum(needed)
        limit = friction[sensor, body, None] * pressure
        shear = rub(self._shear[apart] / stiffness, inward, self._shear_vectors(was, cell), lead, limit, total)
        return torch.cat([(frames[:, :, :2] * shear[:, :, None]).sum(-1), pressure[..., None]], dim=-1) / area

    def _apart(self, targets: Tensor, sources: Tensor) -> Tensor:
        """The distances, as indices of the radial tables."""
        distance = torch.cdist(targets, sources, compute_mode="donot_use_mm_for_euclid_dist")
        return distance.mul_(self._per_metre).add_(0.5).int()

    def _pushed_aside(self, apart: Tensor, targets: Tensor, sources: Tensor, pressure: Tensor) -> Tensor:
        """How normal forces on the sources move the targets sideways [m]."""
        weights = self._spread[apart] * pressure[:, None]
        return targets * weights.sum(-1, keepdim=True) - weights @ sources

    def _shear_vectors(self, channels: Tensor, cell: Tensor) -> Tensor:
        return (channels[..., :2, None] * self._frames[cell, :2]).sum(-2)

    @staticmethod
    def _chunks(rows: Tensor, entries_a_row: int) -> tuple[Tensor, ...]:
        return rows.split(max(ENTRIES_AT_ONCE // entries_a_row, 1))


class CurvedState(GelState):
    """The curved layer's solution.

    Args:
        loaded: If driven by load: each body's force, and how far it sank from its pose; each of shape (N, B, 3).
    """

    def __init__(
        self, layer: CurvedLayer, touch: Touch, solution: Solution, friction: Tensor, loaded: tuple | None
    ) -> None:
        super().__init__(layer.batch, solution.traction)
        self.layer, self.solution, self.body_friction, self.loaded = layer, solution, friction, loaded
        self.touch, self.stiffness = touch, layer.stiffness
        if loaded is not None:
            self.touch = touch.moved(loaded[1])
            self.force = (loaded[0] * (solution.depth > 0)[..., None]).sum(1)
            # An over-pressed gel saturates, as if it were stiffer.
            self.stiffness = self.stiffness * (solution.depth.amax(1) / layer.max_depth).clamp(min=1)

    @cached_property
    def height(self) -> Tensor:
        return self.layer.surface(self)

    @cached_property
    def displacement(self) -> Tensor:
        return self.layer.displace(self.traction, self.stiffness)

    @cached_property
    def overlap(self) -> Tensor:
        return self.touch.sample(self.cells)[0].clamp(min=0)

    @cached_property
    def friction(self) -> Tensor:
        owner = self.touch.sample(self.cells)[1]
        return self.body_friction.gather(1, owner.flatten(1).clamp(min=0).long()).view_as(owner)

    @cached_property
    def contact_surface(self) -> Tensor:
        penetration = self.touch.sample(self.cells)[0]
        return self.under_face(penetration.where(penetration > NOTHING, 0))
