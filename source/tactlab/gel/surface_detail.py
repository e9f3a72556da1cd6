"""Making the height map from a gel model's coarse surface and the object's fine detail, on either back end."""

from functools import lru_cache
from math import hypot

import numpy as np
from torch import Tensor

from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.core.resample import finer, gaussian_taps, spline_tensors
from tactlab.gel import surface_cpu, surface_torch

RIM_SPREAD = 0.4
"""Sigma of the blur that carries an edge's depth outwards, in cells. It brings the slopes closest to fine cells'."""
VALLEY = 0.04
"""The gel sinks into a valley whose depth is up to this share of that sigma, so a fine texture keeps its contrast."""


def add_detail(batch: Batch, imprint: Tensor, relaxed: Tensor, softening: float) -> Tensor:
    """Return the height map [m]: the coarse surface, pushed further in wherever the object is deeper.

    `relaxed` is the coarse surface, shape (N, h, w). `imprint` is the object's penetration at each pixel, shape (N, H,
    W), and may be overwritten. The detail is blurred by a Gaussian whose sigma is `softening` [m].
    """
    gel = batch.spec.gel
    cells = Grid(gel.size, relaxed.shape[2], relaxed.shape[1])
    spread = hypot(RIM_SPREAD * max(cells.pitch) * gel.smooth_rim, gel.softening)
    rim = pixel_taps(batch.pixels, spread) if spread else surface_torch.NO_TAPS
    taps = surface_torch.DetailTaps(rim, pixel_taps(batch.pixels, softening), VALLEY * spread)
    if relaxed.requires_grad or imprint.requires_grad:
        return surface_torch.add_detail(imprint, relaxed, spline_tensors(cells, batch.pixels, batch.device), taps)
    if not batch.use_numba:
        from tactlab.gel import surface_warp

        return surface_warp.add_detail(batch, imprint, relaxed, taps)
    if not batch.spec.camera.lenses:
        return surface_cpu.add_detail(imprint, relaxed, spline_tensors(cells, batch.pixels, batch.device), taps)
    places = batch.constant(("pixels on finer cells", cells), lambda: _places(batch, finer(cells)))
    return surface_cpu.add_detail_through_lenses(
        imprint, relaxed, spline_tensors(cells, finer(cells), batch.device), places, taps
    )


@lru_cache(maxsize=64)
def pixel_taps(pixels: Grid, sigma: float) -> surface_torch.Taps:
    """Return the weights of a Gaussian blur of `sigma` [m], along the pixels' x and y."""
    along, across = (gaussian_taps(max(sigma / pitch, 1e-3)) for pitch in pixels.pitch)
    return along, across


def _places(batch: Batch, grid: Grid) -> np.ndarray:
    """Return each pixel's column and row on a grid, and whether it sees the gel; shape (cameras, 3, H, width)."""
    rays = batch.camera_rays
    index = grid.index(np.moveaxis(rays.on_map, 0, -1)).clip(0, np.array([grid.columns, grid.rows]) - 1.001)
    return np.stack(np.split(np.stack([index[..., 0], index[..., 1], rays.sees_gel]), len(rays.eyes), axis=2))
