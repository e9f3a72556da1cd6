"""Finds the rigid bodies near a soft gel. `SoftGel` draws their shapes in its image, which is finer than its mesh."""

import numpy as np
import torch
from isaaclab.sim import SimulationContext
from isaaclab.utils.math import quat_apply_inverse, subtract_frame_transforms
from torch import Tensor
from torch.nn import functional

from tactlab.core.batch import Batch
from tactlab.core.face import locate
from tactlab.core.grid import Grid
from tactlab.geometry.body_touch import BodyTouch, ShapeSet
from tactlab.lab.body_poses import body_poses
from tactlab.lab.friction import BodyMaterials, combine
from tactlab.lab.scene_bodies import SceneBodies
from tactlab.usd.surfaces import shape_of

MAX_SHOWN = 6
"""How many bodies can show in one image."""
NEAR_CELLS, NEAR_GAP = 5, 1e-4
"""A body reaches a vertex if, within this many of the image's cells, it is nearer to the face than this gap [m]."""


class NearbyBodies:
    """The shapes, poses and friction of the rigid bodies that one sensor's gel may touch, in every environment.

    Args:
        batch: The sensors.
        sensor_path: The expression that names the sensor's prim in each environment.
        vertices: The gel's vertices at rest, in the sensor frame [m], shape (V, 3).
        cells: The grid on which the bodies' penetration is sampled.
    """

    def __init__(self, batch: Batch, sensor_path: str, vertices: np.ndarray, cells: Grid) -> None:
        sim, scene = SimulationContext.instance(), SceneBodies(batch.num_sensors)
        self._provider, self._batch, self._cells = sim.get_scene_data_provider(), batch, cells
        self._thickness, self._reach = batch.spec.gel.thickness, float(np.linalg.norm(vertices, axis=1).max())
        index = cells.index(np.stack(locate(batch.spec.gel, vertices)[:2], 1)).round()
        self._vertex_cells = batch.tensor(index.clip(0, [cells.columns - 1, cells.rows - 1]).T, torch.long)
        cases = scene.paths_of(f"{sensor_path}/case")
        self._case_rows = batch.tensor(np.array([scene.row(path) for path in cases]), torch.long)
        bodies = [body for body in scene.bodies if (body.path or "").format(0) != cases[0]]
        found = {source: shape_of(source.surface, source.frame) for body in bodies for source in body.sources.values()}
        # The deformable bodies are colliders too, of no fixed shape.
        shapes = {source: shape for source, shape in found.items() if len(shape.triangles) + len(shape.spheres)}
        known = {source: (index, shapes[source].bounds) for index, source in enumerate(shapes)}
        on_physx = sim.device.startswith("cuda")
        self._materials = BodyMaterials(bodies, scene.num_envs) if on_physx and bodies else None

        size = (scene.num_envs, max(len(bodies), 1))
        ids, rows = np.full(size, -1), np.full(size, -1)
        bounds, fixed = np.full((*size, 2, 3), np.inf), np.tile([0, 0, 0, 0, 0, 0, 1.0], (*size, 1))
        for column, body in enumerate(bodies):
            fixed[:, column, :3] = 0 if body.shared else scene.origins
            for env, source in body.sources.items():
                if source in known:
                    ids[env, column], bounds[env, column] = known[source]
                    rows[env, column] = scene.row(body.path.format(env)) if body.path else -1
        self._shapes = ShapeSet(batch, list(shapes.values())) if shapes else None
        self._ids, self._rows = batch.tensor(ids, torch.int32), batch.tensor(rows, torch.long)
        self._bounds, self._fixed = batch.tensor(bounds), batch.tensor(fixed)

    @property
    def version(self) -> int:
        """A number that changes whenever any body moves."""
        return self._provider.backend.transforms_timestamp

    def case_pose(self) -> Tensor:
        """Return the world pose of the sensor's case, whose frame is the sensor frame, shape (N, 7)."""
        return body_poses()[self._case_rows]

    def touch(self, case: Tensor, pressed: Tensor) -> tuple[BodyTouch | None, Tensor | None]:
        """Return the bodies near each pressed gel, and the index of the nearest in the scene, shape (N,).

        Args:
            case: The sensor's world pose, shape (N, 7).
            pressed: Which gels are deformed, shape (N,). The others get no bodies.
        """
        if self._shapes is None:
            return None, None
        world = torch.where(self._rows[..., None] < 0, self._fixed, body_poses()[self._rows])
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
            ids[:, column].masked_fill_(alone.sample(self._cells)[0].amax((1, 2)) > self._thickness, -1)
        first = nearest.gather(1, (ids >= 0).byte().argmax(1, keepdim=True))
        return BodyTouch(self._shapes, ids, poses, groups=1), first[:, 0]

    def reaches(self, touch: BodyTouch) -> Tensor:
        """Tell for each vertex whether the surface of one of these bodies is at the gel near it, shape (N, V)."""
        reached = (touch.sample(self._cells)[0] > -NEAR_GAP).float()
        column, row = self._vertex_cells
        return functional.max_pool2d(reached, 2 * NEAR_CELLS + 1, 1, NEAR_CELLS)[:, row, column] > 0

    def physx_friction(self, own: float, body: Tensor | None) -> Tensor:
        """Return PhysX's present friction between a gel of friction `own` and one body in each environment, (N,)."""
        if self._materials is None or body is None:
            return self._batch.zeros() + own
        self._materials.update()
        pairs = combine(np.array(own), self._materials.friction[..., 1], self._materials.modes)
        return self._batch.tensor(pairs).gather(1, body[:, None])[:, 0]
