"""The gel physics that `GipcGelCfg` selects: it adds a sensor's gel to the `World`, and reads the gel's state."""

import numpy as np
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.fem.mesh_state import SolidState
from tactlab.lab import poses
from tactlab.lab.friction import bind_friction
from tactlab.lab.gel_prims import find_gels
from tactlab.lab.gipc.bodies import Gel
from tactlab.lab.gipc.cfg import GipcGelCfg
from tactlab.lab.gipc.imprints import Imprints
from tactlab.lab.gipc.world import World
from tactlab.lab.meshed_gel import MeshedGel, checked_friction, hide_from_engine
from tactlab.usd.gel_mesh import read_gel_solid


class GipcGel(MeshedGel):
    """One sensor's gel in every environment, as a tetrahedral mesh in the GIPC solver."""

    cfg: GipcGelCfg

    def __init__(self, cfg: GipcGelCfg, spec: SensorSpec, prim_path: str) -> None:
        super().__init__(cfg, spec, prim_path)
        friction = checked_friction(cfg.friction, spec.gel)
        self._world, pads = World.current(), find_gels(prim_path)
        mesh, attached = read_gel_solid(pads[0].GetParent(), spec, cfg.cell_size)
        for pad in pads:
            hide_from_engine(pad, np.ptp(mesh.vertices, axis=0))
            bind_friction(pad, friction)
        # Several sensors may read one gel, with different optics or markers.
        self._gel = self._world.gels.setdefault(prim_path, Gel(prim_path, spec.gel, mesh, attached, friction))
        if (self._gel.spec, self._gel.friction, len(self._gel.mesh.tets)) != (spec.gel, friction, len(mesh.tets)):
            raise TactLabError(f"Two sensors at {prim_path} share one gel, so they need the same physics.")

    def start(self, batch: Batch) -> None:
        """Allocate the state of undeformed gels, once the engine is ready."""
        self._start_at_rest(batch, self._gel.mesh)
        self._batch, self._world.num_envs = batch, batch.num_sensors
        self._imprints: Imprints | None = None
        self._version = -1

    def step(self, dt: float) -> None:
        """Advance the solver over PhysX's last step of `dt` [s], unless another gel already has."""
        self._world.step(dt)

    def reset(self, mask: Tensor) -> None:
        """Restart the solver in the environments of a mask, shape (N,), before they are next stepped."""
        self._world.reset(mask.numpy(force=True))

    def scale_stiffness(self, factors: Tensor) -> None:
        """Multiply each gel's modulus by its factor, shape (N,), from when it next comes near anything."""
        self._world.stiffness[self.prim_path] = factors.numpy(force=True).astype(float)

    def _refresh(self) -> None:
        world, batch = self._world, self._batch
        if world.started and world.pending.any():
            world.apply_resets(only_if_moved=True)
        if not world.started or self._version == world.version:
            return
        self._version, solver = world.version, world.solver
        column, body = next((i, body) for i, body in enumerate(world.bodies) if body.gel is self._gel)
        self._pose = batch.tensor(world.pose[:, column])
        envs = np.flatnonzero(world.touched[:, column] & ~world.pending)
        moved, forces, soft_forces = np.zeros((3, batch.num_sensors, len(self._gel.mesh.vertices), 3), np.float32)
        if not len(envs):
            self._state = SolidState(self._face, batch.tensor(moved), batch.tensor(forces))
            return
        carrier = solver.pose(body.name, envs)
        axes = poses.axes(carrier)
        vertices = (solver.vertices(body.contact_name, envs) - carrier[:, None, :3]) @ axes
        moved[envs] = vertices - world.rest[self.prim_path]
        forces[envs] = solver.contact_forces(body.contact_name, envs=envs) @ axes
        friction = np.zeros((*forces.shape[:2], 2), np.float32)
        friction[envs] = solver.friction_forces(body.contact_name, envs=envs)
        others = world.proximity.neighbours(column)
        near = others[world.present[envs][:, others].any(0)]
        touch = None
        if exact := [other for other in near if world.bodies[other].shape or world.bodies[other].cable]:
            self._imprints = self._imprints or Imprints(world, batch, body)
            touch = self._imprints.touch(envs, carrier, exact)
        soft = [world.bodies[other] for other in near if world.bodies[other].is_soft and other not in exact]
        for other in soft:
            soft_forces[envs] += solver.contact_forces(body.contact_name, other.contact_name, envs) @ axes
        self._state = SolidState(
            self._face,
            batch.tensor(moved),
            batch.tensor(forces),
            touch,
            soft_forces=batch.tensor(soft_forces) if soft else None,
            friction_forces=batch.tensor(friction),
        )
