"""Fitting all that shapes a press's image at once: the gel, the lights' shadows, each placement, and the colours.

It is Gauss–Newton with finite differences. The colours are linear, so each step solves for them exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tactlab.calibration.press import Press, press_heights
from tactlab.calibration.samples import Sampler, Samples
from tactlab.calibration.taxim_fit import TaximFit
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.optics.shadows import Scan, plan_scan

PIXELS = 24_000
# Each unknown is counted in its own finite difference. A step of the fit is at most `STRIDE` of them.
PLACEMENT_STEPS = np.array([4e-5, 4e-5, 3e-5, 0.015, 0.006, 0.006])
GEL_STEPS = np.array([0.1, 4e-5])
"""Of the logarithm of the thickness, and of the softening [m]."""
LIGHT_STEPS = np.array([0.08, 0.03, 0.08, 0.15])
"""Of each light's azimuth and elevation [rad], its share, and the logarithm of its penumbra."""
FIRST_TURN = len(GEL_STEPS) + len(LIGHT_STEPS) + 3
STRIDE = 4.0
DAMPING = 1e-4
"""What a step of one finite difference costs, against the mean squared error."""
TILT_DAMPING = 300
"""How many times as much a tilt costs. A round tip's tilt looks like a shift."""
LIGHT_BOUNDS = (-np.inf, np.radians(8), 0.0, np.log(1e-4)), (np.inf, np.radians(70), 1.0, np.log(4e-3))
MAX_SOFTENING, MAX_TILT, MAX_STRAIN = 5e-4, 0.15, 0.7
THICKNESSES = (1e-3, 0.02)
THICKNESS_PRIOR = 0.01
"""The share of the squared error that a gel e times as thick as expected must save. Thick gels all look alike."""

Steps = np.ndarray | float


@dataclass(frozen=True)
class Estimate:
    """The unknowns of a calibration, other than its colours."""

    spec: SensorSpec
    lights: np.ndarray
    """For red, green and blue: the azimuth, the elevation, the share and the logarithm of the penumbra."""
    placements: np.ndarray
    """The fields of each press's `Placement`, shape (N, 6)."""

    def scan(self, pixels: Grid) -> Scan:
        """Plan the scan for these lights' shadows."""
        return plan_scan(self.lights[:, :3], np.exp(self.lights[:, 3]), pixels, self.spec.gel.thickness)

    def moved(self, gel: Steps = 0, lights: Steps = 0, places: Steps = 0) -> "Estimate":
        """Return the estimate after steps, in finite differences, that are cut to what is possible."""
        (thicker, softer), old = gel * GEL_STEPS, self.spec.gel
        thinnest, thickest = min(THICKNESSES[0], old.thickness), max(THICKNESSES[1], old.thickness)
        thickness = float(np.clip(old.thickness * np.exp(thicker), thinnest, thickest))
        new = replace(old, thickness=thickness, softening=np.clip(old.softening + softer, 0, MAX_SOFTENING))
        most = np.array([np.inf, np.inf, MAX_STRAIN * thickness, np.inf, MAX_TILT, MAX_TILT])
        placements = (self.placements + places * PLACEMENT_STEPS).clip(-most, most)
        spec = self.spec if new == old else replace(self.spec, gel=new)
        return Estimate(spec, (self.lights + lights * LIGHT_STEPS).clip(*LIGHT_BOUNDS), placements)


