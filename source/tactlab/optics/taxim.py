"""Optics from "Taxim: An Example-based Simulation Model for GelSight Tactile Sensors" (Si and Yuan, 2022)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from tactlab.batch import Batch
from tactlab.optics import shade_cpu, shade_torch
from tactlab.optics.base import Optics, OpticsCfg
from tactlab.optics.shadows import plan_scan
from tactlab.optics.table import Calibration
from tactlab.state import GelState


class Taxim(Optics):
    def __init__(self, cfg: "TaximCfg", batch: Batch) -> None:
        super().__init__(cfg, batch)
        calibration = Calibration.of(batch.spec)
        self._shading = calibration.shading(batch.pixels)
        self._on_device = [batch.tensor(array) for array in self._shading]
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


@dataclass
class TaximCfg(OpticsCfg):
    """Colour from a calibrated table: for each slope of the surface, a quadratic in the pixel's position."""

    class_type: type = Taxim
    shadows: bool = False
    """Whether imprints cast shadows away from each colour's light."""
