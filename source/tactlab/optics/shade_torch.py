"""The calibrated optics in batched torch, for gradients and as a reference: table lookup and shadows."""

import torch
from torch import Tensor
from torch.nn import functional

from tactlab.optics.shadows import Scan
from tactlab.optics.table import BINS, KNEE


def slope_bins(height: Tensor, pitch: tuple[float, float]) -> list[Tensor]:
    """Find where each pixel's slopes along y and x fall in the colour table. Bin k reaches from k to k + 1."""
    slopes = torch.gradient(height, spacing=pitch[::-1], dim=(1, 2))
    return [slope / (slope.abs() + KNEE) * (BINS // 2) + BINS / 2 for slope in slopes]


def colour(height: Tensor, row: Tensor, shading: list[Tensor]) -> Tensor:
    """Look up each pixel's colour from its row of the table, in unrounded levels, shape (N, H, W, 3)."""
    table, basis, tint, background = (array[..., :3] for array in shading[:4])
    if len(table) == 1:
        terms = table[0, row]
    else:
        level = (height / shading[4]).clamp(0, len(table) - 1)
        layer = level.long().clamp(0, len(table) - 2)
        terms = table[layer, row].lerp(table[layer + 1, row], (level - layer)[..., None, None])
    return background + tint * height[..., None] + (terms * basis).sum(-2)


def shadowed(lit: Tensor, height: Tensor, shading: list[Tensor], scan: Scan) -> Tensor:
    """Cast each colour's shadows on images in levels, shape (N, H, W, 3)."""
    lost = (lit - lit.new_tensor(scan.shade) * shading[3][..., :3]).clamp(min=0)
    return lit - lost * torch.stack([_shadow(height, scan, light) for light in range(3)], dim=-1)


def _shadow(height: Tensor, scan: Scan, light: int) -> Tensor:
    """From 0 in the light to 1 in full shadow."""
    horizon, (rows, columns) = height, height.shape[1:]
    for (right, down), drop in zip(scan.shifts[light].tolist(), scan.drops[light].tolist(), strict=True):
        if abs(right) < columns and abs(down) < rows:
            horizon = horizon.maximum(functional.pad(horizon, (-right, right, -down, down), value=-1.0) - drop)
    return ((horizon - height) / float(scan.penumbrae[light])).clamp(max=1)
