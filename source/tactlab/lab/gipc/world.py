"""One GIPC simulation for all the gels and soft objects of a scene, in step with PhysX.

PhysX steps first, with no gel in its way, but with the last step's contact wrenches on the links. The solver then takes
the same step for the bodies near anything soft, each with the inertia that it has in PhysX, and PhysX's state is
corrected to the result. Contact is thus implicit, however stiff, and at rest there is nothing left to correct.
"""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from isaaclab.physics import PhysicsEvent
from isaaclab.scene_data import SceneDataFormat
from isaaclab.sim import SimulationContext

from tactlab.errors import TactLabError
from tactlab.gel.fem.gipc_bodies import gel_material
from tactlab.lab import compat, poses
from tactlab.lab.gipc.articulation import ArticulationCoupling
from tactlab.lab.gipc.bodies import Gel, Kind, Solid
from tactlab.lab.gipc.free_body import FreeBodyCoupling
from tactlab.lab.gipc.materials import SolverMaterials
from tactlab.lab.gipc.placement import Placement
from tactlab.lab.gipc.proximity import Proximity
from tactlab.lab.gipc.scene_scan import SceneScan
from tactlab.lab.gipc.solver_scene import build_solver
from tactlab.lab.threads import fit_physx_threads

TELEPORT, FREE_TELEPORT = 3e-3, 1e-5
"""A body that is moved further than this between two steps [m] has been teleported. The second is for free bodies."""
MAX_FAILED_STEPS = 3
"""Warn after this many unconverged steps in a row. A sudden slip can outlast one step, and the next finishes it."""


