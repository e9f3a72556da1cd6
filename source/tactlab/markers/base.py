"""The interface of a marker model. Subclass `Markers` and `MarkersCfg` to add one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.state import GelState


@dataclass
class MarkersCfg:
    """The base of every marker model's config: which model to make, and the grid of its markers."""

    class_type: type
    """A `Markers`, which is made as `class_type(cfg, batch)`."""
    grid: tuple[int, int] | None = None
    """Columns and rows, spread over the image. None is the sensor's own grid."""
    draw: bool | None = None
    """Whether the dots are drawn into the image. None draws them if the sensor's gel has them."""


class Markers(ABC):
    """The base of every marker model. It lays out the grid at rest, and a subclass computes the `motion`."""

    def __init__(self, cfg: MarkersCfg, batch: Batch) -> None:
        self.cfg, self.batch = cfg, batch
        self.layout = batch.spec.markers
        if cfg.grid is not None and tuple(cfg.grid) != self.layout.grid:
            self.layout = replace(self.layout, grid=cfg.grid, spacing=None, offset=(0.0, 0.0))
        spacing = self.layout.spacing or np.divide(batch.spec.camera.field_of_view, self.layout.grid)
        self.x, self.y = (
            (np.arange(count) - (count - 1) / 2) * pitch + offset
            for count, pitch, offset in zip(self.layout.grid, spacing, self.layout.offset, strict=True)
        )
        cameras, width = batch.spec.camera.count, batch.spec.camera.field_of_view[0]
        self.x = np.add.outer((np.arange(cameras) - (cameras - 1) / 2) * width, self.x).ravel()
        points = np.stack(np.meshgrid(self.x, self.y), axis=-1)
        self.points = batch.tensor(points)
        """Positions at rest on the gel's face [m], shape (rows, columns, 2). Through lenses they are nominal."""
        self.rest = batch.tensor(batch.pixels.index(points))
        """Positions at rest in the image [px], shape (rows, columns, 2)."""
        self.pixel_size = batch.tensor(batch.pixels.pitch)

    @abstractmethod
    def motion(self, state: GelState) -> Tensor:
        """Return how far each marker has moved in the image [px], x then y, shape (N, rows, columns, 2)."""
