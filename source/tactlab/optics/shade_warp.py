"""The Warp kernels of the calibrated optics, for CUDA. `shade_torch.py` is the readable version.

A pixel tests for shadow at every sum of the scan's shifts, as the scan's passes do. It takes them in groups, and skips
a group unless the surface around its start is high enough to matter.
"""

import numpy as np
import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.core.batch import Batch
from tactlab.optics.image_warp import level, rise_a_pixel
from tactlab.optics.shadows import Scan
from tactlab.optics.table import BINS, KNEE

wp.set_module_options({"enable_backward": False})

GROUP = 8


class Shader:
    """Writes a batch's images, given a `Shading`'s parts on the device and any `Scan` for shadows."""

    def __init__(self, batch: Batch, shading: list[Tensor], layer_step: float, scan: Scan | None) -> None:
        self._batch, self._shading, self._casts = batch, (*shading[:4], layer_step), scan is not None
        shifts, drops, shade, penumbrae = scan or (np.zeros((3, 0, 2), int), np.zeros((3, 0)), np.ones(3), np.ones(3))
        passes = np.arange(2 ** drops.shape[1])[:, None] >> np.arange(drops.shape[1]) & 1
        offsets = passes @ shifts
        self._tile = max(int(abs(offsets[:, :GROUP]).max()), GROUP)
        fading = wp.vec3(*shade), wp.vec3(*penumbrae)
        self._rays = batch.tensor(offsets, torch.int32), batch.tensor(drops @ passes.T), *fading, self._tile

    def __call__(self, height: Tensor, out: Tensor) -> None:
        """Write the images, shape (N, H, W, 3), of height maps [m], shape (N, H, W)."""
        batch, tiles = self._batch, tuple(-(-size // self._tile) if self._casts else 0 for size in height.shape[1:])
        highest, peaks = batch.scratch((tiles, torch.float32), ((), torch.float32))
        if self._casts:
            launch(_find_highest, (len(height), *tiles), [height, self._tile, highest, peaks.fill_(-1)], batch.device)
        inputs = [height, wp.vec2(*batch.pixels.pitch), self._shading, (*self._rays, highest, peaks), out]
        launch(_shade, tuple(height.shape), inputs, batch.device)


@wp.struct
class _Shading:
    table: wp.array3d[wp.vec4]
    basis: wp.array3d[wp.vec4]
    tint: wp.array2d[wp.vec4]
    background: wp.array2d[wp.vec4]
    layer_step: float


@wp.struct
class _Shadows:
    offsets: wp.array2d[wp.vec2i]
    drops: wp.array2d[float]
    shade: wp.vec3
    penumbrae: wp.vec3
    tile: int
    highest: wp.array3d[float]
    """The greatest height in each tile and its eight neighbours."""
    peaks: wp.array[float]


@wp.kernel
def _find_highest(height: wp.array3d[float], tile: int, highest: wp.array3d[float], peaks: wp.array[float]) -> None:
    n, j, i = wp.tid()
    most = float(-1.0)
    for y in range(wp.max((j - 1) * tile, 0), wp.min((j + 2) * tile, height.shape[1])):
        for x in range(wp.max((i - 1) * tile, 0), wp.min((i + 2) * tile, height.shape[2])):
            most = wp.max(most, height[n, y, x])
    highest[n, j, i] = most
    wp.atomic_max(peaks, n, most)


@wp.func
def _inside(height: wp.array3d[float], place: wp.vec2i) -> bool:
    return place[0] >= 0 and place[1] >= 0 and place[0] < height.shape[2] and place[1] < height.shape[1]


@wp.func
def _shadow(height: wp.array3d[float], shadows: _Shadows, light: int, n: int, y: int, x: int) -> float:
    """From 0 in the light to 1 in full shadow."""
    offsets, drops, highest, peaks = shadows.offsets, shadows.drops, shadows.highest, shadows.peaks
    horizon = float(height[n, y, x])
    for first in range(0, drops.shape[1], GROUP):
        start = wp.vec2i(x, y) + offsets[light, first]
        if peaks[n] - drops[light, first] <= horizon or not _inside(height, start):
            break
        if highest[n, start[1] // shadows.tile, start[0] // shadows.tile] - drops[light, first] > horizon:
            for step in range(first, wp.min(first + GROUP, drops.shape[1])):
                there = wp.vec2i(x, y) + offsets[light, step]
                if _inside(height, there):
                    horizon = wp.max(horizon, height[n, there[1], there[0]] - drops[light, step])
    return wp.min((horizon - height[n, y, x]) / shadows.penumbrae[light], 1.0)


@wp.func
def _bin(slope: float) -> int:
    return wp.clamp(int(slope / (wp.abs(slope) + KNEE) * float(BINS // 2) + float(BINS) / 2.0), 0, BINS - 1)


@wp.kernel
def _shade(
    height: wp.array3d[float], pitch: wp.vec2, shading: _Shading, shadows: _Shadows, out: wp.array4d[wp.uint8]
) -> None:
    n, y, x = wp.tid()
    table, rise, here = shading.table, rise_a_pixel(height[n], y, x, 0, height.shape[2]), height[n, y, x]
    row, last = _bin(rise[1] / pitch[1]) * BINS + _bin(rise[0] / pitch[0]), table.shape[0] - 1
    between = wp.clamp(here / wp.max(shading.layer_step, 1e-12), 0.0, float(last))
    layer, background = wp.clamp(int(between), 0, wp.max(last - 1, 0)), shading.background[y, x]
    colour = background + shading.tint[y, x] * here
    for k in range(table.shape[2]):
        term = wp.lerp(table[layer, row, k], table[wp.min(layer + 1, last), row, k], between - float(layer))
        colour += wp.cw_mul(term, shading.basis[y, x, k])
    for light in range(3):
        lit = float(level(colour[light]))
        if shadows.highest.shape[1] > 0:
            lit -= wp.max(lit - shadows.shade[light] * background[light], 0.0) * _shadow(
                height, shadows, light, n, y, x
            )
        out[n, y, x, light] = level(lit)
