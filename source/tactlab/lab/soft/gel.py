"""`SoftGel`, the physics behind `SoftGelCfg`. It reads Isaac Lab's `DeformableObject` alike on every engine."""

import numpy as np
import torch
from isaaclab.assets import DeformableObject, DeformableObjectCfg
from isaaclab.scene import InteractiveScene
from isaaclab.sim import SimulationContext
from isaaclab.utils.math import matrix_from_quat
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.spec import SensorSpec
from tactlab.gel.fem.mesh_state import SolidState
from tactlab.geometry.transforms import exact_product
from tactlab.lab import compat
from tactlab.lab.assets import live_objects
from tactlab.lab.gel_prims import find_gels
from tactlab.lab.meshed_gel import MeshedGel, checked_friction, hide_from_engine
from tactlab.lab.soft.authoring import BODY, add_deformable, compensate_gravity, lame_parameters
from tactlab.lab.soft.cfg import SoftGelCfg
from tactlab.lab.soft.engine import check_engine, check_replication
from tactlab.lab.soft.nearby_bodies import NearbyBodies
from tactlab.lab.soft.strain import Strain, vertex_stiffness
from tactlab.usd.gel_mesh import SOLID, read_gel_solid

PAD_CELLS, CAPSULE_CELLS = 12, 5
"""How many cells the default mesh has along a flat gel's length, and across a rounded gel's radius."""
ROUNDING = 3e-7
"""The float32 rounding error of a vertex's position, as a share of its distance from the world's origin."""
MIN_DISPLACEMENT = 1e-6
"""A gel whose vertices have all moved less than this [m], beyond rounding, counts as untouched."""
MIN_FORCE_SHARE = 0.01
"""A vertex's force below this share of the largest one is the solver's residual, and counts as no contact."""


class SoftGel(MeshedGel):
    """One sensor's gel in every environment, as a deformable body. Its contact forces are computed from its strain."""

    cfg: SoftGelCfg

    def __init__(self, cfg: SoftGelCfg, spec: SensorSpec, prim_path: str) -> None:
        super().__init__(cfg, spec, prim_path)
        self._sim, gel = SimulationContext.instance(), spec.gel
        check_engine(self._sim.physics_manager.__name__, self._sim.device)
        self._friction = checked_friction(cfg.friction, gel)
        sensors, cell_size = [pad.GetParent() for pad in find_gels(prim_path)], cfg.cell_size
        if cell_size is None and not sensors[0].GetPrimAtPath(SOLID):
            cell_size = gel.capsule.radius / CAPSULE_CELLS if gel.capsule else max(gel.size) / PAD_CELLS
        self.mesh, self.attached = read_gel_solid(sensors[0], spec, cell_size)
        self._stiffness = float(np.median(vertex_stiffness(self.mesh, *lame_parameters(gel))))
        for sensor in sensors:
            hide_from_engine(sensor.GetChild("gel"), np.ptp(self.mesh.vertices, axis=0))
            add_deformable(sensor, gel, self.mesh, self.attached, self._friction)
        self.body = DeformableObject(DeformableObjectCfg(prim_path=f"{prim_path}/{BODY}"))
        """The gel as an Isaac Lab asset. Read its data, and leave writing to the sensor."""
        self._newton = None if self._sim.device.startswith("cuda") else self._sim.physics_manager
        if self._newton:
            compat.check_names("soft")
            compensate_gravity(self._sim.stage)
            self._newton.add_gel(self.body.cfg.prim_path, self.mesh, self.attached, self._friction, self._stiffness)

    def start(self, batch: Batch) -> None:
        """Allocate the buffers and find the bodies that may touch the gel, once the engine is ready."""
        manager = self._sim.physics_manager.__name__
        for scene in live_objects(InteractiveScene):
            if getattr(scene, "sim", None) is SimulationContext.instance():
                check_replication(manager, scene.cfg)
        self._start_at_rest(batch, self.mesh)
        self._strain = Strain(batch, self.mesh, *lame_parameters(self.spec.gel))
        self._batch = batch
        self._nearby = NearbyBodies(batch, self.prim_path, self.mesh.vertices, self._face.cells)
        vertices = np.arange(len(self.mesh.vertices))
        self._free = batch.tensor(~np.isin(vertices, self.attached))[:, None]
        self._outer = self._free * batch.tensor(np.isin(vertices, self.mesh.surface()))[:, None]
        self._unplaced = ~batch.zeros(dtype=torch.bool)
        """The gels whose cases may have jumped since the last step."""
        self._stale, self._any_unplaced, self._version_at_step = True, True, -1

    def step(self, dt: float) -> None:
        """Note that the engine has advanced by `dt` [s]. The vertices are read only when the state is asked for."""
        self.body.update(dt)
        if self._any_unplaced and not self._newton:
            self._place()
        self._unplaced.fill_(False)
        self._stale, self._any_unplaced, self._version_at_step = True, False, self._nearby.version

    def reset(self, mask: Tensor) -> None:
        """Return the gels to rest in the environments of a boolean mask, shape (N,)."""
        self._unplaced |= mask
        self._stale, self._any_unplaced = True, True
        if self._newton:
            self._newton.relax(self.body.cfg.prim_path, mask.numpy())

    def _place(self) -> None:
        """Bring the gels to where their cases now are. On PhysX, only those that were reset can be moved."""
        if self._newton:
            if self._nearby.version != self._version_at_step:
                self._newton.settle(self.body.cfg.prim_path, self._unplaced.numpy())
            self.body.update(1e-6)  # Its data is cached by time.
            return
        envs = self._unplaced.nonzero()[:, 0]
        pose = self._nearby.case_pose()[envs]
        at_rest = pose[:, None, :3] + exact_product(self._face.rest, matrix_from_quat(pose[:, 3:]).mT)
        self.body.write_nodal_pos_to_sim_index(at_rest, env_ids=envs)
        self.body.write_nodal_velocity_to_sim_index(torch.zeros_like(at_rest), env_ids=envs)

    def _refresh(self) -> None:
        if not (self._stale and self._sim.is_playing()):
            return
        if self._any_unplaced or (self._newton and self._nearby.version != self._version_at_step):
            self._place()
        self._stale, pose = False, self._nearby.case_pose()
        from_case = self.body.data.nodal_pos_w.torch - pose[:, None, :3]
        moved = exact_product(from_case, matrix_from_quat(pose[:, 3:])) - self._face.rest
        rounding = ROUNDING * pose[:, :3].abs().amax(1)
        pressed = (moved * self._free).abs().amax((1, 2)) > MIN_DISPLACEMENT + rounding
        moved *= pressed[:, None, None]
        forces = self._strain.forces(moved) * self._outer
        sizes = forces.norm(dim=2, keepdim=True)
        floor = MIN_FORCE_SHARE * sizes.amax(1, keepdim=True) + self._stiffness * rounding[:, None, None]
        forces, (touch, nearest) = forces * (sizes > floor), self._nearby.touch(pose, pressed)
        if self._newton:
            friction = self._batch.tensor(self._newton.friction(self.body.cfg.prim_path))
        else:
            friction = self._nearby.physx_friction(self._friction, nearest)
        # Another gel, or a collider that stands proud of its body's visible surface, leaves no detail to draw.
        unseen = None if touch is None else forces * ~self._nearby.reaches(touch)[..., None]
        self._state, self._pose = SolidState(self._face, moved, forces, touch, friction, unseen), pose
