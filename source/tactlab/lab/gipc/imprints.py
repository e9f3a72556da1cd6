"""`Imprints`, which finds the exact surfaces that press on a GIPC gel, for the fine detail of its image."""

import numpy as np
import torch

from tactlab.core.batch import Batch
from tactlab.geometry.body_touch import MAX_BODIES, BodyTouch, ShapeSet
from tactlab.geometry.shapes import Shape
from tactlab.lab import poses
from tactlab.lab.gipc.bodies import Body
from tactlab.lab.gipc.cable_line import segment_poses
from tactlab.lab.gipc.world import World


class Imprints:
    """The shapes of a world's rigid bodies and of its cables' segments, as they may touch the gel of body `gel`."""

    def __init__(self, world: World, batch: Batch, gel: Body) -> None:
        self._world, self._batch, self._bounds = world, batch, gel.bounds
        shapes = [body.shape or Shape() for body in world.bodies]
        self._segment_ids: dict[int, np.ndarray] = {}
        for column, body in enumerate(world.bodies):
            if body.cable:
                lengths, which = np.unique(body.cable.lengths.round(6), return_inverse=True)
                self._segment_ids[column] = len(shapes) + which
                shapes += map(body.cable.capsule, lengths)
        self._shapes = ShapeSet(batch, shapes)

    def touch(self, envs: np.ndarray, carrier: np.ndarray, columns: list[int]) -> BodyTouch:
        """Return the touch of the bodies `columns` in some environments, whose sensors are at the poses `carrier`."""
        world, batch, to_sensor = self._world, self._batch, poses.inverse(carrier)[:, None]
        ids, in_sensor = [], []
        for column in columns:
            body = world.bodies[column]
            if body.cable:
                shape_ids, pose = self._segments(column, poses.apply(to_sensor, world.solver.vertices(body.name, envs)))
            else:
                shape_ids = np.where(world.present[envs, column, None], column, -1)
                pose = poses.compose(to_sensor, world.solver.pose(body.name, envs)[:, None])
            ids.append(shape_ids)
            in_sensor.append(pose)
        count = min(sum(part.shape[1] for part in ids), MAX_BODIES)
        all_ids, all_poses = np.full((batch.num_sensors, count), -1), poses.at(np.zeros((batch.num_sensors, count, 3)))
        all_ids[envs], all_poses[envs] = np.hstack(ids)[:, :count], np.hstack(in_sensor)[:, :count]
        return BodyTouch(self._shapes, batch.tensor(all_ids, torch.int32), batch.tensor(all_poses), groups=1)

    def _segments(self, column: int, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shapes and poses of the segments that can reach the gel, of a centre line in the sensor frame."""
        cable, pose = self._world.bodies[column].cable, segment_poses(line)
        assert cable
        gaps = np.linalg.norm(pose[..., :3] - pose[..., :3].clip(*self._bounds), axis=-1) - cable.lengths / 2
        near = gaps < 2 * cable.radius
        order = np.argsort(gaps, axis=1)[:, : max(near.sum(1).max(), 1)]
        rows = np.arange(len(line))[:, None]
        return np.where(near[rows, order], self._segment_ids[column][order], -1), pose[rows, order]
