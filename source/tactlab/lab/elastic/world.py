"""The one implicit step that all the elastic gels of a scene take together, after each step of PhysX.

PhysX steps with no gel in its way, but with the gels' last wrenches held on the bodies. Each gel then stands in for its
layer by a bed of springs, a small system for each environment corrects the joints and the loose bodies for them, and
each layer is solved where the bodies have come to. At rest there is nothing left to correct, so the robot feels exactly
what the sensor reads. `docs/elastic-gel.md` gives the method and its limits.
"""

import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import torch
import warp as wp
from isaaclab.assets import BaseArticulation
from isaaclab.physics import PhysicsEvent
from isaaclab.scene_data import SceneDataFormat
from isaaclab.sim import SimulationContext
from torch import Tensor

from tactlab.backends.mailbox import Mailbox
from tactlab.backends.warp_runtime import BoundKernel
from tactlab.errors import TactLabError
from tactlab.lab import compat
from tactlab.lab.elastic.arrays_warp import Dofs, Pair, Spring, Stop
from tactlab.lab.elastic.correction_warp import MAX_ITERATIONS, VECTORS, Linearized, Workspace, correct
from tactlab.lab.elastic.movers import JointedMover, LooseMover, Mover, count_dofs
from tactlab.lab.elastic.neighbours import Neighbours
from tactlab.lab.elastic.pairs_warp import forget_bodies
from tactlab.lab.elastic.scene import Driven, ElasticScene

PATIENCE = 8
"""A correction that doesn't converge is finished by the next step. This many in a row get a warning."""


class Gel(Protocol):
    """What the world needs of a sensor's physics."""

    neighbours: Neighbours

    def lay_springs(self, engine: wp.array) -> None:
        """List the springs that stand in for the layer in this step."""

    def advance(self, engine: wp.array, dt: float) -> None:
        """Solve the layer, once the correction is known."""


