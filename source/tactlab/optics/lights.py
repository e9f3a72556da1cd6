"""Optics that shade the gel under lights at given places, with no calibration. `docs/sensors.md` has the model."""

from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from tactlab.backends.simd import aligned
from tactlab.core.batch import Batch
from tactlab.core.spec import LightingSpec
from tactlab.core.state import GelState
from tactlab.errors import TactLabError
from tactlab.io.images import read_image, resized
from tactlab.optics import lights_cpu
from tactlab.optics.base import Optics
from tactlab.optics.cfg import LightsCfg
from tactlab.optics.lights_layout import OFFSET, SCALE, LightLayout, light_layout, shadow_rays
from tactlab.optics.noise import noise_bank


class Lights(Optics):
    """Renders images by diffuse and specular shading of the gel under the sensor's coloured lights."""

    def __init__(self, cfg: LightsCfg, batch: Batch) -> None:
        super().__init__(cfg, batch)
        given = {field.name: getattr(cfg, field.name) for field in fields(LightingSpec)}
        lighting = replace(batch.spec.lighting, **{name: value for name, value in given.items() if value is not None})
        if not lighting.lights:
            raise TactLabError(
                f"The sensor '{batch.spec.name}' has no lights. "
                "List them under 'lighting' in its sensor.yaml, or pass LightsCfg(lights=[LightSpec(...), ...])."
            )
        if not 0 <= cfg.contrast <= 100:
            raise TactLabError(f"contrast must be 0 to 100, got {cfg.contrast}.")
        self._layout = self._exposed(light_layout(batch.camera_rays, lighting), lighting.brightness)
        no_rays = np.zeros((batch.spec.camera.count, 0, 3, 0, 0), np.float32)
        self._rays = aligned(shadow_rays(self._layout)) if lighting.shadows else no_rays
        self._noise = lighting.noise * noise_bank(batch.pixels.columns, cfg.seed)
        self._keys = batch.tensor(np.random.default_rng(cfg.seed).integers(2**31, size=batch.num_sensors), torch.int32)
        self._frame = torch.zeros(1, dtype=torch.int32, device=batch.device)

    def render(self, state: GelState) -> Tensor:
        """Render the camera image into a new tensor: RGB, uint8, shape (N, H, W, 3)."""
        return self._shaded(state.height.contiguous(), self._keys)

    def render_part(self, state: GelState, sensors: slice) -> Tensor:
        """Render the images of some sensors, and no other's."""
        return self._shaded(state.height_of(sensors).contiguous(), self._keys[sensors])

    def seed_noise(self, frame: Tensor) -> None:
        """Take the number of the frame that is rendered next, int32 of shape (1,)."""
        self._frame = frame

    def _shaded(self, height: Tensor, keys: Tensor) -> Tensor:
        image = self.batch.allocate((*height.shape, 3), torch.uint8)
        if self.batch.use_numba:
            noise = self._noise, keys.numpy(), int(self._frame)
            lights_cpu.shade(height.numpy(), self._layout, self._rays, noise, image.numpy())
        else:
            from tactlab.optics import lights_warp

            layout, rays, bank = self._on_device
            lights_warp.shade(height, layout, rays, (bank, keys, self._frame), image)
        return image

    @cached_property
    def _on_device(self) -> tuple[LightLayout, Tensor, Tensor]:
        upload = self.batch.tensor
        return LightLayout(*map(upload, self._layout)), upload(self._rays), upload(self._noise)

    def _exposed(self, layout: LightLayout, brightness: float) -> LightLayout:
        """Scale the untouched gel's image to the brightness, or cancel it against a photograph."""
        cfg, camera_rays = self.cfg, self.batch.camera_rays
        assert isinstance(cfg, LightsCfg)
        rest = lights_cpu.at_rest(layout)[:, :, : camera_rays.width]
        pixels = layout.pixels[..., : camera_rays.width]
        seen = pixels[:, :, SCALE]
        if not (mean := (rest.mean(-1) * seen).sum() / max(seen.sum(), 1)) > 0:
            raise TactLabError("No light reaches the gel that the camera sees. Lights go behind the face, at z < 0.")
        pixels[:, :, SCALE] *= brightness / mean
        if cfg.background is not None:
            pixels[:, :, SCALE] *= cfg.contrast
            change = self._photographs(cfg.background) - rest * pixels[:, :, SCALE, :, None]
            pixels[:, :, OFFSET : OFFSET + 3] = change.swapaxes(2, 3)
        return layout

    def _photographs(self, background: "str | Path | np.ndarray") -> np.ndarray:
        """Shape (cameras, H, W, 3), from an image of one camera or of all, side by side."""
        photo = read_image(Path(background)) if isinstance(background, str | Path) else np.asarray(background)
        if photo.dtype != np.uint8 or photo.ndim != 3 or photo.shape[2] != 3 or not photo.size:
            raise TactLabError(
                f"background must be a file, or uint8 of shape (H, W, 3), got {photo.dtype} {photo.shape}."
            )
        camera, pixels = self.batch.spec.camera, self.batch.pixels
        views = photo.shape[1] / photo.shape[0] * camera.resolution[1] / camera.resolution[0]
        if abs(views / camera.count - 1) < 0.05:
            return np.stack(np.split(resized(photo, (pixels.columns, pixels.rows)), camera.count, axis=1))
        if abs(views - 1) < 0.05:
            return resized(photo, (self.batch.camera_rays.width, pixels.rows))[None]
        raise TactLabError(
            f"The background is {photo.shape[1]} × {photo.shape[0]} pixels, which is not the shape of the camera's "
            f"{camera.resolution[0]} × {camera.resolution[1]}. Is it turned?"
        )