class World:
    """The GIPC solver of one Isaac Lab simulation, and its coupling to PhysX, for N environments of B bodies.

    Gels and soft objects add themselves to `gels` and `solids` before the simulation starts, and call `step` when Isaac
    Lab updates them.
    """

    pose: np.ndarray
    """Each body's pose in the world, as PhysX last had it, shape (N, B, 7)."""
    pending: np.ndarray
    """Which environments have been reset, and not yet started again, shape (N,)."""
    _steps: int

    def __init__(self, sim: SimulationContext) -> None:
        if "physx" not in (engine := sim.physics_manager.__name__).lower():
            raise TactLabError(f"GIPC gels and soft objects need PhysX (OvPhysxCfg or PhysxCfg), not {engine}.")
        fit_physx_threads(sim)
        self.gels: dict[str, Gel] = {}
        self.solids: dict[str, Solid] = {}
        self.stiffness: dict[str, np.ndarray] = {}
        """Factors on some gels' moduli, shape (N,), which count from when each gel next enters the solver."""
        self.num_envs, self.version, self.started = 0, 0, False
        """`version` grows whenever the state changes, so that readers know when to read again."""
        self._sim, self._transforms = sim, SceneDataFormat.Transform()
        # Assets and sensors start at order 10.
        self._handle = sim.physics_manager.register_callback(self._start, PhysicsEvent.PHYSICS_READY, order=20)
        # Isaac Lab has no event before a step, which is the last moment to see where a reset has put things.
        compat.wrap_step(sim, self._with_resets)

    @classmethod
    def current(cls) -> "World":
        """Return the running simulation's world, which is made on first use."""
        return compat.kept_on(SimulationContext.instance(), "gipc_world", cls)

    def reset(self, envs: np.ndarray) -> None:
        """Start these environments again before they are next stepped, from wherever their bodies are by then."""
        if self.started:
            self.pending[envs] = True
            self.version += 1

    def apply_resets(self, only_if_moved: bool = False) -> None:
        """Restart the solver in each environment that has been reset, or in which a body has been teleported.

        Args:
            only_if_moved: Restart only those of which both are true. For reading a sensor between a reset and the next
                step, when the reset's events may not yet have placed the bodies.
        """
        pose = self._read_poses()
        if not self.pending.any() and np.array_equal(pose, self.pose):
            return
        twist = poses.twist_between(self.pose, pose)
        travel = np.linalg.norm(twist[..., :3], axis=2) + self._radii * np.linalg.norm(twist[..., 3:], axis=2)
        jumped, wanted = ~(travel < self._jumps), self.proximity.wanted(pose, self.present, 0)
        restart = (jumped & (wanted | self.present)).any(1)
        if only_if_moved:
            restart &= self.pending
            self.version += not np.array_equal(self.pose[self.pending], pose[self.pending])
            self.pose[self.pending] = pose[self.pending]
        else:
            restart |= self.pending
            self.pose = pose
        self._restart(np.flatnonzero(restart), pose)

    def step(self, dt: float) -> None:
        """Advance the solver over PhysX's last step of `dt` [s], and correct PhysX. Repeated calls do nothing."""
        if self._steps == (steps := self._sim.get_physics_step_count()):
            return
        self._steps, self.version = steps, self.version + 1
        goal = self._read_poses()
        wanted = self.proximity.wanted(goal, self.present, dt)
        if (self.present & ~wanted).any():  # The solver may yet take back PhysX's step.
            wanted |= self.present & self.proximity.wanted(self.pose, self.present, dt)
        # Newcomers enter where they were before that step, when they touched nothing.
        self._restart(self._placement.update(wanted, self.pose), self.pose, goal)
        envs, self.touched[:] = np.flatnonzero(self.present.any(1)), False
        for column, body in enumerate(self.bodies):
            if body.kind == Kind.KINEMATIC and (here := self.present[:, column]).any():
                self.solver.set_target(body.name, goal[here, column], here)
        for coupling in self._couplings:
            coupling.before_solve(goal, self.present, dt)
        if len(envs):
            self._materials.update()
            self._check_convergence(envs, self.solver.step(dt, envs).converged)
            self._read_solver(envs)
        for coupling in self._couplings:
            coupling.after_solve(self.touched, dt)
        self.pose = self._read_poses() if len(envs) else goal

    def _start(self, event: Any) -> None:
        count, gravity = self.num_envs, self._sim.cfg.gravity
        if not count:
            return
        self.bodies = SceneScan(count, self._engine_poses).bodies([*self.gels.values()], [*self.solids.values()])
        bodies, self._warned = self.bodies, False
        self.solver, self.rest = build_solver(bodies, gravity)
        self._materials = SolverMaterials(self.solver, bodies)
        self._free = {
            i: FreeBodyCoupling(self.solver, m, i, np.array(gravity))
            for i, m in enumerate(bodies)
            if m.kind == Kind.FREE
        }
        self._articulations: list[ArticulationCoupling] = []
        for robot in dict.fromkeys(body.asset for body in bodies if body.kind == Kind.LINK):
            columns = [i for i, body in enumerate(bodies) if body.kind == Kind.LINK and body.asset is robot]
            self._articulations.append(ArticulationCoupling(self.solver, [bodies[i] for i in columns], columns))
        self._couplings: list[FreeBodyCoupling | ArticulationCoupling] = [*self._free.values(), *self._articulations]
        self.proximity, self._placement = Proximity(bodies), Placement(self.solver, bodies, self._activate)
        self.present = self._placement.present
        """Which bodies are active in the solver, and not parked, shape (N, B)."""
        self.touched = np.zeros_like(self.present)
        """Which soft bodies and links are in contact with anything, shape (N, B)."""
        self._fixed = np.stack([np.broadcast_to(body.pose, (count, 7)) for body in bodies], 1)
        rows = np.stack([np.full(count, -1) if m.rows is None else m.rows for m in bodies], 1)
        self._moving, self._rows = rows >= 0, rows[rows >= 0]
        self._radii = np.array([np.linalg.norm(body.bounds, axis=1).max() for body in bodies])
        exists = np.stack([body.exists for body in bodies], 1)
        self._jumps = np.where(exists, [FREE_TELEPORT if m.kind == Kind.FREE else TELEPORT for m in bodies], np.inf)
        self.pose = np.full_like(self._fixed, np.nan)
        self.failures = np.zeros(count, int)
        """For how many steps in a row the solver hasn't converged."""
        self.pending, self._steps = np.ones(count, bool), self._sim.get_physics_step_count()
        self.started, self.version = True, self.version + 1

    def _with_resets(self, step: Callable[..., None]) -> Callable[..., None]:
        def reset_and_step(*args: Any, **kwargs: Any) -> None:
            with ExitStack() as stack:
                if self.started:
                    self.apply_resets()
                    for articulation in self._articulations:
                        stack.enter_context(articulation.physx_step())
                step(*args, **kwargs)

        return reset_and_step

    def _restart(self, envs: np.ndarray, pose: np.ndarray, goal: np.ndarray | None = None) -> None:
        if not len(envs):
            return
        for coupling in self._couplings:
            coupling.reset(envs)
        self.present[envs], self.touched[envs], self.pending[envs] = False, False, False
        wanted = self.proximity.wanted(pose if goal is None else goal, self.present, 0)
        self._materials.reset()
        self._placement.restart(envs, wanted, pose, self._sim.get_physics_dt())
        self._read_solver(envs)
        self.version += 1

    def _check_convergence(self, envs: np.ndarray, converged: np.ndarray) -> None:
        self.failures[envs] = (self.failures[envs] + 1) * ~converged
        if self.failures.max() >= MAX_FAILED_STEPS and not self._warned:
            self._warned = True
            warnings.warn(
                f"The GIPC solver isn't converging in environment {self.failures.argmax()}, so its forces are "
                "inaccurate. Is a soft body being crushed? This is reported once.",
                stacklevel=1,
            )

    def _activate(self, column: int, envs: np.ndarray) -> None:
        if column in self._free:
            self._free[column].activate(envs)
        if (gel := self.bodies[column].gel) and gel.path in self.stiffness:
            material = gel_material(gel.spec, self.stiffness[gel.path][envs])
            self.solver.set_material(self.bodies[column].contact_name, material, envs)

    def _read_solver(self, envs: np.ndarray) -> None:
        for column in np.flatnonzero(self.present[envs].any(0)):
            body = self.bodies[column]
            if body.is_frame:
                self.touched[envs, column] = body.kind == Kind.LINK
            elif body.is_soft or body.kind == Kind.LINK:
                self.touched[envs, column] = self.solver.contact_wrench(body.contact_name, envs=envs).any(1)
            if body.solid:
                body.solid.vertices[envs] = self.solver.vertices(body.name, envs)
                body.solid.velocities[envs] = self.solver.vertex_velocities(body.name, envs)
                if body.solid.dents.size:
                    body.solid.dents[envs] = self.solver.plastic_state(body.name, envs)

    def _engine_poses(self) -> np.ndarray:
        if not self._sim.get_scene_data_provider().get_transforms(self._transforms):
            return poses.IDENTITY[None]
        return self._transforms.transforms.numpy()

    def _read_poses(self) -> np.ndarray:
        pose = self._fixed.copy()
        pose[self._moving] = self._engine_poses().take(self._rows, 0)
        if not np.isfinite(pose).all():
            env, column = np.argwhere(~np.isfinite(pose))[0, :2]
            raise TactLabError(f"The pose of {self.bodies[column].name} is not finite in environment {env}.")
        turn = pose[..., 3:]
        turn /= np.sqrt(np.einsum("...i,...i", turn, turn))[..., None]
        return pose