class JointFit:
    """Improves an `Estimate` of some presses, a step at a time.

    Args:
        gain: The background's, shape (H, W, 3).
        colours: If given, these are kept, and only the placements move.
    """

    def __init__(
        self, presses: Sequence[Press], pixels: Grid, gain: np.ndarray, start: Estimate, colours: TaximFit | None = None
    ) -> None:
        self._presses, self._pixels = presses, pixels
        self._sampler = Sampler(presses, pixels, gain, max(min(PIXELS, 2000 * len(presses)), 300 * len(presses)))
        self._is_ball = np.array([press.indenter.is_ball for press in presses])
        self._freedoms = 3 if self._is_ball.all() else 6
        self._kept, self._weights = colours, np.ones(1, np.float32)
        self.move_to(start)

    def move_to(self, estimate: Estimate) -> None:
        """Take an estimate, and fit the colours to it."""
        self.estimate, self.heights = estimate, self._simulate(estimate)
        self._samples = self._sample(estimate, self.heights)
        self.colours = self._kept or TaximFit(self._samples, self._weights)
        self._weights = self._samples.weights(self.colours.predict(self._samples))

    def step(self, look: bool = False, thickness: float | None = None) -> None:
        """Move the placements. With `look`, also move the softening and the lights.

        Given the `thickness` that is expected [m], move the gel's too.
        """
        now, error = self.estimate, self._error(self._samples)
        shadows = self._sampler.shadows(self.heights, now.scan(self._pixels))

        def reshaped(other: Estimate) -> np.ndarray:
            # Shadows change slowly with the surface, and are the dearest part.
            lit = self._sampler.lit(self._simulate(other))
            return self._error(self._sampler.shadowed(lit, shadows, now.scan(self._pixels))) - error

        def relit(unit: np.ndarray) -> np.ndarray:
            # At an upper bound, only a step down shows anything.
            sign = np.where(now.lights + LIGHT_STEPS > LIGHT_BOUNDS[1], -1, 1) * unit
            return (self._error(self._sample(now.moved(lights=sign), self.heights)) - error) * sign.sum(1)

        nothing, gel = np.zeros_like(error), (thickness is not None, look)
        by_gel = [reshaped(now.moved(gel=unit)) if free else nothing for unit, free in zip(np.eye(2), gel, strict=True)]
        by_light = [relit(unit) if look else nothing for unit in np.eye(4)]
        by_place = [reshaped(now.moved(places=unit)) for unit in np.eye(6)[: self._freedoms]]
        rates = np.stack([*by_gel, *by_light, *by_place], axis=-1, dtype=np.float32)
        rates[self._is_ball[self._samples.press], :, FIRST_TURN:] = 0
        *shared, places = self._solve(error, rates, np.log(now.spec.gel.thickness / thickness) if thickness else 0.0)
        # A tilt and a shift can nearly cancel, so a placement's step is shortened as a whole.
        places /= np.maximum(abs(places).max(1, keepdims=True) / STRIDE, 1)
        self.move_to(now.moved(shared[0].clip(-STRIDE, STRIDE), shared[1].clip(-STRIDE, STRIDE), places))

    def _solve(self, error: np.ndarray, rates: np.ndarray, thicker: float) -> tuple[np.ndarray, ...]:
        """Solve the normal equations. `rates` are the error's by the gel, a light and a placement, shape (P, 3, _).

        `thicker` is the logarithm of the thickness over the expected one.
        """
        samples, count, freedoms = self._samples, len(self._presses), self._freedoms
        terms = 0 if self._kept else len(self.colours.penalty)
        design = self.colours.design(samples)[:, :terms]
        # The unknowns: the gel's, then each colour's light and coefficients, then each press's placement.
        first_place = 2 + 3 * (4 + terms)
        matrix = np.zeros((first_place + count * freedoms + 1,) * 2)
        ends = np.searchsorted(samples.press, np.arange(count + 1))
        for colour in range(3):
            columns = [rates[:, colour], design * samples.gain[:, colour, None], error[:, colour, None]]
            rows = np.hstack(columns, dtype=np.float32) * self._weights[:, colour, None]
            light = 2 + colour * (4 + terms)
            for press in range(count):
                place, own = first_place + press * freedoms, rows[ends[press] : ends[press + 1]]
                at = np.r_[:2, light : light + 4, place : place + freedoms, light + 4 : light + 4 + terms, -1]
                matrix[np.ix_(at, at)] += own.T @ own
        cost, gradient = np.full(len(matrix) - 1, DAMPING * len(error)), matrix[:-1, -1]
        cost[first_place:] *= np.tile([1, 1, 1, 1, TILT_DAMPING, TILT_DAMPING][:freedoms], count) / count
        cost[0] += THICKNESS_PRIOR * matrix[-1, -1] * GEL_STEPS[0] ** 2
        gradient[0] += THICKNESS_PRIOR * matrix[-1, -1] * GEL_STEPS[0] * thicker
        for colour in range(3):
            table = slice(6 + colour * (4 + terms), 2 + (colour + 1) * (4 + terms))
            cost[table] = self.colours.penalty[:terms]
            gradient[table] += cost[table] * self.colours.coefficients[:terms, colour]
        change = -np.linalg.solve(matrix[:-1, :-1] + np.diag(cost), gradient)
        places = np.pad(change[first_place:].reshape(count, freedoms), [(0, 0), (0, 6 - freedoms)])
        return change[:2], change[2:first_place].reshape(3, -1)[:, :4], places

    def _simulate(self, estimate: Estimate) -> np.ndarray:
        return press_heights(estimate.spec, self._pixels, self._presses, estimate.placements)

    def _sample(self, estimate: Estimate, heights: np.ndarray) -> Samples:
        scan = estimate.scan(self._pixels)
        return self._sampler.shadowed(self._sampler.lit(heights), self._sampler.shadows(heights, scan), scan)

    def _error(self, samples: Samples) -> np.ndarray:
        return samples.error(self.colours.predict(samples))
