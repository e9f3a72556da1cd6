"""The default marker model, in which the markers move with the simulated surface of the gel."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from tactlab.core.batch import Batch
from tactlab.core.face import face_frames, face_points, on_gel
from tactlab.core.state import GelState
from tactlab.markers.base import Markers, MarkersCfg


class SurfaceMarkers(Markers):
    """Samples the gel's displacement at each marker, and projects it through the camera."""

    def __init__(self, cfg: MarkersCfg, batch: Batch) -> None:
        super().__init__(cfg, batch)
        rest = batch.pixels.index(np.stack(np.meshgrid(self.x, self.y), axis=-1))
        gel, (x, y) = batch.spec.gel, batch.camera_rays.trace(*np.moveaxis(rest, -1, 0))
        self._on_map = np.stack([x, y], axis=-1)
        self._on_gel = batch.tensor(2 * self._on_map / gel.size).expand(batch.num_sensors, -1, -1, -1)
        self._places = batch.tensor(face_points(gel, x, y))
        self._frames = batch.tensor(face_frames(gel, x, y) * on_gel(gel, x, y)[..., None, None])

    def motion(self, state: GelState) -> Tensor:
        """Return how far each marker has moved in the image [px], x then y, shape (N, rows, columns, 2)."""
        near = self.batch.constant(
            ("markers", self.layout, state.cells), lambda: state.cells.around(self._on_map, 1), torch.bool
        )
        moved = functional.grid_sample(
            state.displacement_at(near), self._on_gel, padding_mode="border", align_corners=False
        )
        if self.batch.spec.camera.lenses:
            shift = (moved.permute(0, 2, 3, 1)[..., None] * self._frames).sum(-2)
            return self._project(self._places + shift) - self._project(self._places)
        lateral, inward = moved.permute(0, 2, 3, 1).split([2, 1], dim=-1)
        # Through a pinhole, a dot that is pushed towards the lens also drifts away from the image's centre.
        distance = self.batch.spec.camera.distance
        return (distance * lateral + inward * self.points) / ((distance - inward) * self.pixel_size)

    def _project(self, places: Tensor) -> Tensor:
        by_camera = enumerate(places.chunk(self.batch.spec.camera.count, dim=-2))
        return torch.cat([self.batch.camera_rays.project(points, camera) for camera, points in by_camera], dim=-2)


@dataclass
class SurfaceMarkersCfg(MarkersCfg):
    """Markers move with the simulated surface, and are projected through the camera."""

    class_type: type = SurfaceMarkers
