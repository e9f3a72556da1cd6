"""Reads from PhysX which bodies press on a gel, where they are, how they moved and how hard they press."""

from typing import NamedTuple

import numpy as np
import torch
import warp as wp
from isaaclab.scene_data import SceneDataFormat
from isaaclab.sensors import ContactSensor, ContactSensorCfg
from isaaclab.sim import SimulationContext
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.core.batch import Batch
from tactlab.geometry.shapes import Shape
from tactlab.lab import compat
from tactlab.lab.rigid.contacts_warp import Scene, gather_contacts
from tactlab.lab.scene_bodies import SceneBodies, SceneBody, Source
from tactlab.usd.surfaces import friction_against, shape_of


class Contacts(NamedTuple):
    """The bodies that press on each of N gels after one step, in the sensor frame.

    There are K slots for moving bodies, then one for a group of U that PhysX doesn't report apart: the fixed
    colliders, and any body that only some environments have.
    """

    shape_ids: Tensor
    """Each body's index in the `ShapeSet`, or -1 where nothing presses; shape (N, K + U)."""
    poses: Tensor
    """Each body's position [m] and xyzw quaternion, shape (N, K + U, 7)."""
    motion: Tensor
    """Each slot's shift [m] and turn [rad] in this step, shape (N, K + 1, 6)."""
    friction: Tensor
    """Each slot's coefficient of friction, shape (N, K + 1)."""
    load: Tensor
    """Each slot's shear along x and y and its normal force [N], shape (N, K + 1, 3)."""
    force: Tensor
    """The force of all bodies together on the pad [N], shape (N, 3)."""
    gel_pose: Tensor
    """The sensor frame in the world, shape (N, 7)."""


class ContactReader:
    """Reads `Contacts` through an Isaac Lab contact sensor on the gel. Make it before the simulation starts."""

    def __init__(self, sensor_path: str, gel_friction: float, slots: int) -> None:
        self._sensor_path, self._gel_friction, self._slots = sensor_path, gel_friction, slots
        cfg = ContactSensorCfg(prim_path=f"{sensor_path}/gel", track_friction_forces=True)
        cfg.max_contact_data_count_per_prim = 16 * slots
        self._sensor = ContactSensor(cfg)

    def start(self, batch: Batch) -> list[Shape]:
        """Find what can touch the gel, and return the shapes that `shape_ids` index."""
        sim, scene = SimulationContext.instance(), SceneBodies(batch.num_sensors)
        gels = scene.paths_of(f"{self._sensor_path}/gel")
        own = gels[0].removesuffix("gel") if sim.get_clone_plan() else "\0"
        others = [body for body in scene.bodies if not (body.path or "").format(0).startswith(own)]
        apart = [body for body in others if body.path and len(body.sources) == batch.num_sensors]
        bodies = apart + ([body for body in others if body not in apart] or [SceneBody(None)])
        self._sensor.cfg.filter_prim_paths_expr = [body.expression for body in apart]
        compat.start_now(self._sensor)  # Its own turn comes after ours.

        sources = list(dict.fromkeys(source for body in bodies for source in body.sources.values()))
        self._batch, self._provider, self._grouped = batch, sim.get_scene_data_provider(), len(bodies) - len(apart)
        self._scene = self._upload(scene, bodies, sources, gels, sim.cfg.physics_material.dynamic_friction)
        self._scene.apart, self._scene.any_side = len(apart), batch.spec.gel.capsule is not None
        self._transforms = SceneDataFormat.Transform()
        self._no_forces = wp.zeros((batch.num_sensors, 1, 1), wp.vec3, device=str(batch.device))
        return [shape_of(source.surface, source.frame) for source in sources]

    def read(self) -> Contacts:
        """Gather the contacts of the physics step that has just ended."""
        # Every environment is due at every step. Going through `update` would fetch the forces twice.
        data, zeros = compat.fresh_data(self._sensor), self._batch.zeros
        self._provider.get_transforms(self._transforms)
        by_body = (data.normal_force_matrix_w, data.friction_force_matrix_w)
        normals, frictions = (self._no_forces if matrix is None else matrix.warp for matrix in by_body)
        try:
            net_friction = data.net_friction_forces_w.warp
        except NotImplementedError:  # Isaac Sim 6.1 reports friction only by body.
            net_friction = wp.from_torch(wp.to_torch(frictions).sum(2), wp.vec3)
        members, groups = self._slots + self._grouped, self._slots + 1
        ids = zeros(members, dtype=torch.int32)
        out = Contacts(ids, zeros(members, 7), zeros(groups, 6), zeros(groups), zeros(groups, 3), zeros(3), zeros(7))
        forces = [data.net_normal_forces_w.warp, net_friction, normals, frictions]
        launch(gather_contacts, len(ids), [self._scene, self._transforms.transforms, *forces, *out], ids.device)
        return out

    def reset(self, mask: Tensor) -> None:
        """Forget the bodies' poses in some environments, so that their jump at a reset doesn't count as a slide."""
        wp.to_torch(self._scene.last_poses).masked_fill_(mask[:, None, None], torch.nan)

    def _upload(
        self, scene: SceneBodies, bodies: list[SceneBody], sources: list[Source], gels: list[str], default: float
    ) -> Scene:
        shape = (scene.num_envs, len(bodies))
        ids, rows, friction, origins = np.full(shape, -1), np.full(shape, -1), np.zeros(shape), np.zeros((*shape, 3))
        known = {s: (i, friction_against(s.prims, self._gel_friction, default)) for i, s in enumerate(sources)}
        for column, body in enumerate(bodies):
            origins[:, column] = 0 if body.shared else scene.origins
            for env, source in body.sources.items():
                ids[env, column], friction[env, column] = known[source]
                rows[env, column] = scene.row(body.path.format(env)) if body.path else -1
        uploaded = Scene()
        with wp.ScopedDevice(str(self._batch.device)):
            uploaded.gel_rows = wp.array([scene.row(path) for path in gels], int)
            uploaded.shape_ids, uploaded.rows = wp.array(ids, int), wp.array(rows, int)
            uploaded.friction, uploaded.origins = wp.array(friction, float), wp.array(origins, wp.vec3)
            uploaded.last_poses = wp.array(np.full((*shape, 7), np.nan), wp.transform)
        return uploaded
