"""One GIPC simulation for all the gels and soft objects of a scene, in step with PhysX.

PhysX steps first, with no gel in its way, but with the last step's contact wrenches on the links. The solver then takes
the same step for the bodies near anything soft, each with the inertia that it has in PhysX, and PhysX's state is
corrected to the result. Contact is thus implicit, however stiff, and at rest there is nothing left to correct.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from isaaclab.physics import PhysicsEvent
from isaaclab.scene_data import SceneDataFormat
from isaaclab.sim import SimulationContext

from tactlab.errors import TactLabError
from tactlab.gel.fem.gipc_bodies import gel_material
from tactlab.lab import compat, poses
from tactlab.lab.gipc.bodies import Gel, Kind, Solid
from tactlab.lab.gipc.free_body import FreeBody
from tactlab.lab.gipc.linkage import Linkage
from tactlab.lab.gipc.physx_threads import fit_physx_threads
from tactlab.lab.gipc.placement import Placement
from tactlab.lab.gipc.proximity import Proximity
from tactlab.lab.gipc.scene_scan import SceneScan
from tactlab.lab.gipc.solver_scene import build_solver

JUMP, FREE_JUMP = 3e-3, 1e-5
"""A body that is put further than this between two steps [m] has been teleported. Kinematic ones move by less."""
PATIENCE = 3
"""A snap can outlast one step's iterations, and the next step finishes it. This many in a row get a warning."""


