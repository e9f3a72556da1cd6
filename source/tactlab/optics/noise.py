"""A camera's noise. Drawing it takes longer than shading, so each row of an image copies its own from a bank."""

import numpy as np

from tactlab.backends.simd import kernel

NOISE_STARTS = 2**16
"""How many places in the bank a row can start from."""
MIXERS = 0x7FEB352D, 0x046CA68B, 0x2C1B3C6D
"""Odd factors that scatter the bits of a key, a frame and a row."""


def noise_bank(columns: int, seed: int) -> np.ndarray:
    """Draw the standard normal noise that each row of an image, `columns` wide, copies a stretch of."""
    return np.random.default_rng(seed).standard_normal(NOISE_STARTS + 3 * columns, np.float32)


@kernel
def noise_start(key: int, frame: int, row: int) -> int:
    """Return where a row's noise starts in the bank, given its sensor's key. `image_warp.py` has the same hash."""
    bits = np.int64(key + frame) & 0xFFFFFFFF
    for mixer in MIXERS:
        bits = ((bits ^ bits >> 15) + row) * mixer & 0xFFFFFFFF
    return int(bits >> 16)