class ElasticWorld:
    """Gels add themselves to `gels` when they start, and call `step` when they are updated."""

    _steps: int
    pending: Tensor
    """Which environments have been reset and not yet stepped, shape (N,)."""

    def __init__(self, sim: SimulationContext) -> None:
        if "physx" not in (engine := sim.physics_manager.__name__).lower():
            raise TactLabError(f"ElasticGelCfg needs PhysX (OvPhysxCfg or PhysxCfg), and the engine is {engine}.")
        if compat.is_stand_alone_physx(sim):
            compat.check_names("elastic")
        self.gels: list[Gel] = []
        self.started = self.any_pending = False
        self._mail = Mailbox()
        self._sim, self._transforms = sim, SceneDataFormat.Transform()
        # Assets and sensors start at order 10.
        self._handle = sim.physics_manager.register_callback(self._start, PhysicsEvent.PHYSICS_READY, order=20)
        # Just before a step is the last moment to see where a reset has put things.
        compat.wrap_step(sim, self._restarting_before)

    @classmethod
    def current(cls) -> "ElasticWorld":
        """Return the running simulation's world, which the first call makes."""
        return compat.kept_on(SimulationContext.instance(), "elastic_world", cls)

    def engine_poses(self) -> wp.array:
        """Read the pose of every body from the engine."""
        self._sim.get_scene_data_provider().get_transforms(self._transforms)
        return self._transforms.transforms

    def reset(self, mask: Tensor) -> None:
        """Start some environments, shape (N,), again before their next step, from wherever their bodies are then."""
        self.pending, self.any_pending = self.pending | mask, True
        wp.to_torch(self._bodies.wrench).masked_fill_(mask[:, None, None], 0)
        for mover in self._movers:
            mover.forget(mask)

    def step(self, dt: float) -> None:
        """Correct PhysX's last step, unless that has been done."""
        if self._steps == (steps := self._sim.get_physics_step_count()):
            return
        self._steps, engine = steps, self.engine_poses()
        for mover, near in zip(self._movers, self._flags(self._near), strict=True):
            mover.read(engine, dt) if near else mover.skip()
        for gel in self.gels:
            gel.lay_springs(engine)
        self._correct(engine, dt)
        self._near.zero_()
        for gel in self.gels:
            gel.advance(engine, dt)
        for mover, corrected in zip(self._movers, self._flags(self._corrected), strict=True):
            if corrected:
                mover.write(engine)
        self._watch()

    def _flags(self, flags: Tensor) -> list[bool]:
        """Which rows have any flag set. On CUDA all are said to, since asking would wait for the device."""
        return [True] * len(flags) if flags.is_cuda else flags.numpy().any(tuple(range(1, flags.ndim))).tolist()

    def _restarting_before(self, step: Callable[..., None]) -> Callable[..., None]:
        def restart_and_step(*args: Any, **kwargs: Any) -> None:
            if self.any_pending:
                engine = self.engine_poses()
                self._corrected.zero_()
                self._forget(self.pending)
                for gel in self.gels:
                    gel.neighbours.follow(engine, self.pending)
                self.pending, self.any_pending = torch.zeros_like(self.pending), False
            step(*args, **kwargs)

        return restart_and_step

    def _start(self, event: Any) -> None:
        if not self.gels:
            return
        all_neighbours = [gel.neighbours for gel in self.gels]
        count, device = all_neighbours[0].batch.num_sensors, all_neighbours[0].batch.device
        specs = {own.path: own.batch.spec.gel for own in all_neighbours}
        scene = ElasticScene(count, specs, wp.to_torch(self.engine_poses()))
        driven = scene.driven()
        sizes = [count_dofs(mover) for mover in driven]
        places = np.cumsum([0, *(own.slots for own in all_neighbours)]).tolist()
        cells = np.cumsum([0, *(own.cells.rows * own.cells.columns for own in all_neighbours)]).tolist()
        with wp.ScopedDevice(wp.device_from_torch(device)):
            self._bodies, dofs = scene.upload(driven, max([1, *sizes])), _make_dofs(count, sizes)
            self._movers = [_make_mover(mover, index, self._bodies, dofs) for index, mover in enumerate(driven)]
            pairs, springs = wp.zeros((count, places[-1]), Pair), wp.zeros((count, cells[-1]), Spring)
            self._near = torch.zeros(len(driven), dtype=torch.bool, device=device)
            for own, place, cell in zip(all_neighbours, places, cells, strict=False):
                readers = sum(other.path == own.path for other in all_neighbours)
                own.start(scene, (self._bodies, dofs, pairs, springs, self._near), place, cell, readers)
            # Each pair brings at most two movers into an environment's system.
            work = _make_workspace(count, len(driven), places[-1], sum(sorted(sizes)[-places[-1] - len(specs) :]))
        self._corrected = wp.to_torch(dofs.corrected)
        self.iterations = torch.zeros(count, dtype=torch.int32, device=device)
        """How many Newton iterations each environment's last correction took, shape (N,)."""
        self._correct = BoundKernel(correct, count, [self._bodies, dofs, pairs, springs, work, self.iterations], device)
        self._forget = BoundKernel(forget_bodies, pairs.shape, [pairs], device)
        self._failures, self._warned, self._steps = np.zeros(count, int), False, self._sim.get_physics_step_count()
        self.pending = torch.ones(count, dtype=torch.bool, device=device)
        self.started = self.any_pending = True

    def _watch(self) -> None:
        if self._warned:
            return
        self._failures = (self._failures + 1) * (self._mail.post(self.iterations) == MAX_ITERATIONS)
        if self._failures.max() >= PATIENCE:
            self._warned = True
            warnings.warn(
                f"The elastic gels' step isn't converging in environment {self._failures.argmax()}, so the forces "
                "on the bodies there are approximate. A shorter physics step helps. This is reported once.",
                stacklevel=1,
            )


def _make_mover(driven: Driven, *place: Any) -> Mover:
    return (JointedMover if isinstance(driven.asset, BaseArticulation) else LooseMover)(driven, *place)


def _make_dofs(count: int, sizes: list[int]) -> Dofs:
    dofs, shape = Dofs(), (count, sum(sizes))
    dofs.starts, dofs.mass = wp.array(np.cumsum([0, *sizes]), int), wp.zeros((*shape, max([1, *sizes])), float)
    dofs.drive, dofs.lag, dofs.shift, dofs.kick = (wp.zeros(shape, float) for _ in range(4))
    dofs.stops, dofs.corrected = wp.zeros(shape, Stop), wp.zeros((len(sizes), count), wp.bool)
    return dofs


def _make_workspace(count: int, movers: int, pairs: int, unknowns: int) -> Workspace:
    work = Workspace()
    work.first, work.dofs = wp.zeros((count, movers), int), wp.zeros((count, unknowns), int)
    work.columns, work.models = (
        wp.zeros((count, pairs, unknowns), wp.spatial_vector),
        wp.zeros((count, 2 * pairs), Linearized),
    )
    work.impedance, work.matrix = (wp.zeros((count, unknowns, unknowns), wp.float64) for _ in range(2))
    work.vectors = wp.zeros((count, VECTORS, unknowns), wp.float64)
    return work
