"""The force behind a height map and its markers' motion, from the sensor's own gel model."""

import numpy as np

from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.reading.practice import random_presses
from tactlab.renderer import TactileRenderer

TOUCHING = 0.2
"""Where the gel is pushed in by less than this share of its deepest point, it is taken to follow, and not to touch."""
FAINTEST = 3e-5
"""A lesser height is noise [m]."""
SLIDES, MARKER_NOISE = 300, 1e-5
"""How many random slides the shear is learnt from, and the error that a tracked marker is taken to have [m]."""


class ForceModel:
    """Presses the gel with the height map for the normal force, and maps the markers' motion linearly to the shear."""

    def __init__(self, spec: SensorSpec, pixels: Grid) -> None:
        self._spec, self._pixels = spec, pixels
        self._gel = TactileRenderer(spec, 1, (pixels.columns, pixels.rows), None, None, friction=0.0)
        self._to_shear = self._learn_shear() if spec.markers.printed else None

    def __call__(self, height: np.ndarray, motion: np.ndarray | None) -> np.ndarray:
        """Return the force [N] from a height map [m] and, if there are any, the markers' motion [m], shape (M, 2)."""
        touching = height > max(TOUCHING * height.max(), FAINTEST)
        self._gel.reset()
        force = self._gel.render((height * touching).clip(0, 0.85 * self._spec.gel.thickness)).force[0].numpy()
        force[:2] = motion.ravel() @ self._to_shear if motion is not None and touching.any() else 0
        return force

    def _learn_shear(self) -> np.ndarray:
        random, coarse = np.random.default_rng(0), Grid.with_pitch(self._pixels.size, max(self._pixels.size) / 64)
        gels = TactileRenderer(self._spec, SLIDES, (coarse.columns, coarse.rows), None)
        gels.render(presses := random_presses(SLIDES, coarse, self._spec.gel.thickness, random))
        slides = random.normal(size=(SLIDES, 3)) * [2e-4, 2e-4, 0.05]
        data = gels.render(presses, slides)
        motion = (data.marker_motion.numpy() * coarse.pitch).reshape(SLIDES, -1)
        ridge = SLIDES * MARKER_NOISE**2 * np.eye(motion.shape[1])
        return np.linalg.solve(motion.T @ motion + ridge, motion.T @ data.force[:, :2].numpy())
