"""The gels of a Newton scene: what presses on them, and how they press back."""

import re
from typing import NamedTuple

import numpy as np
from newton import Model, State

from tactlab.errors import TactLabError
from tactlab.lab import poses
from tactlab.lab.soft.authoring import BODY
from tactlab.lab.soft.planes import PlaneFinder
from tactlab.lab.soft.vbd import Vbd
from tactlab.lab.soft.worlds import Load
from tactlab_gipc import TetMesh

CONTACT_STIFFNESS = 2.0
"""In units of a vertex's own. Contacts that are much stiffer flicker."""
NEAR = 5e-4
"""A plane further from its vertex [m] is left out of a substep."""


class Gel(NamedTuple):
    mesh: TetMesh
    attached: np.ndarray
    friction: float
    stiffness: float
    """Of a typical vertex [N/m]."""


class Coupling:
    def __init__(self, model: Model, ranges: dict[str, tuple], kinds: dict[str, Gel], sweeps: int, dt: float) -> None:
        """`ranges` has each deformable body's first vertex by its path, and `kinds` each gel by its expression."""
        paths = sorted(ranges, key=lambda path: ranges[path][0])
        self.members = {key: np.flatnonzero([bool(re.fullmatch(key, path)) for path in paths]) for key in kinds}
        kind_of = {int(index): kinds[key] for key, indices in self.members.items() for index in indices}
        if others := [path for index, path in enumerate(paths) if index not in kind_of]:
            raise TactLabError(
                f"On the CPU only gels can deform, and {others[0]} is none. GipcGelCfg has soft objects."
            )
        gels, row = [kind_of[index] for index in range(len(paths))], {p: i for i, p in enumerate(model.body_label)}
        self._case = np.array([row[path.removesuffix(BODY) + "case"] for path in paths])
        self._gel_of = np.repeat(np.arange(len(gels)), [len(gel.mesh.vertices) for gel in gels])
        self._rest = np.concatenate([gel.mesh.vertices for gel in gels]).astype(np.float32)
        self._friction, self._stiffness = np.array([(gel.friction, gel.stiffness) for gel in gels]).T

        self._free, outer = np.ones(len(self._rest), bool), []
        for path, gel in zip(paths, gels, strict=True):
            self._free[ranges[path][0] + gel.attached] = False
            outer.append(ranges[path][0] + np.setdiff1d(gel.mesh.surface(), gel.attached))
        self._finder = PlaneFinder(model, self._case, outer)
        self._vbd = Vbd(model, self._rest, 3 * sum(map(len, outer)), sweeps, dt)
        self._lead = np.zeros((len(self._finder.pairs), 3))
        self._pressed = np.zeros(len(gels), bool)
        self.loads: list[Load] = []
        """After the last substep."""

    def publish(self, state: State) -> None:
        """Put the vertices into Newton's state, where Isaac Lab reads them."""
        case = state.body_q.numpy()[self._case].astype(float)
        turned = poses.axes(case)[self._gel_of] @ self._vbd.vertices[..., None]
        state.particle_q.numpy()[:] = case[self._gel_of, :3] + turned[..., 0]

    def detect(self, state: State, body_poses: np.ndarray, reach: float) -> None:
        """Find what may touch the gels in the coming substeps."""
        self.publish(state)
        self._planes = planes = self._finder.find(state, body_poses, reach)
        kept = self._lead[planes.pair]
        self._lead[:], self._lead[planes.pair] = 0, kept
        self._gel = self._gel_of[planes.vertex]
        self._couples, self._couple = np.unique(np.stack([self._gel, planes.body], 1), axis=0, return_inverse=True)
        self._points = self._seen_from_cases(body_poses)[0]

    def advance(self, body_poses: np.ndarray) -> None:
        """One substep, to the bodies' new poses."""
        planes, vbd, before = self._planes, self._vbd, self._points
        self._points, normals = self._seen_from_cases(body_poses)
        depth = np.vecdot(self._points - vbd.vertices[planes.vertex], normals)
        depth_at_rest = np.vecdot(self._points - self._rest[planes.vertex], normals)
        pressed = np.isin(np.arange(len(self._pressed)), self._gel[(depth > 0) | (depth_at_rest > 0)])
        self.relax(np.flatnonzero(self._pressed & ~pressed))  # A real gel takes about a millisecond.
        self._pressed, self.loads = pressed, []
        if not pressed.any():
            return
        vbd.free[:] = self._free & pressed[self._gel_of]
        near = np.flatnonzero((depth > -NEAR) & pressed[self._gel])
        if len(near) > vbd.capacity:
            near = near[np.argsort(-depth[near])[: vbd.capacity]]
        pair, gel, vertex = planes.pair[near], self._gel[near], planes.vertex[near]
        lead = self._lead[pair] + (self._points - before)[near]
        materials = CONTACT_STIFFNESS * self._stiffness[gel], (self._friction[gel] + planes.friction[near]) / 2
        forces, self._lead[pair] = vbd.step(vertex, self._points[near], normals[near], lead, *materials)

        touching = forces.any(1)
        couples, forces, places = self._couple[near][touching], forces[touching], vbd.vertices[vertex[touching]]
        for couple in np.unique(couples):
            gel, body = self._couples[couple]
            self._add_load(gel, body, places[couples == couple], forces[couples == couple], body_poses)

    def settle(self, gels: np.ndarray, body_poses: np.ndarray, substeps: int) -> None:
        """Let some gels take the shape of what overlaps them, while no time passes for the others."""
        self.relax(gels)
        others = ~np.isin(np.arange(len(self._pressed)), gels)
        masks = others[self._gel_of], others[self._gel_of[self._finder.pairs[:, 0]]], others
        saved, loads = [array[mask] for array, mask in zip(self._history(), masks, strict=True)], self.loads
        for _ in range(substeps):
            self.advance(body_poses)
            if not self._pressed[gels].any():
                break
        for array, mask, values in zip(self._history(), masks, saved, strict=True):
            array[mask] = values
        self.loads = loads + [load for load in self.loads if load.case in self._case[gels]]

    def relax(self, gels: np.ndarray) -> None:
        """Return some gels to rest."""
        if len(gels):
            vertices = np.isin(self._gel_of, gels)
            self._vbd.vertices[vertices] = self._rest[vertices]
            self._lead[vertices[self._finder.pairs[:, 0]]], self._pressed[gels] = 0, False
            self.loads = [load for load in self.loads if load.case not in self._case[gels]]

    def _history(self) -> tuple[np.ndarray, ...]:
        return self._vbd.vertices, self._lead, self._pressed

    def _seen_from_cases(self, body_poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The planes' points and normals."""
        gel, body = self._couples.T
        relative = poses.compose(poses.inverse(body_poses[self._case[gel]]), body_poses[body])
        axes = poses.axes(relative)[self._couple]
        points = relative[self._couple, :3] + np.vecdot(axes, self._planes.point[:, None])
        return points, np.vecdot(axes, self._planes.normal[:, None])

    def _add_load(self, gel: int, body: int, places: np.ndarray, forces: np.ndarray, body_poses: np.ndarray) -> None:
        case, centre = body_poses[self._case[gel]], places.mean(0, dtype=float)
        axes, arms = poses.axes(case), places - centre
        moment = arms.T @ forces
        wrench = np.stack([forces.sum(0), (moment - moment.T)[[1, 2, 0], [2, 0, 1]]]) @ axes.T
        stiffness = self._stiffness[gel] * np.repeat([len(arms), np.square(arms).sum()], 3)
        self.loads.append(Load(body, self._case[gel], case[:3] + axes @ centre, wrench.ravel(), stiffness))
