"""Markers that the gel's surface carries."""

from dataclasses import dataclass

from torch import Tensor
from torch.nn import functional

from tactlab.batch import Batch
from tactlab.markers.base import Markers, MarkersCfg
from tactlab.state import GelState


class SurfaceMarkers(Markers):
    def __init__(self, cfg: MarkersCfg, batch: Batch) -> None:
        super().__init__(cfg, batch)
        self._on_gel = (2 * self.points / batch.tensor(batch.spec.gel.size)).expand(batch.num_sensors, -1, -1, -1)

    def motion(self, state: GelState) -> Tensor:
        moved = functional.grid_sample(state.displacement, self._on_gel, padding_mode="border", align_corners=False)
        lateral, inward = moved.permute(0, 2, 3, 1).split([2, 1], dim=-1)
        # Through a pinhole, a dot that is pushed towards the lens also drifts away from the image's centre.
        distance = self.batch.spec.camera.distance
        return (distance * lateral + inward * self.points) / ((distance - inward) * self.pixel_size)


@dataclass
class SurfaceMarkersCfg(MarkersCfg):
    """Markers move with the simulated surface, and are projected through the camera."""

    class_type: type = SurfaceMarkers
