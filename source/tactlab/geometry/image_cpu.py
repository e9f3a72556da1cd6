"""The Numba kernels of `ImageTouch`, which read each image of penetration only once."""

import numpy as np
from numba import prange

from tactlab.backends.parallel import parallel_kernel
from tactlab.backends.simd import (
    LANES,
    load_first,
    maximum,
    minimum,
    splat,
    store,
    store_first,
    strict_kernel,
    where_above,
)


@parallel_kernel
def copy_above(images: np.ndarray, floor: float, nothing: float, out: np.ndarray, deepest: np.ndarray) -> None:
    """Copy images, with `nothing` where they don't exceed a floor. Note each one's greatest value, or its NaN."""
    for n in prange(len(images)):
        _copy_one(images[n], floor, nothing, out[n], deepest[n:])


@strict_kernel
def _copy_one(image: np.ndarray, floor: float, nothing: float, out: np.ndarray, deepest: np.ndarray) -> None:
    peak, total, lanes = splat(0), splat(0), np.empty((2, LANES), np.float32)
    for at in range(0, image.size, LANES):
        depth = load_first(image, at, image.size - at)
        store_first(out, at, where_above(depth, floor, depth, nothing), image.size - at)
        peak, total = maximum(depth, peak), total + minimum(1, maximum(-1, depth))
    store(lanes, 0, peak)
    store(lanes, LANES, total)
    deepest[0] = np.nan if np.isnan(lanes[1].sum()) else lanes[0].max()


@parallel_kernel
def sample(
    images: np.ndarray, corners: np.ndarray, weights: np.ndarray, nothing: float, out: np.ndarray, owner: np.ndarray
) -> None:
    """Blend the four pixels around each cell, as `ImageTouch.sample` does. All indices are flat."""
    for n in prange(len(images)):
        for cell in range(out.shape[1]):
            total, covered = np.float32(0), np.float32(0)
            for corner in range(4):
                depth = images[n, np.uint64(corners[corner, cell])]
                weight = weights[corner, cell] if depth > nothing else np.float32(0)
                total, covered = total + weight * depth, covered + weight
            out[n, cell], owner[n, cell] = (total / covered, 0) if covered >= 0.5 else (nothing, -1)
