"""Finds the rigid bodies near a soft gel. `SoftGel` draws their shapes in its image, which is finer than its mesh."""

import numpy as np
import torch
import warp as wp
from isaaclab.scene_data import SceneDataFormat
from isaaclab.sim import SimulationContext
from isaaclab.utils.math import quat_apply_inverse, subtract_frame_transforms
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.geometry.body_touch import BodyTouch, ShapeSet
from tactlab.lab.scene_bodies import SceneBodies
from tactlab.usd.surfaces import friction_against, shape_of

MAX_SHOWN = 6
"""How many bodies can show in one image."""


class NearbyBodies:
    """The shapes, poses and friction of the rigid bodies that one sensor's gel may touch, in every environment.

    Args:
        batch: The sensors.
        sensor_path: The expression that names the sensor's prim in each environment.
        friction: The gel's friction coefficient.
        reach: The radius of a sphere about the sensor's origin that holds the whole gel [m].
    """

    def __init__(self, batch: Batch, sensor_path: str, friction: float, reach: float) -> None:
        sim, scene = SimulationContext.instance(), SceneBodies(batch.num_sensors)
        self._provider, self._transforms = sim.get_scene_data_provider(), SceneDataFormat.Transform()
        self._thickness = batch.spec.gel.thickness
        cases = scene.paths_of(f"{sensor_path}/case")
        self._case_rows, self._reach = batch.tensor(np.array([scene.row(path) for path in cases]), torch.long), reach
        bodies = [body for body in scene.bodies if (body.path or "").format(0) != cases[0]]
        found = {source: shape_of(source.surface, source.frame) for body in bodies for source in body.sources.values()}
        # The deformable bodies are colliders too, of no fixed shape.
        shapes = {source: shape for source, shape in found.items() if len(shape.triangles) + len(shape.spheres)}
        default = sim.cfg.physics_material.dynamic_friction
        known = {s: (i, friction_against(s.prims, friction, default), shapes[s].bounds) for i, s in enumerate(shapes)}

        size = (scene.num_envs, max(len(bodies), 1))
        ids, rows, frictions = np.full(size, -1), np.full(size, -1), np.zeros(size)
        bounds, fixed = np.full((*size, 2, 3), np.inf), np.tile([0, 0, 0, 0, 0, 0, 1.0], (*size, 1))
        for column, body in enumerate(bodies):
            fixed[:, column, :3] = 0 if body.shared else scene.origins
            for env, source in body.sources.items():
                if source in known:
                    ids[env, column], frictions[env, column], bounds[env, column] = known[source]
                    rows[env, column] = scene.row(body.path.format(env)) if body.path else -1
        self._shapes = ShapeSet(batch, list(shapes.values())) if shapes else None
        self._ids, self._rows = batch.tensor(ids, torch.int32), batch.tensor(rows, torch.long)
        self._frictions, self._bounds, self._fixed = map(batch.tensor, (frictions, bounds, fixed))

    @property
    def version(self) -> int:
        """A number that changes whenever any body moves."""
        return self._provider.backend.transforms_timestamp

    def case_pose(self) -> Tensor:
        """Return the world pose of the sensor's case, whose frame is the sensor frame, shape (N, 7)."""
        return self._poses()[self._case_rows]

    def touch(self, case: Tensor, pressed: Tensor, cells: Grid) -> tuple[BodyTouch | None, Tensor | None]:
        """Return the bodies near each pressed gel, and its friction coefficient against the nearest, shape (N,).

        Args:
            case: The sensor's world pose, shape (N, 7).
            pressed: Which gels are deformed, shape (N,). The others get no bodies.
            cells: The grid on which a body is checked for lying behind the gel.
        """
        if self._shapes is None:
            return None, None
        world = torch.where(self._rows[..., None] < 0, self._fixed, self._poses()[self._rows])
        case = case[:, None].expand_as(world)
        origin = quat_apply_inverse(world[..., 3:], case[..., :3] - world[..., :3])
        gap = (origin - origin.clamp(self._bounds[:, :, 0], self._bounds[:, :, 1])).norm(dim=2)
        gap, nearest = gap.topk(min(MAX_SHOWN, gap.shape[1]), largest=False)
        world = world.take_along_dim(nearest[..., None], 1)
        frames = [part.flatten(0, 1) for pose in (case[:, : gap.shape[1]], world) for part in pose.split([3, 4], 2)]
        poses = torch.cat(subtract_frame_transforms(*frames), 1).view(world.shape)
        ids = self._ids.gather(1, nearest).masked_fill((gap > self._reach) | ~pressed[:, None], -1)
        for column in range(ids.shape[1]):
            alone = BodyTouch(self._shapes, ids[:, [column]], poses[:, [column]])
            # What lies behind the gel, such as the link that carries the sensor, presses on nothing.
            ids[:, column].masked_fill_(alone.sample(cells)[0].amax((1, 2)) > self._thickness, -1)
        friction = self._frictions.gather(1, nearest).gather(1, (ids >= 0).byte().argmax(1, keepdim=True))
        return BodyTouch(self._shapes, ids, poses, groups=1), friction[:, 0]

    def _poses(self) -> Tensor:
        self._provider.get_transforms(self._transforms)
        return wp.to_torch(self._transforms.transforms)
