"""Interpolating a field from the gel's coarse cells to the camera's pixels, and the weights of a Gaussian blur."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from tactlab.core.batch import Batch
from tactlab.core.camera_rays import CameraRays
from tactlab.core.grid import Grid


@lru_cache(maxsize=16)
def spline_matrices(coarse: Grid, fine: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return matrices (down, across) such that `down @ field @ across.T` is a coarse field on the fine grid.

    A cubic B-spline has continuous curvature, so no cell shows in an image that is shaded from slopes.
    """
    down = _spline_matrix(fine.y / coarse.pitch[1] + (coarse.rows - 1) / 2, coarse.rows)
    across = _spline_matrix(fine.x / coarse.pitch[0] + (coarse.columns - 1) / 2, coarse.columns)
    return down, across


@lru_cache(maxsize=16)
def spline_tensors(coarse: Grid, fine: Grid, device: torch.device) -> tuple[Tensor, Tensor]:
    """Return `spline_matrices` on a device."""
    with torch.inference_mode(False):
        down, across = (torch.tensor(matrix, device=device) for matrix in spline_matrices(coarse, fine))
    return down, across


def finer(cells: Grid) -> Grid:
    """Return the grid on which a field is smooth enough for a lens's pixels to interpolate it linearly."""
    return Grid(cells.size, 4 * cells.columns, 4 * cells.rows)


def at_pixels(batch: Batch, field: Tensor) -> Tensor:
    """Resample a field on cells over the whole gel, shape (N, h, w), to the cameras' pixels, shape (N, H, W)."""
    cells = Grid(batch.spec.gel.size, field.shape[2], field.shape[1])
    if not batch.spec.camera.lenses:
        down, across = spline_tensors(cells, batch.pixels, batch.device)
        return down @ field @ across.T
    down, across = spline_tensors(cells, finer(cells), batch.device)
    where, seen = _lookup(batch.camera_rays, batch.device)
    fine = (down @ field @ across.T)[None]
    return functional.grid_sample(fine, where, padding_mode="border", align_corners=False)[0] * seen


@lru_cache(maxsize=8)
def _lookup(camera_rays: CameraRays, device: torch.device) -> tuple[Tensor, Tensor]:
    where = 2 * np.moveaxis(camera_rays.on_map, 0, -1)[None] / camera_rays.spec.gel.size
    return torch.tensor(where, dtype=torch.float32, device=device), torch.tensor(camera_rays.sees_gel, device=device)


def _spline_matrix(positions: np.ndarray, count: int) -> np.ndarray:
    matrix = np.zeros((len(positions), count), np.float32)
    for tap in range(-1, 3):
        node = np.floor(positions).astype(int) + tap
        distance = np.abs(positions - node)
        weight = ((2 - distance) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
        np.add.at(matrix, (np.arange(len(positions)), node.clip(0, count - 1)), weight)
    return matrix


def gaussian_taps(sigma: float) -> np.ndarray:
    """Return the weights of a Gaussian blur of `sigma` samples, cut at three sigmas. They sum to one."""
    radius = max(int(3 * sigma + 0.5), 1)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return (taps / taps.sum()).astype(np.float32)