class World:
    """Gels and soft objects add themselves before the simulation starts, and call `step` when they are updated."""

    pose: np.ndarray
    """Of each member, as PhysX last had it, shape (N, B, 7)."""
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
        """`version` counts the changes of state."""
        self._sim, self._transforms = sim, SceneDataFormat.Transform()
        # Assets and sensors start at order 10.
        self._handle = sim.physics_manager.register_callback(self._start, PhysicsEvent.PHYSICS_READY, order=20)
        # Isaac Lab has no event before a step, which is the last moment to see where a reset has put things.
        compat.wrap_step(sim, self._settling_before)

    @classmethod
    def current(cls) -> "World":
        return compat.kept_on(SimulationContext.instance(), "gipc_world", cls)

    def reset(self, envs: np.ndarray) -> None:
        """Start these environments again before they are next stepped, from wherever their bodies are by then."""
        if self.started:
            self.pending[envs] = True
            self.version += 1

    def settle(self, only_if_moved: bool = False) -> None:
        """Start again wherever there has been a reset, or a body has jumped."""
        pose = self._read_poses()
        if not self.pending.any() and np.array_equal(pose, self.pose):
            return
        twist = poses.twist_between(self.pose, pose)
        travel = np.linalg.norm(twist[..., :3], axis=2) + self._radii * np.linalg.norm(twist[..., 3:], axis=2)
        jumped, wanted = ~(travel < self._jumps), self.proximity.wanted(pose, self.present, 0)
        restart = (jumped & (wanted | self.present)).any(1)
        if only_if_moved:
            restart &= self.pending
            self.pose[self.pending] = pose[self.pending]
        else:
            restart |= self.pending
            self.pose = pose
        self._restart(np.flatnonzero(restart), pose)

    def step(self, dt: float) -> None:
        """Follow PhysX's last step, unless that has been done."""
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
        for column, member in enumerate(self.members):
            if member.kind == Kind.DRIVEN and (here := self.present[:, column]).any():
                self.solver.set_target(member.name, goal[here, column], here)
        for mover in self._movers:
            mover.lead(goal, self.present, dt)
        if len(envs):
            self._watch(envs, self.solver.step(dt, envs).converged)
            self._read_solver(envs)
        for mover in self._movers:
            mover.follow(self.touched, dt)
        self.pose = self._read_poses() if len(envs) else goal

    def _start(self, event: Any) -> None:
        count, gravity = self.num_envs, self._sim.cfg.gravity
        if not count:
            return
        self.members = SceneScan(count, self._engine_poses).members([*self.gels.values()], [*self.solids.values()])
        members, self._warned = self.members, False
        self.solver, self.rest = build_solver(members, gravity)
        self._free = {
            i: FreeBody(self.solver, m, i, np.array(gravity)) for i, m in enumerate(members) if m.kind == Kind.FREE
        }
        self._linkages: list[Linkage] = []
        for robot in dict.fromkeys(member.asset for member in members if member.kind == Kind.LINK):
            columns = [i for i, member in enumerate(members) if member.kind == Kind.LINK and member.asset is robot]
            self._linkages.append(Linkage(self.solver, [members[i] for i in columns], columns))
        self._movers: list[FreeBody | Linkage] = [*self._free.values(), *self._linkages]
        self.proximity, self._placement = Proximity(members), Placement(self.solver, members, self._enter)
        self.present = self._placement.present
        """Which members are in the solver, shape (N, B)."""
        self.touched = np.zeros_like(self.present)
        """Which soft bodies and links anything pushes on."""
        self._fixed = np.stack([np.broadcast_to(member.pose, (count, 7)) for member in members], 1)
        rows = np.stack([np.full(count, -1) if m.rows is None else m.rows for m in members], 1)
        self._moving, self._rows = rows >= 0, rows[rows >= 0]
        self._radii = np.array([np.linalg.norm(member.bounds, axis=1).max() for member in members])
        exists = np.stack([member.exists for member in members], 1)
        self._jumps = np.where(exists, [FREE_JUMP if m.kind == Kind.FREE else JUMP for m in members], np.inf)
        self.pose = np.full_like(self._fixed, np.nan)
        self.failures = np.zeros(count, int)
        """For how many steps in a row the solver hasn't converged."""
        self.pending, self._steps = np.ones(count, bool), self._sim.get_physics_step_count()
        self.started, self.version = True, self.version + 1

    def _settling_before(self, step: Callable[..., None]) -> Callable[..., None]:
        def settle_and_step(*args: Any, **kwargs: Any) -> None:
            if self.started:
                self.settle()
                for linkage in self._linkages:
                    linkage.prepare()
            step(*args, **kwargs)

        return settle_and_step

    def _restart(self, envs: np.ndarray, pose: np.ndarray, goal: np.ndarray | None = None) -> None:
        if not len(envs):
            return
        for mover in self._movers:
            mover.forget(envs)
        self.present[envs], self.touched[envs], self.pending[envs] = False, False, False
        wanted = self.proximity.wanted(pose if goal is None else goal, self.present, 0)
        self._placement.restart(envs, wanted, pose, self._sim.get_physics_dt())
        self._read_solver(envs)
        self.version += 1

    def _watch(self, envs: np.ndarray, converged: np.ndarray) -> None:
        self.failures[envs] = (self.failures[envs] + 1) * ~converged
        if self.failures.max() >= PATIENCE and not self._warned:
            self._warned = True
            warnings.warn(
                f"The GIPC solver isn't converging in environment {self.failures.argmax()}, so its forces are "
                "inaccurate. Is a soft body being crushed? This is reported once.",
                stacklevel=1,
            )

    def _enter(self, column: int, envs: np.ndarray) -> None:
        if column in self._free:
            self._free[column].enter(envs)
        if (gel := self.members[column].gel) and gel.path in self.stiffness:
            material = gel_material(gel.spec, self.stiffness[gel.path][envs])
            self.solver.set_material(self.members[column].body, material, envs)

    def _read_solver(self, envs: np.ndarray) -> None:
        for column in np.flatnonzero(self.present[envs].any(0)):
            member = self.members[column]
            if member.is_frame:
                self.touched[envs, column] = member.kind == Kind.LINK
            elif member.is_soft or member.kind == Kind.LINK:
                self.touched[envs, column] = self.solver.contact_wrench(member.body, envs=envs).any(1)
            if member.solid:
                member.solid.vertices[envs] = self.solver.vertices(member.name, envs)
                member.solid.velocities[envs] = self.solver.vertex_velocities(member.name, envs)

    def _engine_poses(self) -> np.ndarray:
        if not self._sim.get_scene_data_provider().get_transforms(self._transforms):
            return poses.IDENTITY[None]
        return self._transforms.transforms.numpy()

    def _read_poses(self) -> np.ndarray:
        pose = self._fixed.copy()
        pose[self._moving] = self._engine_poses().take(self._rows, 0)
        if not np.isfinite(pose).all():
            env, column = np.argwhere(~np.isfinite(pose))[0, :2]
            raise TactLabError(f"The pose of {self.members[column].name} is not finite in environment {env}.")
        turn = pose[..., 3:]
        turn /= np.sqrt(np.einsum("...i,...i", turn, turn))[..., None]
        return pose
