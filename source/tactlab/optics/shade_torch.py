"""Table shading and shadows in batched torch."""

import torch
from torch import Tensor
from torch.nn import functional

from tactlab.optics.shadows import PENUMBRA, Scan
from tactlab.optics.table import BINS, KNEE

PIXELS_AT_ONCE = 2**20
"""Bounds the memory of the looked-up coefficients."""


def shade(height: Tensor, pitch: tuple[float, float], shading: list[Tensor], scan: Scan | None, out: Tensor) -> None:
    """Write the image of a height map [m], shape (N, H, W). `shading` holds a `Shading`'s parts on the device."""
    table, basis, tint, background = (array[..., :3] for array in shading[:4])
    count = max(PIXELS_AT_ONCE // height[0].numel(), 1)
    for part, image in zip(height.split(count), out.split(count), strict=True):
        slope_y, slope_x = torch.gradient(part, spacing=pitch[::-1], dim=(1, 2))
        row = _bin(slope_y) * BINS + _bin(slope_x)
        if len(table) == 1:
            terms = table[0, row]
        else:
            level = (part / shading[4]).clamp(0, len(table) - 1)
            layer = level.long().clamp(0, len(table) - 2)
            terms = table[layer, row].lerp(table[layer + 1, row], (level - layer)[..., None, None])
        colour = background + tint * part[..., None] + (terms * basis).sum(-2)
        image.copy_((colour + 0.5).clamp(0, 255))
        for channel in range(3 if scan else 0):
            assert scan is not None
            lit = image[..., channel].float()
            lost = (lit - float(scan.shade[channel]) * background[..., channel]).clamp(min=0)
            image[..., channel] = lit - lost * _shadow(part, scan, channel) + 0.5


def _bin(slope: Tensor) -> Tensor:
    return (slope / (slope.abs() + KNEE) * (BINS // 2) + BINS / 2).long()


def _shadow(height: Tensor, scan: Scan, light: int) -> Tensor:
    """From 0 in the light to 1 in full shadow."""
    horizon, (rows, columns) = height, height.shape[1:]
    for (right, down), drop in zip(scan.shifts[light].tolist(), scan.drops[light].tolist(), strict=True):
        if abs(right) < columns and abs(down) < rows:
            horizon = horizon.maximum(functional.pad(horizon, (-right, right, -down, down), value=-1.0) - drop)
    return ((horizon - height) / PENUMBRA).clamp(max=1)
