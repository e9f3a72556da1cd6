"""The gel's simulated surface under the calibration ball, which calibration pairs with the colours of real frames."""

import numpy as np
from scipy.ndimage import map_coordinates

from tactlab.calibration.indenter import Indenter, Placement
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.geometry.shapes import Shape

DEPTHS = 32
SAMPLES_PER_PIXEL = 2


class Ball:
    """Presses a ball into a sensor's gel model. Frames record no depth, so it is inferred from the contact radius."""

    def __init__(self, spec: SensorSpec, pixels: Grid, radius: float, gel: ElasticLayerCfg | None = None) -> None:
        self.pixels, self.radius, self.indenter = pixels, radius, Indenter("ball", Shape.ball(radius), gel)
        self._step = min(pixels.pitch) / SAMPLES_PER_PIXEL
        # The rim grows with the root of the depth, so these are evenly spaced in the image.
        self._depths = np.linspace(0.12, 1, DEPTHS) ** 2 * min(0.7 * spec.gel.thickness, 0.85 * radius)
        heights = self.indenter.heights(spec, pixels, [Placement(0, 0, depth) for depth in self._depths])
        self._height, self._slope = np.stack([self._profile(height) for height in heights], axis=1)
        self._rims = self._find_rims()
        if self._rims[-1] < 1.1 * self._rims[0]:
            raise TactLabError(
                f"A ball of {2e3 * radius:g} mm is too small for this gel and camera: all its imprints would be of one "
                "size. Check the ball's diameter, or use a larger ball."
            )

    @property
    def rim_range(self) -> tuple[float, float]:
        """The radii of the smallest and the largest contact that the ball can make [m]."""
        return self._rims[0], self._rims[-1]

    def placement(self, x: float, y: float, rim: float) -> Placement:
        """Find how deep the ball is when its contact at x and y has the radius `rim` [m]."""
        return Placement(x, y, float(np.interp(rim, self._rims, self._depths)))

    def around(self, offsets: np.ndarray, rim: float) -> tuple[np.ndarray, np.ndarray]:
        """Approximate the height [m] and slopes at offsets from the contact's centre [m], shape (P, 2).

        It looks them up in radial profiles, which is much quicker than simulating it.
        """
        distance = np.hypot(*offsets.T) + 1e-12
        at = [np.full_like(distance, np.interp(rim, self._rims, np.arange(DEPTHS))), distance / self._step]
        height, slope = (map_coordinates(table, at, order=1, mode="nearest") for table in (self._height, self._slope))
        return height, offsets * (slope / distance)[:, None]

    def _profile(self, height: np.ndarray) -> np.ndarray:
        """Height and outward slope, averaged over rings about the image's centre."""
        x, y = np.meshgrid(self.pixels.x, self.pixels.y)
        distance = np.hypot(x, y) + 1e-12
        slope_y, slope_x = np.gradient(height, *self.pixels.pitch[::-1])
        ring = np.rint(distance / self._step).astype(int).ravel()
        count = np.bincount(ring)
        filled = np.flatnonzero(count)
        sums = (np.bincount(ring, values.ravel()) for values in (height, (slope_x * x + slope_y * y) / distance))
        return np.stack([np.interp(np.arange(len(count)), filled, total[filled] / count[filled]) for total in sums])

    def _find_rims(self) -> np.ndarray:
        """The rim is where the slope, and so the colour, fades fastest. A smooth curve hides the gel's cells."""
        fading = np.diff(self._slope, axis=1).clip(0) ** 4 + 1e-30
        rims = fading @ (np.arange(fading.shape[1]) + 0.5) / fading.sum(1) * self._step
        root = np.sqrt(self._depths)
        return np.maximum.accumulate(np.polynomial.Polynomial.fit(root, rims, 3)(root)).clip(self._step)
