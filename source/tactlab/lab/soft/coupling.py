"""The contacts of a Newton scene's gels with rigid bodies and each other. `NewtonGelManager` steps them."""

import re
from typing import NamedTuple

import numpy as np
from newton import JointType, Model, State
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tactlab.errors import TactLabError
from tactlab.lab import poses
from tactlab.lab.soft.authoring import BODY
from tactlab.lab.soft.collider_contacts import ColliderContacts
from tactlab.lab.soft.contact_planes import ContactPlanes, GelSurface, area_vectors, interpolate
from tactlab.lab.soft.gel_contacts import GelContacts
from tactlab.lab.soft.materials import Materials
from tactlab.lab.soft.mujoco_worlds import ContactWrench
from tactlab.lab.soft.vbd import VbdSolver
from tactlab_gipc import TetMesh

CONTACT_STIFFNESS = 2.0
"""A contact's stiffness, as a multiple of that of a vertex in the mesh. Much stiffer contacts flicker."""
CONTACT_MARGIN = 5e-4
"""A contact plane that is further than this from the gel [m] is left out of a substep."""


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
        self._stiffness = np.array([gel.stiffness for gel in gels])

        self._free, surfaces = np.ones(len(self._rest), bool), []
        for path, gel, case in zip(paths, gels, self._case, strict=True):
            self._free[ranges[path][0] + gel.attached] = False
            outer = ranges[path][0] + gel.mesh.surface()
            triangles = outer[self._free[outer].all(1)]
            pitch = np.sqrt(np.median(np.linalg.norm(area_vectors(self._rest[triangles]), axis=1)))
            surfaces.append(GelSurface(case, np.unique(outer[self._free[outer]]), triangles, float(pitch)))
        pads, part = [row[path.removesuffix(BODY) + "gel"] for path in paths], _welded_parts(model)
        self._materials = Materials(model, pads, [gel.friction for gel in gels])
        self._colliders = ColliderContacts(model, surfaces, part, self._materials)
        self._other_gels = GelContacts(model, surfaces, part, self._materials, self._colliders.num_keys)
        capacity = sum(3 * len(surface.vertices) + len(surface.triangles) for surface in surfaces)
        self._vbd = VbdSolver(model, self._rest, capacity, sweeps, dt)
        self._planes, self._gel = ContactPlanes.empty(), np.zeros(0, int)
        self._stretch, self._forces = np.zeros((2, 0, 3))
        """Each contact's stretch [m] and force [N], in the frame of its gel's case."""
        self._pressed = np.zeros(len(gels), bool)
        self.loads: list[ContactWrench] = []
        """The wrench between each gel and each body that touches it, after the latest substep."""

    def write_vertices(self, state: State) -> None:
        """Write the vertices' world positions into Newton's state, where Isaac Lab reads them."""
        case = state.body_q.numpy()[self._case].astype(float)
        turned = poses.axes(case)[self._gel_of] @ self._vbd.vertices[..., None]
        state.particle_q.numpy()[:] = case[self._gel_of, :3] + turned[..., 0]

    def friction(self) -> np.ndarray:
        """Return each gel's friction coefficient against what it touches, averaged by force, or else its own."""
        own, force = self._materials.of_gels(), np.linalg.norm(self._forces, axis=1)
        total, weighted = (np.bincount(self._gel, x, len(own)) for x in (force, force * self._planes.friction))
        return np.where(total > 0, weighted / total.clip(min=1e-30), own)

    def detect(self, state: State, body_poses: np.ndarray, reach: float) -> None:
        """Find the colliders and other gels within `reach` [m] of each gel, which may touch it in the next substeps."""
        self.write_vertices(state)
        colliders = self._colliders.find(state, body_poses, reach)
        planes = ContactPlanes.joined([colliders, self._other_gels.find(self._vbd.vertices, body_poses, reach)])
        _, new, old = np.intersect1d(planes.key, self._planes.key, assume_unique=True, return_indices=True)
        history = np.zeros((2, len(planes.key), 3))
        history[:, new] = self._stretch[old], self._forces[old]
        self._planes, (self._stretch, self._forces) = planes, history
        self._gel = self._gel_of[planes.corners[:, 0]]
        self._couples, self._couple = np.unique(np.stack([self._gel, planes.body], 1), axis=0, return_inverse=True)
        self._frames = self._bodies_in_case_frames(body_poses)
        self._at_rest = interpolate(self._rest, planes.corners, planes.weights)
        self._mutual = np.flatnonzero(planes.partner)
        """The rows of the contacts between two gels."""
        self._partner = self._mutual + planes.partner[self._mutual]
        self._contact_stiffness = CONTACT_STIFFNESS * self._stiffness[self._gel] * planes.strength
        # Each of two gels presses on the plane midway between them, so two springs are in series.
        self._contact_stiffness[self._mutual] += self._contact_stiffness[self._partner]

    def advance(self, body_poses: np.ndarray) -> None:
        """Deform the gels for one substep, at whose end the bodies have these poses, and update `loads`."""
        planes, vbd, mutual, partner = self._planes, self._vbd, self._mutual, self._partner
        before, self._frames = self._frames, self._bodies_in_case_frames(body_poses)
        frames, places = self._frames[self._couple], interpolate(vbd.vertices, planes.corners, planes.weights)
        planes.point[mutual] = places[partner]
        points, normals = _transformed(frames, planes.point), np.vecdot(frames[..., :3], planes.normal[:, None])
        points[mutual] = (points[mutual] + places[mutual]) / 2
        depth, depth_at_rest = np.vecdot(points - places, normals), np.vecdot(points - self._at_rest, normals)
        closed = (depth > 0) | (depth_at_rest > 0)
        closed[mutual] |= closed[partner]
        pressed = np.isin(np.arange(len(self._pressed)), self._gel[closed])
        self.relax(np.flatnonzero(self._pressed & ~pressed))  # A real gel takes about a millisecond.
        self._pressed, self._forces[:], self.loads = pressed, 0, []
        if not pressed.any():
            return
        vbd.free[:] = self._free & pressed[self._gel_of]
        near = np.flatnonzero((depth > -CONTACT_MARGIN) & pressed[self._gel])
        if len(near) > vbd.capacity:
            near = near[np.argsort(-depth[near])[: vbd.capacity]]
        motion = _transformed((self._frames - before)[self._couple[near]], planes.point[near])
        motion[planes.partner[near] != 0] /= 2
        geometry = planes.corners[near], planes.weights[near], points[near], normals[near], self._stretch[near] + motion
        materials = self._contact_stiffness[near], planes.friction[near]
        self._forces[near], self._stretch[near] = vbd.step(*geometry, *materials)
        for vectors in (self._forces, self._stretch):  # Between two gels, they are equal and opposite.
            vectors[mutual] = (vectors[mutual] - np.vecdot(frames[mutual, :, :3], vectors[partner, None])) / 2

        touching = np.flatnonzero(self._forces.any(1) & (planes.partner >= 0))
        for couple in np.unique(self._couple[touching]):
            gel, body = self._couples[couple]
            self._add_load(gel, body, touching[self._couple[touching] == couple], body_poses)

    def settle(self, gels: np.ndarray, body_poses: np.ndarray, substeps: int) -> None:
        """Let the gels with these indices take the shape of what overlaps them, while no time passes for the others."""
        self.relax(gels)
        others = ~np.isin(np.arange(len(self._pressed)), gels)
        masks = others[self._gel_of], others[self._gel], others[self._gel], others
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
            vertices, contacts = np.isin(self._gel_of, gels), np.isin(self._gel, gels)
            self._vbd.vertices[vertices] = self._rest[vertices]
            self._stretch[contacts], self._forces[contacts], self._pressed[gels] = 0, 0, False
            self.loads = [load for load in self.loads if load.case not in self._case[gels]]

    def _history(self) -> tuple[np.ndarray, ...]:
        return self._vbd.vertices, self._stretch, self._forces, self._pressed

    def _bodies_in_case_frames(self, body_poses: np.ndarray) -> np.ndarray:
        """Return the transform from the body to the gel's case for each of K pairs of them, shape (K, 3, 4)."""
        gel, body = self._couples.T
        relative = poses.compose(poses.inverse(body_poses[self._case[gel]]), body_poses[body])
        return np.concatenate([poses.axes(relative), relative[:, :3, None]], 2)

    def _add_load(self, gel: int, body: int, rows: np.ndarray, body_poses: np.ndarray) -> None:
        """Sum the forces of some contacts, all between one gel and one body, into a wrench."""
        corners, weights, forces = self._planes.corners[rows], self._planes.weights[rows], self._forces[rows]
        places = interpolate(self._vbd.vertices, corners, weights)
        case, centre = body_poses[self._case[gel]], places.mean(0)
        axes, moment = poses.axes(case), (places - centre).T @ forces
        wrench = np.stack([forces.sum(0), (moment - moment.T)[[1, 2, 0], [2, 0, 1]]]) @ axes.T
        # A vertex resists no more than its contacts do, and no more than the mesh around it does.
        springs = np.bincount(corners.ravel(), (weights * self._contact_stiffness[rows, None]).ravel())
        held = np.flatnonzero(springs)
        springs, arms = springs[held].clip(max=self._stiffness[gel]), self._vbd.vertices[held] - centre
        stiffness = np.repeat([springs.sum(), springs @ np.vecdot(arms, arms)], 3)
        self.loads.append(ContactWrench(body, self._case[gel], case[:3] + axes @ centre, wrench.ravel(), stiffness))


def _transformed(frames: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.vecdot(frames[..., :3], points[:, None]) + frames[..., 3]


def _welded_parts(model: Model) -> np.ndarray:
    """Label each body, and last the fixed colliders, so that bodies which fixed joints join have the same label."""
    welded = model.joint_type.numpy() == JointType.FIXED
    ends = np.stack([model.joint_parent.numpy(), model.joint_child.numpy()])[:, welded]
    ends = ends[:, (ends >= 0).all(0)]
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(model.body_count + 1,) * 2)
    return connected_components(graph, directed=False)[1]
