"""Fitting a sensor's gel, shadows and colours to the presses that were found in real frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tactlab.calibration.bake import bake, find_lights
from tactlab.calibration.frame_folder import ProgressBar, no_progress
from tactlab.calibration.indenter import Placement
from tactlab.calibration.joint_fit import Estimate, JointFit
from tactlab.calibration.mlp_fit import MlpFit
from tactlab.calibration.press import Press, press_heights
from tactlab.calibration.samples import Sampler, Samples
from tactlab.calibration.taxim_fit import TaximFit
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.optics.background_image import Background
from tactlab.optics.calibration_file import Calibration
from tactlab.optics.table import ColourTable

PIXELS = 120_000
FIRST_LIGHT = (0.3, 0.8, np.log(1e-3))
"""The elevation [rad], share and logarithm of the penumbra from which each light's fit starts."""
FIRST_SOFTENING = 1e-4
STEPS, LATER_STEPS, PLACING_STEPS = 6, 2, 3
SAME_THICKNESS = 0.25
"""Frames can't tell apart two thicknesses whose logarithms differ by less."""
FAINTEST_SHADOW = 0.15
"""Shadows are worth their time if they take this share of a light from the darkest hundredth of the pixels."""


@dataclass(frozen=True, eq=False)
class Look:
    """How a sensor's presses look: the gel that shapes them, the lights that cast their shadows, and their colours."""

    spec: SensorSpec
    pixels: Grid
    background: Background
    lights: np.ndarray
    """As in `Estimate`."""
    colours: TaximFit
    """Of the surface where no shadow falls."""
    is_rough: bool = False
    """Whether only the colours are fitted yet. Its lights then cast no shadows."""

    @classmethod
    def rough(cls, spec: SensorSpec, pixels: Grid, background: Background, presses: Sequence[Press]) -> "Look":
        """Fit the colours alone, to the presses as they are placed."""
        heights = press_heights(spec, pixels, presses, _placements(presses))
        colours = TaximFit(Sampler(presses, pixels, background.gain(pixels), PIXELS // 8).lit(heights))
        azimuths = find_lights(bake(colours))[:, :1]
        return cls(spec, pixels, background, np.hstack([azimuths, [FIRST_LIGHT] * 3]) * [1, 1, 0, 1], colours, True)

    def fitted(
        self, presses: Sequence[Press], thickness: float | None, track: ProgressBar = no_progress
    ) -> tuple["Look", list[Press]]:
        """Fit everything, and return the look with the presses at their new placements.

        `thickness` is what the gel's is expected to be [m]. None keeps it as it is.
        """
        spec, lights = self.spec, self.lights
        if self.is_rough:
            spec = _with_gel(spec, softening=FIRST_SOFTENING)
            lights = np.hstack([lights[:, :1], [FIRST_LIGHT] * 3])
        fit = JointFit(presses, self.pixels, self._gain, Estimate(spec, lights, _placements(presses)))
        steps = STEPS if self.is_rough else LATER_STEPS
        for step in track(range(steps + 1), "Fitting the gel"):
            if step == steps:
                fit.move_to(replace(fit.estimate, spec=_settled(fit.estimate.spec, thickness)))
            fit.step(look=step < steps, thickness=thickness if step < steps else None)
        look = Look(fit.estimate.spec, self.pixels, self.background, fit.estimate.lights, fit.colours)
        return look, _moved(presses, fit.estimate)

    def placed(self, presses: Sequence[Press], steps: int = PLACING_STEPS) -> list[Press]:
        """Return presses at the placements that explain their frames best. Nothing else is fitted to them."""
        start = Estimate(self.spec, self.lights, _placements(presses))
        fit = JointFit(presses, self.pixels, self._gain, start, self.colours)
        for _ in range(steps):
            fit.step()
        return _moved(presses, fit.estimate)

    def heights(self, presses: Sequence[Press]) -> np.ndarray:
        """Simulate the height map of each press [m], shape (N, H, W)."""
        return press_heights(self.spec, self.pixels, presses, _placements(presses))

    def calibration(self, presses: Sequence[Press], track: ProgressBar = no_progress) -> Calibration:
        """Fit the Taxim and the MLP colour models to placed presses, and again with shadows if the frames show any."""
        sampler, heights = Sampler(presses, self.pixels, self._gain, PIXELS), self.heights(presses)
        scan = Estimate(self.spec, self.lights, _placements(presses)).scan(self.pixels)
        samples, shadows = sampler.lit(heights), sampler.shadows(heights, scan)
        tables, size = _tables(samples, track), self.spec.camera.resolution
        if np.quantile(shadows * (1 - scan.shade), 0.99, axis=0).max() < FAINTEST_SHADOW:
            return Calibration(size, self.background, find_lights(tables["taxim"]), tables)
        lit_tables = _tables(sampler.shadowed(samples, shadows, scan), track)
        return Calibration(size, self.background, self.lights[:, :3], tables, scan.penumbrae, lit_tables)

    @cached_property
    def _gain(self) -> np.ndarray:
        return self.background.gain(self.pixels)


def _tables(samples: Samples, track: ProgressBar) -> dict[str, ColourTable]:
    taxim = TaximFit.robust(samples)
    return {"taxim": bake(taxim), "mlp": bake(MlpFit(samples, taxim, track))}


def _settled(spec: SensorSpec, expected: float | None) -> SensorSpec:
    """The gel in round figures, at the expected thickness unless the frames showed another."""
    thickness = spec.gel.thickness
    if expected is not None:
        thickness = expected if abs(np.log(thickness / expected)) < SAME_THICKNESS else round(thickness, 4)
    return _with_gel(spec, thickness=thickness, softening=round(float(spec.gel.softening), 6))


def _with_gel(spec: SensorSpec, **changes: Any) -> SensorSpec:
    return replace(spec, gel=replace(spec.gel, **changes))


def _placements(presses: Sequence[Press]) -> np.ndarray:
    return np.array([press.placement for press in presses], float)


def _moved(presses: Sequence[Press], estimate: Estimate) -> list[Press]:
    rows = estimate.placements.tolist()
    return [replace(press, placement=Placement(*row)) for press, row in zip(presses, rows, strict=True)]
