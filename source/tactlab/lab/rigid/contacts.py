"""Reads from PhysX which bodies press on a gel, where they are, how they moved and how hard they press."""

from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import torch
import warp as wp
from isaaclab.scene_data import SceneDataFormat
from isaaclab.sensors import ContactSensor, ContactSensorCfg
from isaaclab.sim import SimulationContext
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.core.batch import Batch
from tactlab.lab import compat
from tactlab.lab.body_poses import body_poses
from tactlab.lab.friction import GelFriction
from tactlab.lab.gel_prims import overlap_share
from tactlab.lab.rigid.contact_points import PointReader
from tactlab.lab.rigid.contacts_warp import Scene, gather_contacts
from tactlab.lab.scene_bodies import SceneBodies, SceneBody, Source
from tactlab.usd.surfaces import shape_of

MAX_FIXED_FILTERS = 32
"""With more fixed colliders than this, reading their contact points would cost too much."""


class Contacts(NamedTuple):
    """The bodies that press on each of N gels after one step, in the sensor frame.

    There are K slots for moving bodies, then one for a group of U that PhysX doesn't report apart: the fixed
    colliders, and any body that only some environments have.
    """

    shape_ids: Tensor
    """The index of each body's source, or -1 where nothing presses; shape (N, K + U)."""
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
    bodies: Tensor
    """Which of the scene's bodies each slot holds; int32, shape (N, K + 1)."""
    moment: Tensor
    """The moment that PhysX transmits from each slot, about the sensor's origin [N m], shape (N, K + 1, 3)."""
    middle: Tensor
    """The plain mean of the points at which PhysX has each slot press [m], shape (N, K + 1, 3)."""
    points: Tensor
    """How many of PhysX's points carry each slot's load, or 0 if it doesn't say; int32, shape (N, K + 1)."""
    torque: Tensor
    """The sum of all the moments that PhysX reports [N m], shape (N, 3)."""


