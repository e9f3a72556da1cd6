"""Isaac Lab's Newton engine, with gels that are attached to rigid bodies and push back on them.

Isaac Lab's own couplings of MuJoCo and VBD can't attach a vertex to a body that it should also push.
"""

from math import ceil
from typing import Any, ClassVar

import numpy as np
from isaaclab_newton.physics.mjwarp_manager import NewtonMJWarpManager
from newton import Model, ModelBuilder, State
from newton.solvers import SolverMuJoCo

from tactlab.errors import TactLabError
from tactlab.lab import compat
from tactlab.lab.soft.coupling import Coupling, Gel
from tactlab.lab.soft.engine import GelSolverCfg
from tactlab.lab.soft.worlds import Worlds
from tactlab_gipc import TetMesh

FASTEST = 1.0
"""A body that comes at a gel faster [m/s] is found a step late."""
SETTLING = 30
"""Substeps in which a gel that starts pressed takes its shape."""


class NewtonGelManager(NewtonMJWarpManager):
    _gels: ClassVar[dict[str, Gel]] = {}
    _coupling: Coupling | None = None
    _substeps = 1

    @classmethod
    def add_gel(cls, path: str, mesh: TetMesh, attached: np.ndarray, friction: float, stiffness: float) -> None:
        """Attach the deformable bodies that an expression names to their cases."""
        cls._gels[path] = Gel(mesh, attached, friction, stiffness)

    @classmethod
    def relax(cls, path: str, mask: np.ndarray) -> None:
        """Return a gel to rest in the environments of a mask."""
        if cls._coupling:
            cls._coupling.relax(cls._coupling.members[path][mask])
            cls._coupling.publish(cls.get_state_0())

    @classmethod
    def settle(cls, path: str, mask: np.ndarray) -> None:
        """Give a gel, in the environments of a mask, the shape that the bodies' present poses leave it."""
        assert cls._coupling is not None
        cls.forward()
        state = cls.get_state_0()
        body_poses = np.vstack([state.body_q.numpy(), [0, 0, 0, 0, 0, 0, 1]])
        cls._coupling.detect(state, body_poses, FASTEST * cls.get_physics_dt())
        cls._coupling.settle(cls._coupling.members[path][mask], body_poses, SETTLING)
        cls._coupling.publish(state)

    @classmethod
    def _prepare_builder_for_finalize(cls, builder: ModelBuilder) -> None:
        builder.color(balance_colors=False)

    @classmethod
    def _create_solver(cls, model: Model, solver_cfg: GelSolverCfg) -> Worlds:
        if not model.device.is_cpu or not (solver_cfg.substep > 0 and solver_cfg.sweeps >= 1):
            raise TactLabError("GelSolverCfg needs the CPU, a positive substep and at least one sweep.")
        if compat.has_contact_sensors(cls):
            raise TactLabError("Isaac Lab's contact sensors don't work beside soft gels on the CPU.")
        cls._substeps = ceil(cls.get_solver_dt() / solver_cfg.substep)
        dt, ranges = cls.get_solver_dt() / cls._substeps, cls.backend.deformable_ranges
        cls._coupling = Coupling(model, ranges, cls._gels, solver_cfg.sweeps, dt) if ranges else None
        options = compat.solver_options(cls, SolverMuJoCo, solver_cfg)
        options.pop("ls_parallel", None)
        return Worlds(model, dt, **options)

    @classmethod
    def _initialize_contacts(cls) -> None:
        """MuJoCo keeps its own."""

    @classmethod
    def _step_solver(cls, state: State, _: State, control: Any, contacts: Any, dt: float) -> None:
        worlds, gels = compat.active_solver(cls), cls._coupling
        worlds.begin(state, control)
        if gels:
            gels.detect(state, worlds.poses(), FASTEST * dt)
        before = state.particle_q.numpy().copy() if gels else None
        for _ in range(cls._substeps):
            worlds.advance(gels.loads if gels else [])
            if gels:
                gels.advance(worlds.poses())
        worlds.end(state)
        if gels:
            gels.publish(state)
            state.particle_qd.numpy()[:] = (state.particle_q.numpy() - before) / dt

    @classmethod
    def _solver_specific_clear(cls) -> None:
        cls._gels.clear()
        cls._coupling = None
