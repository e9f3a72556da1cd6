"""The bodies near one sensor's elastic gel, in every environment."""

import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import BoundKernel
from tactlab.core.batch import Batch
from tactlab.core.face import rest_cells
from tactlab.core.grid import Grid
from tactlab.geometry.body_touch import BodyTouch, ShapeSet
from tactlab.geometry.shapes import Shape
from tactlab.geometry.touch import NOTHING, Touch
from tactlab.lab.elastic.arrays_warp import Pad
from tactlab.lab.elastic.cfg import ElasticGelCfg
from tactlab.lab.elastic.pairs_warp import follow_bodies
from tactlab.lab.elastic.scene import ElasticScene
from tactlab.lab.elastic.springs_warp import make_springs
from tactlab.lab.friction import GelFriction


class Neighbours:
    """Follows the K nearest bodies of a batch of gels, and lists the springs between them and the gels' cells.

    Args:
        path: The expression that names the sensor's prim.
        cfg: Its `max_bodies` is K.
    """

    motion: Tensor
    """Each body's shift at the sensor's origin [m] and turn [rad] in the last step, shape (N, K, 6)."""
    friction: Tensor
    """Each body's coefficient over its `area_ratios`, which is what the layer is solved with; shape (N, K)."""
    area_ratios: Tensor
    """Each contact's true area over its area seen from above, shape (N, K)."""
    gel_pose: Tensor
    """The sensor frame in the world, shape (N, 7)."""
    touch: Touch
    """Where the bodies are."""

    def __init__(self, path: str, batch: Batch, cells: Grid, cfg: ElasticGelCfg) -> None:
        self.path, self.batch, self.cells, self._cfg = path, batch, cells, cfg
        self.slots = slots = cfg.max_bodies
        self._everywhere = ~batch.zeros(dtype=torch.bool)
        self._ids, self._poses = batch.zeros(slots, dtype=torch.int32) - 1, batch.zeros(slots, 7)
        self.motion, self.friction, self._shares = batch.zeros(slots, 6), batch.zeros(slots), batch.zeros(slots) + 1
        self.area_ratios = self._shares
        self.touch = BodyTouch(ShapeSet(batch, [Shape()]), self._ids, self._poses)

    def start(self, scene: ElasticScene, arrays: tuple, first_pair: int, first_spring: int, readers: int) -> None:
        """Take a place in the world's arrays: its bodies, degrees of freedom, pairs, springs and flags of near movers.

        `readers` is how many sensors read this same gel. Each exerts that share of its force.
        """
        bodies, dofs, pairs, springs, near = arrays
        batch, gel, pad = self.batch, self.batch.spec.gel, Pad()
        self._shapes = ShapeSet(batch, scene.shapes, look_ahead=self._cfg.look_ahead)
        self.materials = GelFriction(scene.materials, scene.gel_bodies[self.path], len(scene.bodies), batch.device)
        pad.body, pad.first_pair, pad.slots = scene.gel_bodies[self.path], first_pair, self.slots
        self.gel_rows = batch.tensor(scene.rows[:, pad.body], torch.int64)
        points, frames = rest_cells(gel, self.cells)
        pad.points, pad.frames = wp.array(points.reshape(-1, 3), wp.vec3), wp.array(frames.reshape(-1, 3, 3), wp.mat33)
        pad.first_spring, pad.cell_area, pad.damping_time = first_spring, self.cells.cell_area, self._cfg.damping_time
        pad.columns, pad.look_ahead = self.cells.columns, self._cfg.look_ahead
        pad.thickness, pad.shear_modulus, pad.poisson_ratio = gel.thickness, gel.shear_modulus, gel.poisson_ratio
        shares = scene.shares(self.path)
        # Two gels that touch each have a pair for it, so each pair exerts half of the force.
        pad.weights = wp.array(scene.touchable(self.path) * (1 - (shares < 1) / 2) / readers, float)
        pad.shares, self._meets_gels = wp.array(shares, float), len(scene.gel_bodies) > 1
        self._follow = BoundKernel(follow_bodies, batch.num_sensors, [bodies, dofs, pad, pairs, near], batch.device)
        self._make_springs = BoundKernel(make_springs, batch.num_sensors, [bodies, pad, pairs, springs], batch.device)

    def follow(self, engine: wp.array, chosen: Tensor | None = None) -> None:
        """Finish the step and find the nearest bodies, in all environments or in a mask of them."""
        empty, slots = self.batch.empty, self.slots
        self._ids, self._poses, self.motion = empty(slots, dtype=torch.int32), empty(slots, 7), empty(slots, 6)
        self.friction, self._shares, self.area_ratios = (empty(slots) for _ in range(3))
        self.gel_pose = empty(7)
        results = self._ids, self._poses, self.motion, self.friction, self._shares, self.area_ratios, self.gel_pose
        self._follow(engine, self.materials.read(), self._everywhere if chosen is None else chosen, *results)
        self.touch = self._make_touch()

    def release(self, mask: Tensor) -> None:
        """Leave the gels of a mask, shape (N,), untouched until they are next followed."""
        self._ids = self._ids.masked_fill(mask[:, None], -1)
        self.touch = self._make_touch()
        self.materials.reset()

    def lay_springs(self, engine: wp.array, elastic: Tensor, relaxed: Tensor, stiffness: Tensor) -> None:
        """List the springs, from the layer's traction and what relaxation has left of it, each (N, 3, h, w) [Pa]."""
        penetration, owner = (field.flatten(1) for field in self.touch.sample(self.cells))
        self._make_springs(engine, penetration, owner, elastic.flatten(2), relaxed.flatten(2), stiffness)

    def _make_touch(self) -> Touch:
        touch = BodyTouch(self._shapes, self._ids, self._poses)
        if self._meets_gels and (self._shares.is_cuda or self._shares.numpy().min() < 1):
            return SharedTouch(touch, self._shares)
        return touch


class SharedTouch(Touch):
    """Bodies of which some are other gels, which take up a part of the overlap themselves.

    Args:
        shares: How much of its overlap with each body this gel takes, shape (N, K).
    """

    def __init__(self, touch: BodyTouch, shares: Tensor) -> None:
        self._touch, self._shares = touch, shares
        self._samples: dict[Grid, tuple[Tensor, Tensor]] = {}

    def sample(self, cells: Grid) -> tuple[Tensor, Tensor]:
        """Return this gel's share of the penetration [m] at the cells, and the body at each."""
        if cells not in self._samples:
            penetration, owner = self._touch.sample(cells)
            share = self._shares.gather(1, owner.flatten(1).clamp(min=0).long()).view_as(owner)
            self._samples[cells] = penetration.where(owner < 0, penetration * share), owner
        return self._samples[cells]

    def part(self, sensors: slice) -> "SharedTouch":
        """Return the same bodies on only some of the gels."""
        return SharedTouch(self._touch.part(sensors), self._shares[sensors])

    def imprint(self, sink: Tensor) -> Tensor:
        """Return this gel's share of the penetration [m] at each pixel."""
        touch, is_gel = self._touch, self._shares < 1
        rigid = BodyTouch(touch.shapes, touch.shape_ids.masked_fill(is_gel, -1), touch.poses).imprint(sink)
        soft = BodyTouch(touch.shapes, touch.shape_ids.masked_fill(~is_gel, -1), touch.poses).imprint(sink)
        return rigid.maximum(soft.where(soft <= NOTHING, soft * self._shares.amin(1)[:, None, None]))
