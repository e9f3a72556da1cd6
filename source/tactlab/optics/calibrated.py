"""The renderer that Taxim's and the MLP optics share: it looks colours up in a table of the sensor's calibration."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.optics import shade_cpu, shadows_cpu
from tactlab.optics.base import Optics
from tactlab.optics.calibration_file import Calibration
from tactlab.optics.cfg import CalibratedCfg


class Calibrated(Optics):
    """Renders images by looking up each pixel's slope in the calibration's colour table of a `model`, taxim or mlp."""

    def __init__(self, cfg: CalibratedCfg, batch: Batch, model: str) -> None:
        super().__init__(cfg, batch)
        if batch.spec.camera.lenses:
            raise TactLabError(f"{type(cfg).__name__} needs a pad with a plain camera. With lenses, use LightsCfg().")
        calibration = Calibration.of(batch.spec)
        casts = calibration.penumbrae is not None if cfg.shadows is None else cfg.shadows
        self._shading = calibration.shading(model, batch.pixels, casts)
        self.on_device = [batch.tensor(part) for part in self._shading]
        self.scan = calibration.scan(batch.pixels, batch.spec.gel.thickness) if casts else None

    def render(self, state: GelState) -> Tensor:
        """Render the camera image into a new tensor: RGB, uint8, shape (N, H, W, 3)."""
        return self._shaded(state.height.contiguous())

    def render_part(self, state: GelState, sensors: slice) -> Tensor:
        """Render the images of some sensors, and no other's."""
        return self._shaded(state.height_of(sensors).contiguous())

    def _shaded(self, height: Tensor) -> Tensor:
        image = self.batch.allocate((*height.shape, 3), torch.uint8)
        if not self.batch.use_numba:
            self._shade_warp(height, image)
            return image
        shade_cpu.shade(height.numpy(), self.batch.pixels.pitch, self._shading, *self._plain, image.numpy())
        if self.scan:
            shadows_cpu.cast_shadows(height.numpy(), self.scan, self._dark, image.numpy())
        return image

    @cached_property
    def _plain(self) -> tuple[np.ndarray, float]:
        return shade_cpu.untouched(self._shading)

    @cached_property
    def _dark(self) -> np.ndarray:
        assert self.scan
        return shadows_cpu.darkest(self.scan, self._shading.background)

    @cached_property
    def _shade_warp(self) -> Callable[[Tensor, Tensor], None]:
        from tactlab.optics.shade_warp import Shader

        return Shader(self.batch, self.on_device, self._shading.layer_step, self.scan)
