"""Contact between the gels and the rigid bodies of a Newton scene. `NewtonGelManager` advances it in every substep."""

import re
from typing import NamedTuple

import numpy as np
from newton import Model, State

from tactlab.errors import TactLabError
from tactlab.lab import poses
from tactlab.lab.soft.authoring import BODY
from tactlab.lab.soft.contact_planes import PlaneFinder
from tactlab.lab.soft.mujoco_worlds import ContactWrench
from tactlab.lab.soft.vbd import VbdSolver
from tactlab_gipc import TetMesh

CONTACT_STIFFNESS = 2.0
"""A contact's stiffness, as a multiple of that of a vertex in the mesh. Much stiffer contacts flicker."""
CONTACT_MARGIN = 5e-4
"""A contact plane that is further than this from its vertex [m] is left out of a substep."""


class GelDescription(NamedTuple):
    """What the solver needs to know of one sensor's gel, which is the same in every environment."""

    mesh: TetMesh
    """The undeformed gel, in the sensor frame."""
    attached: np.ndarray
    """The indices of the vertices that are fixed to the case."""
    friction: float
    """The gel's friction coefficient."""
    stiffness: float
    """The stiffness of a typical vertex while its neighbours are held [N/m]."""


class Coupling:
    """Deforms all gels of a scene by the rigid bodies' poses, and finds the wrenches with which they push back.

    Call `detect` once in each physics step, and `advance` once in each substep. Both take `body_poses`: the world poses
    of Newton's B bodies, then the identity for fixed colliders, shape (B + 1, 7).

    Args:
        model: Newton's model of the scene.
        ranges: The index of each deformable body's first vertex, as the first item under its prim path.
        kinds: Each sensor's gel, under the regular expression that matches its prim paths.
        sweeps: The iterations of the gels' solver in each substep.
        dt: The length of a substep [s].
    """

    def __init__(
        self, model: Model, ranges: dict[str, tuple], kinds: dict[str, GelDescription], sweeps: int, dt: float
    ) -> None:
        paths = sorted(ranges, key=lambda path: ranges[path][0])
        self.gel_ids = {key: np.flatnonzero([bool(re.fullmatch(key, path)) for path in paths]) for key in kinds}
        """For each key of `kinds`, the index of its gel in each environment."""
        kind_of = {int(index): kinds[key] for key, indices in self.gel_ids.items() for index in indices}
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
        self._vbd = VbdSolver(model, self._rest, 3 * sum(map(len, outer)), sweeps, dt)
        self._stretch = np.zeros((len(self._finder.pairs), 3))
        self._pressed = np.zeros(len(gels), bool)
        self.loads: list[ContactWrench] = []
        """The wrench between each gel and each body that touches it, after the latest substep."""

    def write_vertices(self, state: State) -> None:
        """Write the vertices' world positions into Newton's state, where Isaac Lab reads them."""
        case = state.body_q.numpy()[self._case].astype(float)
        turned = poses.axes(case)[self._gel_of] @ self._vbd.vertices[..., None]
        state.particle_q.numpy()[:] = case[self._gel_of, :3] + turned[..., 0]

    def detect(self, state: State, body_poses: np.ndarray, reach: float) -> None:
        """Find the colliders within `reach` [m] of each vertex, which may touch it in the coming substeps."""
        self.write_vertices(state)
        self._planes = planes = self._finder.find(state, body_poses, reach)
        kept = self._stretch[planes.pair]
        self._stretch[:], self._stretch[planes.pair] = 0, kept
        self._gel = self._gel_of[planes.vertex]
        self._couples, self._couple = np.unique(np.stack([self._gel, planes.body], 1), axis=0, return_inverse=True)
        self._points = self._planes_in_case_frames(body_poses)[0]

    def advance(self, body_poses: np.ndarray) -> None:
        """Deform the gels for one substep, at whose end the bodies have these poses, and update `loads`."""
        planes, vbd, before = self._planes, self._vbd, self._points
        self._points, normals = self._planes_in_case_frames(body_poses)
        depth = np.vecdot(self._points - vbd.vertices[planes.vertex], normals)
        depth_at_rest = np.vecdot(self._points - self._rest[planes.vertex], normals)
        pressed = np.isin(np.arange(len(self._pressed)), self._gel[(depth > 0) | (depth_at_rest > 0)])
        self.relax(np.flatnonzero(self._pressed & ~pressed))  # A real gel takes about a millisecond.
        self._pressed, self.loads = pressed, []
        if not pressed.any():
            return
        vbd.free[:] = self._free & pressed[self._gel_of]
        near = np.flatnonzero((depth > -CONTACT_MARGIN) & pressed[self._gel])
        if len(near) > vbd.capacity:
            near = near[np.argsort(-depth[near])[: vbd.capacity]]
        pair, gel, vertex = planes.pair[near], self._gel[near], planes.vertex[near]
        stretch = self._stretch[pair] + (self._points - before)[near]
        materials = CONTACT_STIFFNESS * self._stiffness[gel], (self._friction[gel] + planes.friction[near]) / 2
        forces, self._stretch[pair] = vbd.step(vertex, self._points[near], normals[near], stretch, *materials)

        touching = forces.any(1)
        couples, forces, places = self._couple[near][touching], forces[touching], vbd.vertices[vertex[touching]]
        for couple in np.unique(couples):
            gel, body = self._couples[couple]
            self._add_load(gel, body, places[couples == couple], forces[couples == couple], body_poses)

    def settle(self, gels: np.ndarray, body_poses: np.ndarray, substeps: int) -> None:
        """Let the gels with these indices take the shape of what overlaps them, while no time passes for the others."""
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
        """Return the gels with these indices to their undeformed shape, and forget their contacts."""
        if len(gels):
            vertices = np.isin(self._gel_of, gels)
            self._vbd.vertices[vertices] = self._rest[vertices]
            self._stretch[vertices[self._finder.pairs[:, 0]]], self._pressed[gels] = 0, False
            self.loads = [load for load in self.loads if load.case not in self._case[gels]]

    def _history(self) -> tuple[np.ndarray, ...]:
        return self._vbd.vertices, self._stretch, self._pressed

    def _planes_in_case_frames(self, body_poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each contact plane's point [m] and normal in the frame of its gel's case, each of shape (C, 3)."""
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
        self.loads.append(ContactWrench(body, self._case[gel], case[:3] + axes @ centre, wrench.ravel(), stiffness))
