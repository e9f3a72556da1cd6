"""Rendering simulated presses with a calibration, to compare them with the real frames."""

from collections.abc import Sequence

import numpy as np

from tactlab.calibration.optics_fit import Look
from tactlab.calibration.press import FAR, Press
from tactlab.optics import shade_cpu, shadows_cpu
from tactlab.optics.calibration_file import Calibration


class Painter:
    """Renders height maps with one of a calibration's models, over any background.

    Args:
        shadows: Whether to cast them. None casts them if they were fitted.
    """

    def __init__(self, calibration: Calibration, model: str, look: Look, shadows: bool | None = None) -> None:
        casts = calibration.penumbrae is not None if shadows is None else shadows
        self._shading = calibration.shading(model, look.pixels, casts)
        self._look = look
        self._scan = calibration.scan(look.pixels, look.spec.gel.thickness) if casts else None

    def __call__(self, heights: np.ndarray, over: np.ndarray) -> np.ndarray:
        """Return the images, shape (N, H, W, 3), of height maps [m] over a background, shape (H, W, 3)."""
        shading = self._shading._replace(background=np.pad(over.astype(np.float32), [(0, 0), (0, 0), (0, 1)]))
        images = np.empty((*heights.shape, 3), np.uint8)
        shade_cpu.shade(heights, self._look.pixels.pitch, shading, *shade_cpu.untouched(shading), images)
        if self._scan:
            shadows_cpu.cast_shadows(heights, self._scan, shadows_cpu.darkest(self._scan, shading.background), images)
        return images

    def steadied(self, photo: np.ndarray, presses: Sequence[Press]) -> np.ndarray:
        """Rid a photograph of the background of its own noise and drift, and return it as floats, shape (H, W, 3).

        Far from its contact, each press that was compared with it shows the same background again.
        """
        own = [press for press in presses if np.array_equal(press.frame.background, photo)]
        total, count = np.zeros(photo.shape, np.float32), np.ones((*photo.shape[:2], 1), np.float32)
        for press, image in zip(own, self(self._look.heights(own), photo), strict=True):
            far = (press.clear & ~press.near(FAR))[..., None]
            total, count = total + far * (press.frame.image - image.astype(np.float32)), count + far
        return photo + total / count

    def presses(self, presses: Sequence[Press], fitted: Sequence[Press]) -> list[np.ndarray]:
        """Render presses, each over its own background as the `fitted` presses have steadied it."""
        photos = {id(press.frame.background): press.frame.background for press in presses}
        steady = {key: self.steadied(photo, fitted) for key, photo in photos.items()}
        pairs = zip(presses, self._look.heights(presses), strict=True)
        return [self(height[None], steady[id(press.frame.background)])[0] for press, height in pairs]
