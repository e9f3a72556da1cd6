"""Bringing members into the solver, which needs every body to start apart, and parking them again."""

import warnings
from collections.abc import Callable
from itertools import product

import numpy as np

from tactlab.errors import TactLabError
from tactlab.lab import poses
from tactlab.lab.gipc.bodies import Kind, Member
from tactlab.lab.gipc.linkage import STIFFEST
from tactlab_gipc import Simulation

_DIRECTIONS = np.array([way for way in product((0, 1, -1), repeat=3) if np.count_nonzero(way) in (1, 3)], float)
NUDGES = np.concatenate([[[0, 0, 0]], *(size * _DIRECTIONS for size in (0.7, 3, 12, 50, 200))])
"""What is tried on a body that overlaps another, upwards first, in contact distances."""
DEEPEST = 0.6
"""A gel is eased in by at most this share of its thickness. From there on, it pushes the robot back."""
STRIDE = 3e-4
"""Of one step of easing [m]."""
STILL = np.zeros(6)
STAYING = (Kind.FIXED, Kind.SOFT)


class Placement:
    def __init__(self, solver: Simulation, members: list[Member], on_entry: Callable[[int, np.ndarray], None]) -> None:
        self._solver, self._members, self._on_entry = solver, members, on_entry
        self._order = sorted(range(len(members)), key=lambda i: (bool(members[i].gel), members[i].kind))
        self._order = [column for column in self._order if not members[column].is_frame]
        self.present = np.zeros((solver.num_envs, len(members)), bool)

    def update(self, wanted: np.ndarray, pose: np.ndarray) -> np.ndarray:
        """Park and admit members in running environments. Return those that must start again to make room."""
        crowded = np.zeros(len(wanted), bool)
        changed = (wanted != self.present).any(0)
        for column in (column for column in self._order if changed[column]):
            member = self._members[column]
            self._park(member, np.flatnonzero(self.present[:, column] & ~wanted[:, column]))
            entering = np.flatnonzero(wanted[:, column] & ~self.present[:, column])
            self.present[:, column] = wanted[:, column]
            crowded[self._admit(column, entering, pose[:, column], NUDGES[:1])[1]] = True
        return np.flatnonzero(crowded)

    def restart(self, envs: np.ndarray, wanted: np.ndarray, pose: np.ndarray, dt: float) -> None:
        """Place all anew, each clear of the others, and then move gels and anchors to where they belong."""
        solver, members = self._solver, self._members
        solver.reset(envs)
        for member in members:
            if member.gel:
                solver.set_pose(member.name, member.parked, envs)
        self.present[envs], placed = wanted[envs], pose.copy()
        for column in self._order:
            member, entering = members[column], envs[wanted[envs, column]]
            if member.solid:
                self._place_solid(member, entering, placed)
                continue
            placed[entering, column], failed = self._admit(column, entering, pose[:, column], self._nudges(member))
            if len(failed):
                self._park(member, failed)
                self.present[failed, column] = False
                warnings.warn(f"{member.name} overlaps other bodies too deeply for the GIPC solver.", stacklevel=1)
        self._ease(envs, placed, pose, dt)

    def _nudges(self, member: Member) -> np.ndarray:
        """In the member's own frame if it is a gel, which backs off first."""
        if not member.gel:
            return NUDGES[: 1 if member.kind <= Kind.DRIVEN else None] * self._solver.contact_distance
        gap = self._solver.contact_distance
        back = np.outer(np.geomspace(gap, 2 * member.gel.spec.thickness, 12), [0, 0, -1])
        return np.concatenate([NUDGES[:1], back, NUDGES[1:] * gap])

    def _admit(self, column: int, envs: np.ndarray, pose: np.ndarray, nudges: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return where the member was put, shape (n, 7), and the environments in which no nudge cleared it."""
        solver, member, placed, left = self._solver, self._members[column], pose[envs], np.arange(len(envs))
        if len(envs):
            self._on_entry(column, envs)
        for nudge in nudges:
            if not len(left):
                break
            start = pose[envs[left]]
            placed[left, :3] = poses.apply(start, nudge) if member.gel else start[:, :3] + nudge
            solver.set_pose(member.name, placed[left], envs[left])
            left = left[solver.intersecting(member.body, envs=envs[left])]
        return placed, envs[left]

    def _place_solid(self, member: Member, envs: np.ndarray, placed: np.ndarray) -> None:
        assert member.solid
        solver, solid, columns = self._solver, member.solid, [self._members.index(frame) for frame in member.frames]
        moving = [k for k, frame in enumerate(member.frames) if frame.rows is not None]
        if moving:
            # It is put at rest on one moving anchor. Any others are then eased to their places.
            own = poses.compose(placed[envs, columns[moving[0]]], poses.inverse(solid.anchors[moving[0]].pose))
            solid.vertices[envs], solid.velocities[envs] = poses.apply(own[:, None], solid.mesh.vertices), 0
            for anchor, column in zip(solid.anchors, columns, strict=True):
                placed[envs, column] = poses.compose(own, anchor.pose)
        for column in columns:
            solver.set_pose(self._members[column].name, placed[envs, column], envs)
        solver.set_vertex_velocities(member.name, solid.velocities[envs], envs)
        for nudge in NUDGES[: 1 if columns else None] * solver.contact_distance:
            solver.set_vertices(member.name, solid.vertices[envs] + nudge, envs)
            if not len(envs := envs[solver.intersecting(member.name, envs=envs)]):
                return
        raise TactLabError(f"{member.name} is inverted, or lies inside another body, in environment {envs[0]}.")

    def _park(self, member: Member, envs: np.ndarray) -> None:
        if not len(envs):
            return
        for name in dict.fromkeys((member.name, member.body)):
            self._solver.set_pose(name, member.parked, envs)
        self._stop(member, envs)

    def _stop(self, member: Member, envs: np.ndarray) -> None:
        if member.kind >= Kind.FREE:
            self._solver.set_velocity(member.name, STILL, envs)
            self._solver.set_wrench(member.name, STILL, envs)
        if member.gel:
            self._solver.set_velocity(member.body, STILL, envs)

    def _ease(self, envs: np.ndarray, placed: np.ndarray, pose: np.ndarray, dt: float) -> None:
        solver, members = self._solver, self._members
        eased = np.array([bool(member.gel) or member.is_frame for member in members]) & self.present[envs]
        way = poses.twist_between(placed[envs], pose[envs]) * eased[..., None]
        for column, member in enumerate(members):
            if member.gel:
                deepest = DEEPEST * member.gel.spec.thickness
                way[:, column] *= deepest / np.linalg.norm(way[:, column], axis=1, keepdims=True).clip(min=deepest)
        steps = np.ceil(np.linalg.norm(way, axis=2).max(1) / STRIDE - 1e-3).clip(max=50)
        if not steps.any():
            return
        movable = [(column, member) for column, member in enumerate(members) if member.kind not in STAYING]
        for _, member in movable:
            if member.kind >= Kind.FREE:
                solver.set_drive(member.name, STIFFEST, envs)
        for step in range(1, int(steps.max()) + 1):
            going = steps >= step
            for column in np.flatnonzero(eased.any(0)).tolist():
                here = going & eased[:, column]
                target = poses.moved(placed[envs[here], column], way[here, column] * step / steps[here, None])
                solver.set_target(members[column].name, target, envs[here])
            solver.step(dt, envs[going])
        for _, member in movable:
            self._stop(member, envs)
            if member.kind == Kind.FREE:
                solver.set_drive(member.name, 0 * STIFFEST, envs)
