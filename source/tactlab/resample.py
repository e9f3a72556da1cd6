"""Separable resampling between grids, as matrices."""

from functools import lru_cache

import numpy as np

from tactlab.grid import Grid


@lru_cache(maxsize=16)
def spline_matrices(coarse: Grid, fine: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Matrices (down, across) such that `down @ field @ across.T` is a coarse field on the fine grid.

    A cubic B-spline has continuous curvature, so no cell shows in an image that is shaded from slopes.
    """
    down = _spline_matrix(fine.y / coarse.pitch[1] + (coarse.rows - 1) / 2, coarse.rows)
    across = _spline_matrix(fine.x / coarse.pitch[0] + (coarse.columns - 1) / 2, coarse.columns)
    return down, across


def _spline_matrix(positions: np.ndarray, count: int) -> np.ndarray:
    matrix = np.zeros((len(positions), count), np.float32)
    for tap in range(-1, 3):
        node = np.floor(positions).astype(int) + tap
        distance = np.abs(positions - node)
        weight = ((2 - distance) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
        np.add.at(matrix, (np.arange(len(positions)), node.clip(0, count - 1)), weight)
    return matrix


def gaussian_taps(sigma: float) -> np.ndarray:
    """A Gaussian of `sigma` samples, cut at three sigmas, that sums to one."""
    radius = max(int(3 * sigma + 0.5), 1)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return (taps / taps.sum()).astype(np.float32)
