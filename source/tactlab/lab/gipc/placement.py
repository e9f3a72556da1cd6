"""Activates bodies in the GIPC solver for `World`, and parks them far from the scene when they aren't needed.

The solver can't start from bodies that overlap, though PhysX can. So overlapping bodies are first moved apart, and
gels are then pressed in to their true poses over a few steps of the solver.
"""

import warnings
from collections.abc import Callable
from itertools import product

import numpy as np

from tactlab.errors import TactLabError
from tactlab.lab import poses
from tactlab.lab.gipc.articulation import MAX_STIFFNESS
from tactlab.lab.gipc.bodies import Body, Kind
from tactlab_gipc import Simulation

_DIRECTIONS = np.array([way for way in product((0, 1, -1), repeat=3) if np.count_nonzero(way) in (1, 3)], float)
NUDGES = np.concatenate([[[0, 0, 0]], *(size * _DIRECTIONS for size in (0.7, 3, 12, 50, 200))])
"""The offsets that are tried on a body that overlaps another, upwards first, in the solver's contact distances."""
MAX_INITIAL_DEPTH = 0.6
"""After a reset, a gel is pressed in by at most this share of its thickness. Any more pushes the robot back."""
APPROACH_STEP = 3e-4
"""How far a gel moves in one step of being pressed in [m]."""
ZERO = np.zeros(6)
NOT_DRIVEN = (Kind.FIXED, Kind.SOFT)


