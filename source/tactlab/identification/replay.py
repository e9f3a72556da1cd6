"""Simulating a measured trial on the GIPC solver, as a differentiable function of the gel's material."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from tactlab.core.batch import Batch
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.fem import gipc_press
from tactlab.gel.fem.face_fields import MeshFace
from tactlab.gel.fem.gipc_bodies import add_gel, contact_distance, surface_of
from tactlab.gel.fem.mesh_state import SolidState
from tactlab.gel.fem.pad_mesh import gel_mesh
from tactlab.identification.trial import STEP, Trial, check_travel, steps_through
from tactlab.markers.surface import SurfaceMarkers, SurfaceMarkersCfg
from tactlab_gipc import Material, Scene, Settings
from tactlab_gipc.autograd import DifferentiableSimulation

FLOW_GRID = (64, 48)
"""Tracked markers may lie anywhere, so their motion is read off this many simulated ones."""


class NoEquilibrium(TactLabError):
    """Raised when the solver doesn't converge at some pose of a trial."""


class Replay:
    """Moves a trial's object through its poses on a GIPC gel. Call it with a material to get the readings."""

    def __init__(self, spec: SensorSpec, trial: Trial, cell_size: float | None = None) -> None:
        check_travel(trial.travel()[-1])
        self.trial, mesh = trial, gel_mesh(spec.gel, cell_size)
        scene = Scene(gravity=(0, 0, 0))
        scene.add_static("case")
        self._rest = torch.tensor(add_gel(scene, "gel", spec.gel, mesh, "case"))
        scene.add_kinematic("object", *surface_of(trial.shape))
        self._solver = DifferentiableSimulation(scene, settings=Settings(contact_distance(spec.gel)))
        self._start = self._clear_of_the_gel(trial.poses[0], spec.gel.thickness)
        self._path, self._samples = steps_through(np.vstack([self._start, trial.poses]))
        self.travel = self._start[2] - trial.poses[0, 2] + trial.travel()
        """How far the object has moved at each sample, counting the way down to the first [m]."""
        batch = Batch(spec, len(trial.poses))
        self._face, self._flow = MeshFace(batch, mesh), SurfaceMarkers(SurfaceMarkersCfg(grid=FLOW_GRID), batch)
        tracked = 2 * batch.pixels.point(trial.marker_rest) / batch.pixels.size
        self._tracked = batch.tensor(tracked).expand(len(trial.poses), 1, -1, -1)

    def __call__(self, shear_modulus: Tensor, poisson_ratio: Tensor, friction: Tensor) -> dict[str, Tensor]:
        """Simulate the trial on a gel of this material, and return its readings as in `Trial.readings`."""
        solver = self._solver
        solver.reset(poses={"object": self._start})
        solver.set_material("gel", Material(2 * shear_modulus * (1 + poisson_ratio), poisson_ratio))
        for body in ("gel", "object"):
            solver.set_friction(body, friction)
        vertices, forces = [], []
        for step, pose in enumerate(self._path):
            solver.set_target("object", pose)
            if not solver.step(gipc_press.STEP).converged.all():
                where = ", ".join(f"{1e3 * value:.3g}" for value in pose[:3])
                raise NoEquilibrium(
                    f"The solver found no equilibrium with the object at ({where}) mm. Is that too deep?"
                )
            if step in self._samples:
                vertices.append(solver.vertices("gel"))
                forces.append(solver.contact_forces("gel"))
        state = SolidState(self._face, (torch.cat(vertices) - self._rest).float(), torch.cat(forces).float())
        flow = self._flow.motion(state).permute(0, 3, 1, 2)
        markers = functional.grid_sample(flow, self._tracked, padding_mode="border", align_corners=False)
        return {"force": state.force, "torque": state.torque, "markers": markers[:, :, 0].mT}

    def _clear_of_the_gel(self, pose: np.ndarray, thickness: float) -> np.ndarray:
        """A trial whose first sample is already pressed is taken to have come straight down."""
        for lift in np.arange(0, thickness, STEP):
            self._solver.reset(poses={"object": (start := pose + lift * np.eye(7)[2])})
            if not self._solver.plain.intersecting()[0]:
                return start
        raise TactLabError("The first pose puts the object through the gel. Poses are in the sensor frame, z outward.")
