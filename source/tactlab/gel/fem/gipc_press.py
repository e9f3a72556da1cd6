"""Pressing one rigid shape into one GIPC gel without Isaac Lab, as `tactlab press --physics gipc` does."""

import numpy as np

from tactlab.core.batch import Batch
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.fem.face_fields import MeshFace
from tactlab.gel.fem.gipc_bodies import add_gel, contact_distance, surface_of
from tactlab.gel.fem.mesh_state import SolidState
from tactlab.gel.fem.pad_mesh import gel_mesh
from tactlab.geometry.body_touch import BodyTouch, ShapeSet
from tactlab.geometry.shapes import Shape
from tactlab_gipc import Scene, Settings, Simulation

STEP = 0.02
"""The time from one pose to the next [s]: long enough that inertia plays no part."""


class GipcPress:
    """Simulates a gel that is fixed in the sensor frame, while a rigid shape is moved through given poses.

    Args:
        friction: Between the two. None is the gel's own.
        cell_size: Of the gel's mesh [m].
    """

    def __init__(
        self, spec: SensorSpec, shape: Shape, friction: float | None = None, cell_size: float | None = None
    ) -> None:
        self.batch, mesh = Batch(spec), gel_mesh(spec.gel, cell_size)
        self._friction = spec.gel.friction if friction is None else friction
        scene = Scene(gravity=(0, 0, 0))
        scene.add_static("case")
        self._rest = add_gel(scene, "gel", spec.gel, mesh, "case", friction=friction)
        scene.add_kinematic("object", *surface_of(shape), friction=self._friction)
        self._solver = Simulation(scene, settings=Settings(contact_distance(spec.gel)))
        self._face, self._shapes, self._placed = MeshFace(self.batch, mesh), ShapeSet(self.batch, [shape]), False

    def move(self, pose: np.ndarray) -> SolidState:
        """Move the shape to a pose in the sensor frame, shape (7,), and return the gel's state.

        The first pose must not press on the gel.
        """
        solver, batch = self._solver, self.batch
        if not self._placed:
            self._place(pose)
        solver.set_target("object", pose)
        if not solver.step(STEP).converged.all():
            depth = (self._rest - solver.vertices("gel")[0])[:, 2].max()
            raise TactLabError(f"The solver found no equilibrium at a depth of {depth * 1e3:.2g} mm. Press less deep.")
        touch = BodyTouch(self._shapes, batch.zeros(1).int(), batch.tensor(pose[None, None]), groups=1)
        moved, forces = batch.tensor(solver.vertices("gel") - self._rest), batch.tensor(solver.contact_forces("gel"))
        return SolidState(self._face, moved, forces, touch, batch.zeros() + self._friction)

    def _place(self, pose: np.ndarray) -> None:
        """First touch is found on a grid, which a sharp tip can slip through. So start clear of the gel."""
        for lift in self._solver.contact_distance * np.array([0, 1, 4, 16, 64]):
            self._solver.set_pose("object", pose + np.eye(7)[2] * lift)
            if not self._solver.intersecting()[0]:
                self._placed = True
                return
        raise TactLabError("The object starts inside the gel. It must be able to come straight down onto it.")
