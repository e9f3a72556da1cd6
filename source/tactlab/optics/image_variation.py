"""Randomising finished images (brightness, background and camera noise), so that it works with any optics."""

import numpy as np
import torch
from numba import prange
from torch import Tensor

from tactlab.backends.simd import parallel_kernel
from tactlab.core.batch import Batch

NOISE_STARTS = 2**16
"""Drawing noise takes longer than shading, so each row copies its own from a random place in a bank."""


def noise_bank(columns: int, seed: int) -> np.ndarray:
    """Draw the standard normal noise that each row of an image, `columns` wide, copies a stretch of."""
    return np.random.default_rng(seed).standard_normal(NOISE_STARTS + 3 * columns, np.float32)


def vary_image(
    batch: Batch, image: Tensor, gain: Tensor, down: Tensor, across: Tensor, noise: Tensor, bank: Tensor, starts: Tensor
) -> None:
    """Change an image, shape (N, H, W, 3), in place to gain · image + down @ across + noise · bank[start:].

    Args:
        gain: Shape (N, 3).
        down, across: The background's change as three products, shapes (H, 3) and (N, 3, 3 W).
        noise: Standard deviations, shape (N,).
        starts: Where each row's noise begins in the bank, shape (N, H).
    """
    rows, gain = image.view(*image.shape[:2], -1), gain.repeat(1, image.shape[2])
    if batch.use_numba:
        _vary_cpu(*(tensor.numpy() for tensor in (rows, gain, down, across, noise, bank, starts)))
        return
    windows = bank.unfold(0, rows.shape[2], 1)
    for part in torch.arange(len(rows), device=rows.device).split(64):
        change = down @ across[part] + noise[part, None, None] * windows[starts[part]]
        rows[part] = (gain[part, None] * rows[part] + change + 0.5).clamp(0, 255).to(torch.uint8)


@parallel_kernel
def _vary_cpu(
    rows: np.ndarray,
    gain: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    noise: np.ndarray,
    bank: np.ndarray,
    starts: np.ndarray,
) -> None:
    for n in prange(len(rows)):
        factor, first, second, third, deviation = gain[n], across[n, 0], across[n, 1], across[n, 2], noise[n]
        for y in range(rows.shape[1]):
            row, grain, a, b, c = rows[n, y], bank[starts[n, y] :], down[y, 0], down[y, 1], down[y, 2]
            for x in range(len(row)):
                value = factor[x] * row[x] + a * first[x] + b * second[x] + c * third[x] + deviation * grain[x]
                row[x] = np.int32(min(max(value + np.float32(0.5), np.float32(0)), np.float32(255)))
