"""Runs Newton's Vertex Block Descent (VBD) solver on the gels, for `Coupling`.

Each gel is solved in the frame of its own case. There its base never moves, and float32 resolves a nanometre however
far its environment is from the origin. Each contact is handed to VBD as a fixed plane whose surface runs like a belt.
Every substep starts at no speed, so a gel has no inertia, and the solver's incomplete convergence acts as its damping.
"""

import copy

import numpy as np
import warp as wp
from newton import Contacts, Model
from newton.solvers import SolverVBD

from tactlab.lab.soft.contact_planes import interpolate

STICK_DISTANCE = 2e-5
"""How far a surface can move past a vertex that it touches before the vertex slides [m]."""
LINEAR_RANGE = 1.0
"""The slip [m] at which VBD's own friction would reach its limit. Far below that, it is a linear spring."""


class VbdSolver:
    """Moves the vertices of all gels towards equilibrium with their contacts, one substep at a time."""

    def __init__(self, model: Model, rest: np.ndarray, capacity: int, sweeps: int, dt: float) -> None:
        """Start with the vertices at `rest` [m], and make room for `capacity` contacts."""
        self._dt, self._model, self.capacity = dt, copy.copy(model), capacity
        capacity *= 3  # VBD gets a contact for each corner.
        own = self._model
        with wp.ScopedDevice(model.device):
            own.gravity, own.particle_flags = wp.zeros_like(model.gravity), wp.zeros(len(rest), int)
            self.free = own.particle_flags.numpy()
            """1 for each vertex that a step may move, and 0 for the others, shape (P,). The caller writes it."""
            own.shape_body, own.shape_margin = wp.full(capacity, -1), wp.zeros(capacity)
            own.shape_material_ke, own.shape_material_kd, own.shape_material_mu = (wp.zeros(capacity) for _ in "kdm")
            own.soft_contact_ke, own.soft_contact_kd, own.soft_contact_mu = 0.0, 0.0, 1.0
            self._contacts = Contacts(0, capacity)
            self._contacts.soft_contact_shape.assign(np.arange(capacity, dtype=np.int32))
            self._contacts.soft_contact_indices.fill_(wp.vec3i(0, -1, -1))
            self._contacts.soft_contact_barycentric.fill_(wp.vec3(1, 0, 0))
            solver = SolverVBD(
                own, iterations=sweeps, friction_epsilon=LINEAR_RANGE / dt, integrate_with_external_rigid_solver=True
            )
            self._states = model.state(), model.state()
            self.vertices = self._states[0].particle_q.numpy()
            """The position of each vertex in its case's frame [m], shape (P, 3). The caller may write it."""
            self.vertices[:] = rest
            solver.step(*self._states, None, self._contacts, dt)  # It compiles and allocates, which a graph can't.
            self.vertices[:] = rest
            with wp.ScopedCapture() as capture:
                solver.step(*self._states, None, self._contacts, dt)
        self._graph, self._solver = capture.graph, solver
        names = ("count", "indices", "body_pos", "normal", "body_vel")
        self._inputs = [getattr(self._contacts, f"soft_contact_{name}").numpy() for name in names]
        self._inputs += [own.shape_material_ke.numpy(), own.shape_material_mu.numpy()]

    def step(
        self,
        corners: np.ndarray,
        weights: np.ndarray,
        point: np.ndarray,
        normal: np.ndarray,
        stretch: np.ndarray,
        stiffness: np.ndarray,
        friction: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Advance the gels by one substep against C contact planes.

        VBD's friction grows with a vertex's move against the surface, so alone it would let a load creep. Here the
        surface has also moved by all that the vertex fell behind before, which makes friction a spring until it slides.

        The spring's rate is fixed for the substep, so that one sweep balances it. A few sweeps would leave VBD's own
        curved law out of balance, by a force so sensitive to the surface's move that a light body would chatter.
        For the same reason, a contact inside a triangle is split into one at each corner. They all start equally deep,
        and share its stiffness by the weights, so their sum is that contact's force.

        Args:
            corners: The vertices around each contact's point of the gel, as in `ContactPlanes`, shape (C, 3).
            weights: The point's barycentric coordinates, shape (C, 3).
            point: A point of the plane [m], shape (C, 3).
            normal: The plane's normal, which points at the gel, shape (C, 3).
            stretch: How far the surface, after its move in this substep, is ahead of the gel [m], shape (C, 3).
            stiffness: The normal force for each metre of penetration [N/m], shape (C,).
            friction: The friction coefficient, shape (C,).

        Returns:
            The force of each contact on its gel [N], and the stretch that remains [m], each of shape (C, 3).
        """
        # The tangential force for each newton of load and metre of stretch. Past the limit, it is Coulomb's secant.
        rate = friction / np.maximum(np.linalg.norm(_tangential(stretch, normal), axis=1), STICK_DISTANCE)
        start, (row, corner) = interpolate(self.vertices, corners, weights), np.nonzero(weights > 1e-6)
        vertex, springs = corners[row, corner], stiffness[row] * weights[row, corner]
        before = self.vertices[vertex].astype(float)
        planes, normals = before + (point - start)[row], normal[row]

        count, indices, *arrays = self._inputs
        count[0], indices[: len(row), 0] = len(row), vertex
        # Newton takes the mean of two stiffnesses, and the geometric mean of two frictions.
        inputs = planes, normals, stretch[row] / self._dt, 2 * springs, (rate[row] * LINEAR_RANGE / 2) ** 2
        for array, values in zip(arrays, inputs, strict=True):
            array[: len(row)] = values
        wp.capture_launch(self._graph)

        after, force = self.vertices[vertex], np.zeros(point.shape)
        load = springs * np.maximum(np.vecdot(planes - after, normals), 0)
        grip = rate[row, None] * _tangential(stretch[row] - (after - before), normals)
        np.add.at(force, row, load[:, None] * (normals + grip))
        stretch = _tangential(stretch - (interpolate(self.vertices, corners, weights) - start), normal)
        share = np.linalg.norm(stretch, axis=1, keepdims=True) / STICK_DISTANCE
        return force, stretch * force.any(1, keepdims=True) / np.maximum(share, 1)


def _tangential(vectors: np.ndarray, normal: np.ndarray) -> np.ndarray:
    return vectors - normal * np.vecdot(vectors, normal)[:, None]