class ContactReader:
    """Reads `Contacts` through an Isaac Lab contact sensor on the gel. Make it before the simulation starts."""

    def __init__(self, sensor_path: str, slots: int) -> None:
        self._sensor_path, self._slots = sensor_path, slots
        cfg = ContactSensorCfg(prim_path=f"{sensor_path}/gel", track_friction_forces=True)
        cfg.max_contact_data_count_per_prim = 16 * slots
        self._sensor = ContactSensor(cfg)

    def start(self, batch: Batch) -> list[Source]:
        """Find what can touch the gel, and return the sources that `shape_ids` index."""
        sim, scene = SimulationContext.instance(), SceneBodies(batch.num_sensors)
        self.gel_paths = gels = scene.paths_of(f"{self._sensor_path}/gel")
        own = gels[0].removesuffix("gel") if sim.get_clone_plan() else "\0"
        others = [body for body in scene.bodies if not (body.path or "").format(0).startswith(own)]
        apart = [body for body in others if body.path and len(body.sources) == batch.num_sensors]
        bodies = apart + ([body for body in others if body not in apart] or [SceneBody(None)])
        fixed = _fixed_filters(bodies[len(apart) :], batch, compat.is_stand_alone_physx(sim))
        self._start_sensor([body.expression for body in apart], list(chain(*fixed)))
        filters = len(self._sensor.cfg.filter_prim_paths_expr)
        columns = np.cumsum([0, *[1] * len(apart), *map(len, fixed)]).clip(max=filters)
        self._points = PointReader(self._sensor.contact_view, filters, str(batch.device))
        self._friction = GelFriction.of_sensor(scene, bodies, self._sensor_path, batch.device)

        sources = list(dict.fromkeys(source for body in bodies for source in body.sources.values()))
        self._batch, self._provider, self._grouped = batch, sim.get_scene_data_provider(), len(bodies) - len(apart)
        self._gel_rows = batch.tensor([scene.row(path) for path in gels], torch.int32)
        self._scene = self._upload(scene, bodies, sources, columns)
        self._scene.apart, self._scene.any_side = len(apart), batch.spec.gel.capsule is not None
        self._transforms = SceneDataFormat.Transform()
        self._no_forces = wp.zeros((batch.num_sensors, 1, 1), wp.vec3, device=str(batch.device))
        return sources

    def read(self) -> Contacts:
        """Gather the contacts of the physics step that has just ended."""
        # Every environment is due at every step. Going through `update` would fetch the forces twice.
        data, zeros = compat.fresh_data(self._sensor), self._batch.zeros
        self._provider.get_transforms(self._transforms)
        by_body = (data.normal_force_matrix_w, data.friction_force_matrix_w)
        normals, frictions = (self._no_forces if matrix is None else matrix.warp for matrix in by_body)
        net_friction = self._net_friction(data, frictions)
        members, groups = self._slots + self._grouped, self._slots + 1
        out = Contacts(
            shape_ids=zeros(members, dtype=torch.int32),
            poses=zeros(members, 7),
            motion=zeros(groups, 6),
            friction=zeros(groups),
            load=zeros(groups, 3),
            force=zeros(3),
            gel_pose=zeros(7),
            bodies=zeros(groups, dtype=torch.int32),
            moment=zeros(groups, 3),
            middle=zeros(groups, 3),
            points=zeros(groups, dtype=torch.int32),
            torque=zeros(3),
        )
        forces = [data.net_normal_forces_w.warp, net_friction, normals, frictions, self._points.read()]
        inputs = [self._scene, self._transforms.transforms, self._friction.read(), *forces, *out]
        launch(gather_contacts, len(out.force), inputs, out.force.device)
        return out

    def gel_pose(self) -> Tensor:
        """Read the sensor frame in the world, shape (N, 7), even between a reset and the next step."""
        return body_poses().index_select(0, self._gel_rows)

    def reset(self, mask: Tensor) -> None:
        """Forget the bodies' poses in some environments, so that their jump at a reset doesn't count as a slide."""
        wp.to_torch(self._scene.last_poses).masked_fill_(mask[:, None, None], torch.nan)
        self._friction.reset()

    def _net_friction(self, data: Any, by_body: wp.array) -> wp.array:
        """Return all the friction on each gel. Isaac Sim 6.1 has only each body's, and none of fixed colliders."""
        with suppress(NotImplementedError):
            if self._sensor.cfg.track_friction_forces:
                return data.net_friction_forces_w.warp
        return wp.from_torch(wp.to_torch(by_body).sum(2), wp.vec3)

    def _start_sensor(self, moving: list[str], fixed: list[str]) -> None:
        """Start the contact sensor, whose own turn comes after ours, with these filters."""
        self._sensor.cfg.filter_prim_paths_expr = moving + fixed
        try:
            compat.start_now(self._sensor)
        except RuntimeError:  # PhysX has made no collider of some prim. The fixed ones then go without points.
            if not fixed:
                raise
            self._start_sensor(moving, [])
        except ValueError:  # Isaac Sim 6.1 reports friction only by filter, and refuses to track it without one.
            if moving or fixed or not self._sensor.cfg.track_friction_forces:
                raise
            self._sensor.cfg.track_friction_forces = False
            self._start_sensor([], [])

    def _upload(self, scene: SceneBodies, bodies: list[SceneBody], sources: list[Source], columns: np.ndarray) -> Scene:
        shape, index_of = (scene.num_envs, len(bodies)), {source: index for index, source in enumerate(sources)}
        ids, rows, origins = np.full(shape, -1), np.full(shape, -1), np.zeros((*shape, 3))
        for column, body in enumerate(bodies):
            origins[:, column] = 0 if body.shared else scene.origins
            for env, source in body.sources.items():
                ids[env, column] = index_of[source]
                rows[env, column] = scene.row(body.path.format(env)) if body.path else -1
        shares = np.array([overlap_share(source.prims[0], self._batch.spec.gel) for source in sources])
        uploaded, bounds = Scene(), np.zeros((len(sources), 2, 3))
        for source in {source for body in bodies[-self._grouped :] for source in body.sources.values()}:
            if len((solid := shape_of(source.surface, source.frame)).triangles) or len(solid.spheres):
                bounds[index_of[source]] = solid.bounds
        with wp.ScopedDevice(str(self._batch.device)):
            uploaded.gel_rows = wp.from_torch(self._gel_rows)
            uploaded.shape_ids, uploaded.rows = wp.array(ids, int), wp.array(rows, int)
            uploaded.shares, uploaded.origins = wp.array(shares, float), wp.array(origins, wp.vec3)
            uploaded.bounds, uploaded.columns = wp.array(bounds, wp.vec3), wp.array(columns, int)
            uploaded.last_poses = wp.array(np.full((*shape, 7), np.nan), wp.transform)
        return uploaded


def _fixed_filters(bodies: list[SceneBody], batch: Batch, stand_alone: bool) -> list[list[str]]:
    """Name each body's fixed colliders, to read their contact points. Only stand-alone PhysX on a CPU can."""
    filters = [
        [path.replace("{}", "[^/]+") for path in body.collider_paths]
        if len(body.sources) == batch.num_sensors and len({*body.sources.values()}) == 1
        else []
        for body in bodies
    ]
    readable = stand_alone and batch.device.type == "cpu" and sum(map(len, filters)) <= MAX_FIXED_FILTERS
    return filters if readable else [[] for _ in bodies]
