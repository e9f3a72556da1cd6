"""Taxim's model, fitted to real presses: for each slope, colour is a quadratic in the pixel's position.

Taxim fits each bin of slopes alone, which leaves gaps and bands. Here one polynomial joins the bins.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from tactlab.calibration.bake import ColourModel
from tactlab.calibration.samples import Samples

SLOPE_DEGREE = 4
TINT_DEGREE = 4
RIDGES = (1e-5, 4e-5, 1.6e-4, 6.4e-4)
"""How firmly the terms in position may be held back, against the mean squared error. Few presses can't fix them."""
FOLDS = 4
MILLIMETRE = 1e-3


class TaximFit(ColourModel):
    """A colour model that is a polynomial in the normal and the position. Making one fits it by least squares.

    It takes the ridge that best predicts presses which are left out in turn.

    Args:
        weights: A factor on each sample's error, shape (P, 3).
    """

    def __init__(self, samples: Samples, weights: np.ndarray | float = 1.0) -> None:
        self.steepest = samples.steepest
        design, scales, wanted = self.design(samples), samples.gain * weights, samples.change * weights
        moments = []
        for fold in range(FOLDS):
            own = samples.press % FOLDS == fold
            rows = (np.column_stack([design[own] * scales[own, c, None], wanted[own, c]]) for c in range(3))
            moments.append([part.T @ part for part in rows])
        folds = np.array(moments, float)
        powers = np.r_[np.tile(_powers(2).sum(1), len(_powers(SLOPE_DEGREE)) - 1), _powers(TINT_DEGREE).sum(1)]
        penalties = (ridge * len(design) * (powers**2 + 0.01) for ridge in RIDGES)
        self.penalty = min(penalties, key=lambda penalty: _left_out_error(folds, penalty))
        """The cost of each coefficient's square."""
        self.coefficients = _solve(folds.sum(0), self.penalty).T.astype(np.float32)
        """The weight of each column of `design`, for red, green and blue."""
        table, self._tint = np.split(self.coefficients, [-len(_powers(TINT_DEGREE))])
        self._table = table.reshape(-1, len(_powers(2)), 3)

    @classmethod
    def robust(cls, samples: Samples) -> "TaximFit":
        """Fit twice, the second time with less weight on the outliers of the first."""
        return cls(samples, samples.weights(cls(samples).predict(samples)))

    def design(self, samples: Samples) -> np.ndarray:
        """Return the polynomial's terms at each sample, shape (P, terms)."""
        slope, position = self._slope_terms(samples.slope), _terms(samples.position, 2)
        tint = _terms(samples.position, TINT_DEGREE) * (samples.height[:, None] / np.float32(MILLIMETRE))
        return np.hstack([(slope[:, :, None] * position[:, None]).reshape(len(slope), -1), tint])

    def colours(self, slopes: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return the colour change for every slope, shape (S, 2), and position: shape (S, 1, P, 3)."""
        terms = self._slope_terms(slopes), self._table, _terms(positions, 2)
        return np.einsum("sj,jkc,pk->spc", *terms, optimize=True)[:, None]

    def tint(self, positions: np.ndarray) -> np.ndarray:
        """Return the colour change for each metre that the gel is pushed in, shape (P, 3)."""
        return _terms(positions, TINT_DEGREE) @ self._tint / MILLIMETRE

    def predict(self, samples: Samples) -> np.ndarray:
        """Return the colour change that the model gives each sample, shape (P, 3)."""
        return samples.gain * (self.design(samples) @ self.coefficients)

    def _slope_terms(self, slopes: np.ndarray) -> np.ndarray:
        """Powers of the normal's x and y. There is no constant, so that a flat gel shows the background."""
        slopes = self.limited(slopes)
        normal = slopes / np.sqrt(1 + np.square(slopes).sum(1, keepdims=True)) / float(np.sin(np.arctan(self.steepest)))
        powers = np.polynomial.polynomial.polyvander(normal, SLOPE_DEGREE)
        in_x, in_y = _powers(SLOPE_DEGREE)[1:].T
        return powers[:, 0, in_x] * powers[:, 1, in_y]


def _solve(moments: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Ridge regression from the moments of the terms and, last, the target: shape (..., terms + 1, terms + 1)."""
    return np.linalg.solve(moments[..., :-1, :-1] + np.diag(penalty), moments[..., :-1, -1:])[..., 0]


def _left_out_error(folds: np.ndarray, penalty: np.ndarray) -> float:
    fitted = _solve(folds.sum(0) - folds, penalty)
    misfit = np.concatenate([fitted, -np.ones((*fitted.shape[:2], 1))], axis=2)
    return float(np.einsum("fci,fcij,fcj->", misfit, folds, misfit))


def _terms(positions: np.ndarray, degree: int) -> np.ndarray:
    series, (in_x, in_y) = chebvander(positions, degree), _powers(degree).T
    return series[:, 0, in_x] * series[:, 1, in_y]


def _powers(degree: int) -> np.ndarray:
    return np.array([(total - in_y, in_y) for total in range(degree + 1) for in_y in range(total + 1)])
