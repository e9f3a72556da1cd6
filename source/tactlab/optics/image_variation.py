"""The Numba kernel that randomises finished images (brightness, background and noise), whatever their optics."""

import numpy as np
from numba import prange

from tactlab.backends.parallel import parallel_kernel
from tactlab.backends.simd import kernel
from tactlab.optics.noise import noise_start


@parallel_kernel
def vary_cpu(
    down: np.ndarray, across: np.ndarray, bank: np.ndarray, frame: np.ndarray, draw: tuple, images: np.ndarray
) -> None:
    """Change images, shape (N, H, W, 3), in place to gain × image + the background's waves + noise.

    Args:
        down, across: Three cosines at each row and column, shapes (H, 3) and (W, 3).
        draw: The first four parts of a `Draw`.
    """
    gain, waves, noise, key = draw
    for n in prange(len(images)):
        rows = images[n].reshape(len(down), -1)
        _vary_one(down, _along_a_row(across, gain[n], waves[n]), bank, noise[n], key[n], frame[0], rows)


@kernel
def _along_a_row(across: np.ndarray, gain: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Return the factor of each of the three cosines down the image, and then the gain, at each byte of a row."""
    lines = np.empty((4, 3 * len(across)), np.float32)
    for x in range(len(across)):
        for channel in range(3):
            lines[3, 3 * x + channel] = gain[channel]
            for j in range(3):
                own = waves[j, :, channel]
                lines[j, 3 * x + channel] = across[x, 0] * own[0] + across[x, 1] * own[1] + across[x, 2] * own[2]
    return lines


@kernel
def _vary_one(
    down: np.ndarray, lines: np.ndarray, bank: np.ndarray, deviation: float, key: int, frame: int, rows: np.ndarray
) -> None:
    first, second, third, factor = lines[0], lines[1], lines[2], lines[3]
    for y in range(len(rows)):
        row, grain, a, b, c = rows[y], bank[noise_start(key, frame, y) :], down[y, 0], down[y, 1], down[y, 2]
        for x in range(len(row)):
            value = factor[x] * row[x] + a * first[x] + b * second[x] + c * third[x] + deviation * grain[x]
            row[x] = np.int32(min(max(value + np.float32(0.5), np.float32(0)), np.float32(255)))
