"""The elastic layer on a curved face, seen through lenses. `docs/sensors.md` gives the model and its limits."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from tactlab.core.batch import Batch
from tactlab.core.face import on_gel, rest_cells
from tactlab.gel.layer.compliance import radial_compliance
from tactlab.gel.layer.curved_contact import press, rub
from tactlab.gel.layer.model import MAX_STRAIN, Layer, LayerState
from tactlab.gel.layer.problem import Problem, Solution
from tactlab.geometry.touch import NOTHING, Touch

DEFAULT_CELLS = 96
"""How many cells span the longer side of the gel's flattened face, unless the config gives a cell size."""
MAX_PATCH = 2048
"""The most cells that one body can touch. If it covers more, the deepest are taken."""
ENTRIES_AT_ONCE = 2**24
"""The most entries of compliance matrices that are held at once, which bounds their memory."""
DISTANCES = 2**15
"""How many distances the compliance is tabulated at."""
FIRST_REACH = 2e-4
"""Under a load, cells this far [m] from the body's deepest point are tried first."""


class Pressed(NamedTuple):
    """The solved pressure of P bodies, each on the K cells nearest to it. Other fields have shape (P,)."""

    sensor: Tensor
    body: Tensor
    cell: Tensor
    """The cells' flat indices, shape (P, K)."""
    penetration: Tensor
    """How far the body reaches past each cell at rest [m], shape (P, K)."""
    forces: Tensor
    """The normal force on each cell [N], shape (P, K)."""
    way: Tensor
    """The direction in which the body sinks, shape (P, 3)."""
    depth: Tensor
    sink: Tensor
    capped: Tensor


class CurvedLayer(Layer):
    """The elastic layer of a curved gel, such as a fingertip's, solved in batched torch.

    A force on one cell moves another as it would on a flat layer at that distance, but along that cell's own normal.
    """

    def __init__(self, cfg: Any, batch: Batch) -> None:
        gel = batch.spec.gel
        most = min(min(gel.size) / 4, gel.thickness)
        super().__init__(cfg, batch, max(min(max(gel.size) / DEFAULT_CELLS, most), max(gel.size) / 512), most)
        self.max_depth = MAX_STRAIN * gel.thickness
        points, frames = rest_cells(gel, self.cells)
        self._points, self._frames = batch.tensor(points).flatten(0, 1), batch.tensor(frames).flatten(0, 1)
        self._on_gel = batch.tensor(on_gel(gel, *np.meshgrid(self.cells.x, self.cells.y)))
        distances = np.linspace(0, 1.01 * np.linalg.norm(np.ptp(points, axis=(0, 1))), DISTANCES)
        self._per_metre = 1 / float(distances[1])
        self._normal, self._shear, self._spread = batch.tensor(radial_compliance(gel, self.cells.cell_area, distances))
        self.self_compliance = float(self._normal[0]) * self.cells.cell_area

    def _solve(self, touch: Touch, problem: Problem, by_load: bool, before: Solution) -> LayerState:
        """Solve for each body's pressure, and then for its shear."""
        bodies, friction = problem.friction.shape[1], problem.friction.clone()
        force = problem.load * self.batch.tensor([1, 1, -1]) if by_load else None  # It may come from any side.
        after, self._solution = self._fresh(self.batch.zeros(3, *self.cells.shape), bodies), before
        # Sinking also carries a body across the rays, so under a load it is moved and then solved again.
        for _ in range(2 if by_load else 1):
            parts = self._press(touch.moved(after.shift) if by_load else touch, bodies, force, after.depth)
            for part in parts:
                allowed = part.sink - (part.depth - self.max_depth).clamp(min=0)
                after.shift[part.sensor, part.body] += allowed[:, None] * part.way
                after.sink[part.sensor, part.body] += allowed
                after.depth[part.sensor, part.body] = part.depth
        for part in parts:
            given = None if force is None else force[part.sensor, part.body]
            traction = self._rub(part, problem.motion, friction, given)
            after.traction.flatten(2).mT.index_put_((part.sensor[:, None], part.cell), traction, True)
            after.capped.index_add_(0, part.sensor, part.capped.int())
        return CurvedState(self, touch, problem._replace(friction=friction), after, by_load)

    def displace(self, traction: Tensor, stiffness: Tensor, first: int = 0) -> Tensor:
        """Compute the face's motion [m] under a traction, by summing the response to each pressed cell."""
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

    def _press(self, touch: Touch, bodies: int, force: Tensor | None, guess: Tensor) -> list[Pressed]:
        """Solve for pressure on the cells near each body, taking more of them until they reach as deep as it sinks."""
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
        """Solve for pressure on the given cells. `reached` is their penetration [m], deepest first."""
        inward, points, gap = self._frames[cell, 2], self._points[cell], reached[:, :1] - reached
        way = normalize(((FIRST_REACH - gap).clamp(min=0)[..., None] * inward).sum(1), dim=-1)
        facing, allowed = (inward * way[:, None]).sum(-1), reached > NOTHING
        load = None if force is None else (force[sensor, body] * way).sum(-1).clamp(min=0)
        compliance = self._normal[self._apart(points, points)] / self.stiffness[sensor, None, None]
        active = allowed & (gap <= guess[sensor, body, None] / 2)
        forces, sink, capped = press(compliance, reached, allowed, active, facing, load)
        if load is not None:
            forces, sink = forces * (load > 0)[:, None], sink.where(load > 0, -reached[:, 0])
        return Pressed(sensor, body, cell, reached, forces, way, reached[:, 0] + sink, sink, capped)

    def _rub(self, part: Pressed, motion: Tensor, friction: Tensor, force: Tensor | None) -> Tensor:
        """Solve for shear. Return the traction [Pa], shape (P, K, 3). It raises `friction` to what `force` needs."""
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
        """Return the distance from each target to each source, as an index of the compliance tables."""
        distance = torch.cdist(targets, sources, compute_mode="donot_use_mm_for_euclid_dist")
        return distance.mul_(self._per_metre).add_(0.5).int()

    def _pushed_aside(self, apart: Tensor, targets: Tensor, sources: Tensor, pressure: Tensor) -> Tensor:
        """How normal forces on the sources move the targets sideways [m]."""
        weights = self._spread[apart] * pressure[:, None]
        return targets * weights.sum(-1, keepdim=True) - weights @ sources

    def _shear_vectors(self, channels: Tensor, cell: Tensor) -> Tensor:
        """Turn shear along the cells' own two tangents into vectors in the sensor frame."""
        return (channels[..., :2, None] * self._frames[cell, :2]).sum(-2)

    @staticmethod
    def _chunks(rows: Tensor, entries_a_row: int) -> tuple[Tensor, ...]:
        """Split rows into groups whose matrices fit in `ENTRIES_AT_ONCE`."""
        return rows.split(max(ENTRIES_AT_ONCE // entries_a_row, 1))


class CurvedState(LayerState):
    """The curved layer's state. Under a load, its `touch` has the bodies where they have sunk to."""

    def __init__(self, layer: Layer, touch: Touch, problem: Problem, solution: Solution, by_load: bool) -> None:
        super().__init__(layer, touch.moved(solution.shift) if by_load else touch, problem, solution, by_load)
        self.sink = torch.zeros_like(solution.sink)
        if by_load:
            self.force = (problem.load * (solution.depth > 0)[..., None]).sum(1) * layer.batch.tensor([1, 1, -1])
        else:
            self.stiffness = problem.stiffness
