"""Making the height map from a gel model's coarse surface and the object's fine detail, on either back end."""

from functools import lru_cache

import torch
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.core.resample import at_pixels, gaussian_taps, spline_matrices
from tactlab.gel import surface_cpu, surface_torch


def add_detail(batch: Batch, imprint: Tensor, relaxed: Tensor, softening: float) -> Tensor:
    """Return the height map [m]: the coarse surface, pushed further in wherever the object is deeper.

    `relaxed` is the coarse surface, shape (N, h, w). `imprint` is the object's penetration at each pixel, shape (N, H,
    W), and may be overwritten. The detail is blurred by a Gaussian whose sigma is `softening` [m].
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
    """Return the weights of a Gaussian blur of `sigma` [m], along the pixels' x and y."""
    along, across = (gaussian_taps(max(sigma / pitch, 1e-3)) for pitch in pixels.pitch)
    return along, across


@lru_cache(maxsize=16)
def _spline(cells: Grid, pixels: Grid, device: torch.device) -> tuple[Tensor, Tensor]:
    down, across = (torch.tensor(matrix, device=device) for matrix in spline_matrices(cells, pixels))
    return down, across