class Placement:
    """Keeps track of which bodies are active in each environment, and places them in the solver without overlap.

    Args:
        solver: The simulation.
        bodies: Its B bodies.
        on_activation: Called with a body's index and some environments, just before the body is placed in them.
    """

    def __init__(
        self, solver: Simulation, bodies: list[Body], on_activation: Callable[[int, np.ndarray], None]
    ) -> None:
        self._solver, self._bodies, self._on_activation = solver, bodies, on_activation
        self._order = sorted(range(len(bodies)), key=lambda i: (bool(bodies[i].gel), bodies[i].kind))
        self._order = [column for column in self._order if not bodies[column].is_frame]
        self.present = np.zeros((solver.num_envs, len(bodies)), bool)

    def update(self, wanted: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """Activate the bodies of `wanted`, shape (N, B), at `pose`, shape (N, B, 7), and park the others.

        Returns:
            The environments in which a new body overlaps another, and which therefore need `restart`.
        """
        crowded = np.zeros(len(wanted), bool)
        changed = (wanted != self.present).any(0)
        for column in (column for column in self._order if changed[column]):
            body = self._bodies[column]
            self._park(body, np.flatnonzero(self.present[:, column] & ~wanted[:, column]))
            entering = np.flatnonzero(wanted[:, column] & ~self.present[:, column])
            self.present[:, column] = wanted[:, column]
            crowded[self._admit(column, entering, pose[:, column], NUDGES[:1])[1]] = True
        return np.flatnonzero(crowded)

    def restart(self, envs: np.ndarray, wanted: np.ndarray, pose: np.ndarray, dt: float) -> None:
        """Reset some environments: place their wanted bodies apart, then move gels and anchors to their true poses."""
        solver, bodies = self._solver, self._bodies
        solver.reset(envs)
        for body in bodies:
            if body.gel:
                solver.set_pose(body.name, body.parked, envs)
        self.present[envs], placed = wanted[envs], pose.copy()
        for column in self._order:
            body, entering = bodies[column], envs[wanted[envs, column]]
            if body.solid:
                self._place_solid(body, entering, placed)
                continue
            placed[entering, column], failed = self._admit(column, entering, pose[:, column], self._nudges(body))
            if len(failed):
                self._park(body, failed)
                self.present[failed, column] = False
                warnings.warn(f"{body.name} overlaps other bodies too deeply for the GIPC solver.", stacklevel=1)
        self._approach(envs, placed, pose, dt)

    def _nudges(self, body: Body) -> np.ndarray:
        """The offsets to try on a body [m], shape (K, 3). A gel's are in its own frame, and it backs off first."""
        if not body.gel:
            return NUDGES[: 1 if body.kind <= Kind.KINEMATIC else None] * self._solver.contact_distance
        gap = self._solver.contact_distance
        back = np.outer(np.geomspace(gap, 2 * body.gel.spec.thickness, 12), [0, 0, -1])
        return np.concatenate([NUDGES[:1], back, NUDGES[1:] * gap])

    def _admit(self, column: int, envs: np.ndarray, pose: np.ndarray, nudges: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return where the body was put, shape (n, 7), and the environments in which no nudge cleared it."""
        solver, body, placed, left = self._solver, self._bodies[column], pose[envs], np.arange(len(envs))
        if len(envs):
            self._on_activation(column, envs)
        for nudge in nudges:
            if not len(left):
                break
            start = pose[envs[left]]
            placed[left, :3] = poses.apply(start, nudge) if body.gel else start[:, :3] + nudge
            solver.set_pose(body.name, placed[left], envs[left])
            left = left[solver.intersecting(body.contact_name, envs=envs[left])]
        return placed, envs[left]

    def _place_solid(self, body: Body, envs: np.ndarray, placed: np.ndarray) -> None:
        assert body.solid
        solver, solid, columns = self._solver, body.solid, [self._bodies.index(frame) for frame in body.frames]
        moving = [k for k, frame in enumerate(body.frames) if frame.rows is not None]
        if moving:
            # It is put at rest on one moving anchor. Any others are then eased to their places.
            own = poses.compose(placed[envs, columns[moving[0]]], poses.inverse(solid.anchors[moving[0]].pose))
            solid.vertices[envs], solid.velocities[envs] = poses.apply(own[:, None], solid.mesh.vertices), 0
            for anchor, column in zip(solid.anchors, columns, strict=True):
                placed[envs, column] = poses.compose(own, anchor.pose)
        for column in columns:
            solver.set_pose(self._bodies[column].name, placed[envs, column], envs)
        solver.set_vertex_velocities(body.name, solid.velocities[envs], envs)
        if solid.dents.size:
            solver.set_plastic_state(body.name, solid.dents[envs], envs)
        for nudge in NUDGES[: 1 if columns else None] * solver.contact_distance:
            solver.set_vertices(body.name, solid.vertices[envs] + nudge, envs)
            if not len(envs := envs[solver.intersecting(body.name, envs=envs)]):
                return
        raise TactLabError(f"{body.name} is inverted, or lies inside another body, in environment {envs[0]}.")

    def _park(self, body: Body, envs: np.ndarray) -> None:
        if not len(envs):
            return
        for name in dict.fromkeys((body.name, body.contact_name)):
            self._solver.set_pose(name, body.parked, envs)
        self._stop(body, envs)

    def _stop(self, body: Body, envs: np.ndarray) -> None:
        if body.kind >= Kind.FREE:
            self._solver.set_velocity(body.name, ZERO, envs)
            self._solver.set_wrench(body.name, ZERO, envs)
        if body.gel:
            self._solver.set_velocity(body.contact_name, ZERO, envs)

    def _approach(self, envs: np.ndarray, placed: np.ndarray, pose: np.ndarray, dt: float) -> None:
        """Step the solver while gels and anchors move from where they were `placed` to their true `pose`."""
        solver, bodies = self._solver, self._bodies
        eased = np.array([bool(body.gel) or body.is_frame for body in bodies]) & self.present[envs]
        way = poses.twist_between(placed[envs], pose[envs]) * eased[..., None]
        for column, body in enumerate(bodies):
            if body.gel:
                deepest = MAX_INITIAL_DEPTH * body.gel.spec.thickness
                way[:, column] *= deepest / np.linalg.norm(way[:, column], axis=1, keepdims=True).clip(min=deepest)
        steps = np.ceil(np.linalg.norm(way, axis=2).max(1) / APPROACH_STEP - 1e-3).clip(max=50)
        if not steps.any():
            return
        movable = [(column, body) for column, body in enumerate(bodies) if body.kind not in NOT_DRIVEN]
        for _, body in movable:
            if body.kind >= Kind.FREE:
                solver.set_drive(body.name, MAX_STIFFNESS, envs)
        for step in range(1, int(steps.max()) + 1):
            going = steps >= step
            for column in np.flatnonzero(eased.any(0)).tolist():
                here = going & eased[:, column]
                target = poses.moved(placed[envs[here], column], way[here, column] * step / steps[here, None])
                solver.set_target(bodies[column].name, target, envs[here])
            solver.step(dt, envs[going])
        for _, body in movable:
            self._stop(body, envs)
            if body.kind == Kind.FREE:
                solver.set_drive(body.name, 0 * MAX_STIFFNESS, envs)
