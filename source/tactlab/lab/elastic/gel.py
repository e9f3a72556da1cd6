"""The gel physics in which the elastic layer is part of the dynamics."""

import math

import numpy as np
import warp as wp
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.plugin import build
from tactlab.core.spec import SensorSpec
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.gel.bottoming import Bottoming
from tactlab.gel.domed_layer import DomedLayer
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.gel.layer.flat import FlatLayer
from tactlab.gel.layer.model import Layer
from tactlab.gel.sloped_contact import on_true_area
from tactlab.gel.viscoelasticity import Viscoelasticity
from tactlab.geometry.body_touch import MAX_BODIES
from tactlab.geometry.touch import NOTHING
from tactlab.lab.elastic.cfg import ElasticGelCfg
from tactlab.lab.elastic.neighbours import Neighbours
from tactlab.lab.elastic.springs_warp import TELEPORT
from tactlab.lab.elastic.world import ElasticWorld
from tactlab.lab.friction import bind_friction
from tactlab.lab.gel_prims import find_gels
from tactlab.lab.meshed_gel import checked_friction, hide_from_engine
from tactlab.lab.physics import GelPhysics


class ElasticGel(GelPhysics):
    """One sensor's layer. The scene's `ElasticWorld` moves the bodies by it, and it is solved where they end up."""

    cfg: ElasticGelCfg

    def __init__(self, cfg: ElasticGelCfg, spec: SensorSpec, prim_path: str) -> None:
        super().__init__(cfg, spec, prim_path)
        _check(cfg)
        friction, gel = checked_friction(cfg.friction, spec.gel), spec.gel
        self._world = ElasticWorld.current()
        footprint = gel.size if gel.capsule is None else (2 * gel.capsule.radius,) * 2
        for pad in find_gels(prim_path):
            hide_from_engine(pad, np.array([*footprint, gel.height]))
            bind_friction(pad, friction)

    @property
    def pose(self) -> Tensor:  # type: ignore[override]
        """The sensor frame in the world, shape (N, 7). After a reset it is where the engine has it now."""
        if not self._world.any_pending:
            return self._pose
        present = wp.to_torch(self._world.engine_poses())[self.neighbours.gel_rows]
        return present.where(self._world.pending[:, None], self._pose)

    def start(self, batch: Batch) -> None:
        """Make the layer, at rest, and join the world."""
        cfg = self.cfg
        self.layer: Layer = build("gel", cfg.gel, ElasticLayerCfg, batch)
        if type(self.layer) is FlatLayer and batch.spec.gel.dome_radii:
            self.layer = DomedLayer(cfg.gel, batch)
        self.neighbours = Neighbours(self.prim_path, batch, self.layer.cells, cfg)
        self._viscosity = Viscoelasticity(cfg.damping_time, cfg.relaxation, cfg.relaxation_time)
        self._bottom = Bottoming(self.prim_path)
        self._elastic = self.layer.step(self.neighbours.touch, self.neighbours.motion, self.neighbours.friction)
        self._area_ratios = self.neighbours.area_ratios
        self.state: GelState = self._viscosity.start(self._elastic)
        self._pose = batch.zeros(7) + batch.tensor([0, 0, 0, 0, 0, 0, 1])
        self._world.started = self._world.any_pending = False
        if self not in self._world.gels:
            self._world.gels.append(self)

    def step(self, dt: float) -> None:
        """Have the world correct PhysX's last step, which advances every elastic gel."""
        self._world.step(dt)

    def reset(self, mask: Tensor) -> None:
        """Return the gels of a mask, shape (N,), to rest."""
        self._world.reset(mask)
        self.layer.reset(mask)
        self.neighbours.release(mask)
        self._elastic = self.layer.restate(self._elastic, self.neighbours.touch)
        self.state = self._bottom.step(self._viscosity.reset(on_true_area(self._elastic, self._area_ratios), mask))

    def scale_stiffness(self, factors: Tensor) -> None:
        """From now on, multiply each gel's modulus by its factor, shape (N,)."""
        self.layer.stiffness = factors

    def lay_springs(self, engine: wp.array) -> None:
        """List the springs that stand in for the layer in this step."""
        self.neighbours.lay_springs(engine, self._elastic.traction, self._viscosity.relaxed, self.layer.stiffness)

    def advance(self, engine: wp.array, dt: float) -> None:
        """Solve the layer where the correction has left the bodies."""
        near = self.neighbours
        near.follow(engine)
        self._ignore_side_entries()
        self._elastic, self._pose = self.layer.step(near.touch, near.motion, near.friction, dt=dt), near.gel_pose
        self._area_ratios = near.area_ratios
        self.state = self._bottom.step(self._viscosity.step(on_true_area(self._elastic, near.area_ratios), dt))

    def _ignore_side_entries(self) -> None:
        """Free each cell under which a surface appears behind the gel, without having pressed its way there.

        Such a body has come in from the side and has sunk into the case, where PhysX bears it.
        """
        penetration, owner = self.neighbours.touch.sample(self.layer.cells)
        if penetration.is_cuda or penetration.numpy().max() > self.spec.gel.height:
            entered = (penetration > self.spec.gel.height) & (self._elastic.traction[:, 2] == 0)
            penetration.masked_fill_(entered, NOTHING)
            owner.masked_fill_(entered, -1)


def _check(cfg: ElasticGelCfg) -> None:
    if not isinstance(cfg.gel, ElasticLayerCfg):
        raise TactLabError(
            f"ElasticGelCfg's gel must be an ElasticLayerCfg, got {cfg.gel!r}. RigidGelCfg takes any gel model."
        )
    if not (isinstance(cfg.max_bodies, int) and 1 <= cfg.max_bodies <= MAX_BODIES):
        raise TactLabError(f"max_bodies must be a whole number from 1 to {MAX_BODIES}, got {cfg.max_bodies}.")
    if not 0.001 <= cfg.look_ahead <= TELEPORT:
        raise TactLabError(f"look_ahead must be 0.001 to {TELEPORT} m, got {cfg.look_ahead}.")
    if not (0 <= cfg.damping_time < math.inf and 0 <= cfg.relaxation < 1 and 0 < cfg.relaxation_time < math.inf):
        raise TactLabError(
            "damping_time must be at least 0 s, relaxation from 0 to below 1, and relaxation_time above 0 s, "
            f"got {cfg.damping_time}, {cfg.relaxation} and {cfg.relaxation_time}."
        )
