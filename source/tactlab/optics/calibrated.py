"""The renderer that Taxim's and the MLP optics share: it looks colours up in a table of the sensor's calibration."""

import torch
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.optics import shade_cpu, shade_torch
from tactlab.optics.base import Optics
from tactlab.optics.calibration_file import Calibration
from tactlab.optics.cfg import CalibratedCfg
from tactlab.optics.shadows import plan_scan


class Calibrated(Optics):
    """Renders images by looking up each pixel's slope in the calibration's colour table of a `model`, taxim or mlp."""

    def __init__(self, cfg: CalibratedCfg, batch: Batch, model: str) -> None:
        super().__init__(cfg, batch)
        if batch.spec.camera.lenses:
            raise TactLabError(f"{type(cfg).__name__} needs a pad with a plain camera. With lenses, use LightsCfg().")
        calibration = Calibration.of(batch.spec)
        self._shading = calibration.shading(model, batch.pixels)
        self.on_device = [batch.tensor(part) for part in self._shading]
        self.scan = plan_scan(calibration.lights, batch.pixels, batch.spec.gel.thickness) if cfg.shadows else None

    def render(self, state: GelState) -> Tensor:
        """Render the camera image into a new tensor: RGB, uint8, shape (N, H, W, 3)."""
        pixels, height = self.batch.pixels, state.height.contiguous()
        image = self.batch.empty(*pixels.shape, 3, dtype=torch.uint8)
        if self.batch.use_numba:
            shade_cpu.shade(height.numpy(), pixels.pitch, self._shading, image.numpy())
            if self.scan:
                shade_cpu.cast_shadows(height.numpy(), self.scan, self._shading.background, image.numpy())
        else:
            shade_torch.shade(height, pixels.pitch, self.on_device, self.scan, image)
        return image
