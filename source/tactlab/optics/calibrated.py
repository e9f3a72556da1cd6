"""Optics that shade from a sensor's calibration."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from tactlab.batch import Batch
from tactlab.optics import shade_cpu, shade_torch
from tactlab.optics.base import Optics, OpticsCfg
from tactlab.optics.shadows import plan_scan
from tactlab.optics.stored import Calibration
from tactlab.state import GelState


@dataclass
class CalibratedCfg(OpticsCfg):
    shadows: bool = False
    """Whether imprints cast shadows away from each colour's light."""


class Calibrated(Optics):
    model: ClassVar[str]
    """Which of the calibration's tables to use."""

    def __init__(self, cfg: CalibratedCfg, batch: Batch) -> None:
        super().__init__(cfg, batch)
        calibration = Calibration.of(batch.spec)
        self._shading = calibration.shading(self.model, batch.pixels)
        self._on_device = [batch.tensor(part) for part in self._shading]
        self._scan = plan_scan(calibration.lights, batch.pixels, batch.spec.gel.thickness) if cfg.shadows else None

    def render(self, state: GelState) -> Tensor:
        pixels, height = self.batch.pixels, state.height.contiguous()
        image = self.batch.empty(*pixels.shape, 3, dtype=torch.uint8)
        if self.batch.use_numba:
            shade_cpu.shade(height.numpy(), pixels.pitch, self._shading, image.numpy())
            if self._scan:
                shade_cpu.cast_shadows(height.numpy(), self._scan, self._shading.background, image.numpy())
        else:
            shade_torch.shade(height, pixels.pitch, self._on_device, self._scan, image)
        return image
