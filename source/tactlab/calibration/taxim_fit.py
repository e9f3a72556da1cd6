"""Taxim's model, fitted to real presses: for each slope, colour is a quadratic in the pixel's position.

Taxim fits each bin of slopes alone, which leaves gaps and bands. Here one polynomial joins the bins.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from tactlab.calibration.bake import ColourModel
from tactlab.calibration.samples import Samples

SLOPE_DEGREE = 4
TINT_DEGREE = 4
RIDGE = 2e-5
"""Holds back the terms in position, which few presses can't pin down, against the mean squared error."""
MILLIMETRE = 1e-3


class TaximFit(ColourModel):
    """A colour model that is a polynomial in the normal and the position. Making one fits it by least squares."""

    def __init__(self, samples: Samples) -> None:
        self.steepest = samples.steepest
        slope, position = self._slope_terms(samples.slope), _terms(samples.position, 2)
        tint = _terms(samples.position, TINT_DEGREE) * (samples.height[:, None] / MILLIMETRE)
        design = np.hstack([(slope[:, :, None] * position[:, None]).reshape(len(slope), -1), tint])
        order = np.r_[np.tile(_powers(2).sum(1), slope.shape[1]), _powers(TINT_DEGREE).sum(1)]
        penalty = np.diag(RIDGE * len(design) * (order**2 + 0.01))
        weights = []
        for gain, change in zip(samples.gain.T, samples.change.T, strict=True):
            scaled = design * gain[:, None]
            weights.append(np.linalg.solve(scaled.T @ scaled + penalty, scaled.T @ change))
        table, self._tint = np.split(np.stack(weights, axis=-1), [-tint.shape[1]])
        self._table = table.reshape(slope.shape[1], position.shape[1], 3)

    def colours(self, slopes: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return the colour change for every slope, shape (S, 2), and position: shape (S, 1, P, 3)."""
        terms = self._slope_terms(slopes), self._table, _terms(positions, 2)
        return np.einsum("sj,jkc,pk->spc", *terms, optimize=True)[:, None]

    def tint(self, positions: np.ndarray) -> np.ndarray:
        """Return the colour change for each metre that the gel is pushed in, shape (P, 3)."""
        return _terms(positions, TINT_DEGREE) @ self._tint / MILLIMETRE

    def predict(self, samples: Samples) -> np.ndarray:
        """Return the colour change that the model gives each sample, shape (P, 3)."""
        by_position = np.tensordot(self._slope_terms(samples.slope), self._table, 1)
        colour = (by_position * _terms(samples.position, 2)[..., None]).sum(1)
        return samples.gain * (colour + samples.height[:, None] * self.tint(samples.position))

    def _slope_terms(self, slopes: np.ndarray) -> np.ndarray:
        """Powers of the normal's x and y. There is no constant, so that a flat gel shows the background."""
        normal = slopes / np.sqrt(1 + np.square(slopes).sum(1, keepdims=True)) / np.sin(np.arctan(self.steepest))
        powers = np.polynomial.polynomial.polyvander(normal, SLOPE_DEGREE)
        in_x, in_y = _powers(SLOPE_DEGREE)[1:].T
        return powers[:, 0, in_x] * powers[:, 1, in_y]


def _terms(positions: np.ndarray, degree: int) -> np.ndarray:
    series, (in_x, in_y) = chebvander(positions, degree), _powers(degree).T
    return series[:, 0, in_x] * series[:, 1, in_y]


def _powers(degree: int) -> np.ndarray:
    return np.array([(total - in_y, in_y) for total in range(degree + 1) for in_y in range(total + 1)])
