"""Newton's VBD solver on the gels, each in the frame of its own case.

There a gel's base never moves, and float32 resolves a nanometre however far its environment is from the origin.
Each contact is handed to VBD as a fixed plane of its own, with a surface that runs like a belt.
Every substep starts at no speed, so a gel has no inertia, and the sweeps that it lacks act as its damping.
"""

import copy

import numpy as np
import warp as wp
from newton import Contacts, Model
from newton.solvers import SolverVBD

STICK = 2e-5
"""How far a vertex is drawn along a surface before it slides [m]."""


class Vbd:
    def __init__(self, model: Model, rest: np.ndarray, capacity: int, sweeps: int, dt: float) -> None:
        """The gels' vertices start at `rest` [m]. `capacity` is in contacts."""
        self._dt, self._model = dt, copy.copy(model)
        own = self._model
        with wp.ScopedDevice(model.device):
            own.gravity, own.particle_flags = wp.zeros_like(model.gravity), wp.zeros(len(rest), int)
            self.free = own.particle_flags.numpy()
            """One for each vertex that a step may move, shape (P,)."""
            own.shape_body, own.shape_margin = wp.full(capacity, -1), wp.zeros(capacity)
            own.shape_material_ke, own.shape_material_kd, own.shape_material_mu = (wp.zeros(capacity) for _ in "kdm")
            own.soft_contact_ke, own.soft_contact_kd, own.soft_contact_mu = 0.0, 0.0, 1.0
            self._contacts = Contacts(0, capacity)
            self._contacts.soft_contact_shape.assign(np.arange(capacity, dtype=np.int32))
            self._contacts.soft_contact_barycentric.fill_(wp.vec3(1, 0, 0))
            solver = SolverVBD(
                own, iterations=sweeps, friction_epsilon=STICK / dt, integrate_with_external_rigid_solver=True
            )
            self._states = model.state(), model.state()
            self.vertices = self._states[0].particle_q.numpy()
            """Shape (P, 3). They can be written."""
            self.vertices[:] = rest
            solver.step(*self._states, None, self._contacts, dt)  # It compiles and allocates, which a graph can't.
            self.vertices[:] = rest
            with wp.ScopedCapture() as capture:
                solver.step(*self._states, None, self._contacts, dt)
        self._graph, self._solver, self.capacity = capture.graph, solver, capacity
        names = ("count", "indices", "body_pos", "normal", "body_vel")
        self._inputs = [getattr(self._contacts, f"soft_contact_{name}").numpy() for name in names]
        self._inputs += [own.shape_material_ke.numpy(), own.shape_material_mu.numpy()]

    def step(
        self,
        vertex: np.ndarray,
        point: np.ndarray,
        normal: np.ndarray,
        lead: np.ndarray,
        stiffness: np.ndarray,
        friction: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """One substep against C planes, each through a `point` [m] and of a `stiffness` [N/m].

        VBD's friction grows with a vertex's move against the surface, so alone it would let a load creep. Here the
        surface has also moved by all that the vertex fell behind before, which makes friction a spring until it slides.

        Args:
            lead: How far the surface is ahead of the vertex, once it has moved in this substep [m], shape (C, 3).

        Returns:
            The force on each vertex [N], and the lead that remains [m].
        """
        count, indices, *arrays = self._inputs
        count[0], indices[: len(vertex), 0] = len(vertex), vertex
        # Newton takes the mean of two stiffnesses, and the geometric mean of two frictions.
        for array, values in zip(arrays, (point, normal, lead / self._dt, 2 * stiffness, friction**2), strict=True):
            array[: len(vertex)] = values
        start = self.vertices.copy()
        wp.capture_launch(self._graph)

        load = stiffness * np.maximum(np.vecdot(point - self.vertices[vertex], normal), 0)
        lead = lead - (self.vertices[vertex] - start[vertex])
        lead -= normal * np.vecdot(lead, normal)[:, None]
        share = np.linalg.norm(lead, axis=1, keepdims=True) / STICK
        lead *= (load[:, None] > 0) / np.maximum(share, 1)
        grip = friction[:, None] * (2 - np.minimum(share, 1)) * lead / STICK
        return load[:, None] * (normal + grip), lead
