"""The height map, from a coarse solution and the object's own detail."""

from functools import lru_cache

import torch
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.core.resample import at_pixels, gaussian_taps, spline_matrices
from tactlab.gel import surface_cpu, surface_torch


def add_detail(batch: Batch, imprint: Tensor, relaxed: Tensor, softening: float) -> Tensor:
    """The coarse surface, shape (N, h, w), pushed further in wherever the imprint, shape (N, H, W), is deeper.

    It may overwrite the imprint. `softening` is the sigma of the blur of what the imprint adds [m].
    """
    taps = pixel_taps(batch.pixels, softening)
    if batch.spec.camera.lenses:
        base = at_pixels(batch, relaxed)
        views = (imprint - base).clamp(min=0).split(batch.camera_rays.width, dim=2)
        return base + torch.cat([surface_torch.blur(view, taps) for view in views], dim=2)
    backend = surface_cpu if batch.use_numba and not relaxed.requires_grad else surface_torch
    cells = Grid(batch.spec.gel.size, relaxed.shape[2], relaxed.shape[1])
    return backend.add_detail(imprint, relaxed, _spline(cells, batch.pixels, batch.device), taps)


@lru_cache(maxsize=64)
def pixel_taps(pixels: Grid, sigma: float) -> surface_torch.Taps:
    """Gaussians of `sigma` [m] along x and y, in pixels."""
    along, across = (gaussian_taps(max(sigma / pitch, 1e-3)) for pitch in pixels.pitch)
    return along, across


@lru_cache(maxsize=16)
def _spline(cells: Grid, pixels: Grid, device: torch.device) -> tuple[Tensor, Tensor]:
    down, across = (torch.tensor(matrix, device=device) for matrix in spline_matrices(cells, pixels))
    return down, across
