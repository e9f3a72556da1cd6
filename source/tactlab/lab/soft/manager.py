"""The physics manager that runs soft gels on the CPU. Isaac Lab makes it from `GelSolverCfg`.

Isaac Lab's own couplings of MuJoCo and Vertex Block Descent can't attach a vertex to a body that it should also push.
"""

from math import ceil
from typing import Any, ClassVar

import numpy as np
from isaaclab_newton.physics.mjwarp_manager import NewtonMJWarpManager
from newton import Model, ModelBuilder, State
from newton.solvers import SolverMuJoCo

from tactlab.errors import TactLabError
from tactlab.lab import compat
from tactlab.lab.soft.coupling import Coupling, GelDescription
from tactlab.lab.soft.engine import GelSolverCfg
from tactlab.lab.soft.mujoco_worlds import MujocoWorlds
from tactlab_gipc import TetMesh

MAX_APPROACH_SPEED = 1.0
"""The speed [m/s] up to which a body that approaches a gel is detected in time. A faster one is found a step late."""
SETTLING_SUBSTEPS = 30
"""The substeps in which a gel that is reset into contact takes its shape."""


class NewtonGelManager(NewtonMJWarpManager):
    """Isaac Lab's Newton engine, extended with gels that are attached to rigid bodies and push back on them."""

    _gels: ClassVar[dict[str, GelDescription]] = {}
    _coupling: Coupling | None = None
    _substeps = 1

    @classmethod
    def add_gel(cls, path: str, mesh: TetMesh, attached: np.ndarray, friction: float, stiffness: float) -> None:
        """Register the deformable bodies that the regular expression `path` matches as gels. See `GelDescription`."""
        cls._gels[path] = GelDescription(mesh, attached, friction, stiffness)

    @classmethod
    def relax(cls, path: str, mask: np.ndarray) -> None:
        """Return the gel at `path` to its undeformed shape, in the environments of a boolean mask."""
        if cls._coupling:
            cls._coupling.relax(cls._coupling.gel_ids[path][mask])
            cls._coupling.write_vertices(cls.get_state_0())

    @classmethod
    def settle(cls, path: str, mask: np.ndarray) -> None:
        """Bring every gel to where its case now is, after bodies have been moved by other means than a step.

        In the environments of a boolean mask, also deform the gel at `path` by the bodies that now overlap it.
        """
        assert cls._coupling is not None
        cls.forward()
        state = cls.get_state_0()
        if mask.any():
            body_poses = np.vstack([state.body_q.numpy(), [0, 0, 0, 0, 0, 0, 1]])
            cls._coupling.detect(state, body_poses, MAX_APPROACH_SPEED * cls.get_physics_dt())
            cls._coupling.settle(cls._coupling.gel_ids[path][mask], body_poses, SETTLING_SUBSTEPS)
        cls._coupling.write_vertices(state)

    @classmethod
    def friction(cls, path: str) -> np.ndarray:
        """Return the friction coefficient between the gel at `path` and what it touches, in each environment."""
        assert cls._coupling is not None
        return cls._coupling.friction()[cls._coupling.gel_ids[path]]

    @classmethod
    def _prepare_builder_for_finalize(cls, builder: ModelBuilder) -> None:
        builder.color(balance_colors=False)

    @classmethod
    def _create_solver(cls, model: Model, solver_cfg: GelSolverCfg) -> MujocoWorlds:
        if not model.device.is_cpu or not (solver_cfg.substep > 0 and solver_cfg.sweeps >= 1):
            raise TactLabError("GelSolverCfg needs the CPU, a positive substep and at least one sweep.")
        if compat.has_contact_sensors(cls):
            raise TactLabError("Isaac Lab's contact sensors don't work beside soft gels on the CPU.")
        cls._substeps = ceil(cls.get_solver_dt() / solver_cfg.substep)
        dt, ranges = cls.get_solver_dt() / cls._substeps, cls.backend.deformable_ranges
        cls._coupling = Coupling(model, ranges, cls._gels, solver_cfg.sweeps, dt) if ranges else None
        options = compat.solver_options(cls, SolverMuJoCo, solver_cfg)
        options.pop("ls_parallel", None)
        return MujocoWorlds(model, dt, **options)

    @classmethod
    def _initialize_contacts(cls) -> None:
        """Allocate nothing, since MuJoCo finds the contacts between rigid bodies itself."""

    @classmethod
    def _step_solver(cls, state: State, _: State, control: Any, contacts: Any, dt: float) -> None:
        worlds, gels = compat.active_solver(cls), cls._coupling
        worlds.begin(state, control)
        if gels:
            gels.detect(state, worlds.poses(), MAX_APPROACH_SPEED * dt)
        before = state.particle_q.numpy().copy() if gels else None
        for _ in range(cls._substeps):
            worlds.advance(gels.loads if gels else [])
            if gels:
                gels.advance(worlds.poses())
        worlds.end(state)
        if gels:
            gels.write_vertices(state)
            state.particle_qd.numpy()[:] = (state.particle_q.numpy() - before) / dt

    @classmethod
    def _solver_specific_clear(cls) -> None:
        cls._gels.clear()
        cls._coupling = None
