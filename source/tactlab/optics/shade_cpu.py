"""The Numba kernels of the calibrated optics' table lookup. `shade_torch.py` is the readable version."""

from typing import Any

import numpy as np
from numba import prange

from tactlab.backends.parallel import parallel_kernel
from tactlab.backends.simd import (
    LANES,
    Pack,
    any_above,
    copy_bytes,
    floor,
    inline,
    leaf_kernel,
    load,
    load_first,
    load_quarters,
    maximum,
    minimum,
    prefetch,
    splat,
    store_indices,
    store_rgb,
    sum_quarters,
)
from tactlab.optics.table import BINS, FLAT, KNEE, Shading

FLAT_SLOPE = 0.49 * KNEE / (BINS // 2)
"""A slope below this falls in the table's flat bin."""
BAND = 8
"""Rows that are shaded for every sensor in turn, while their part of the basis is in the cache."""


def untouched(shading: Shading) -> tuple[np.ndarray, float]:
    """Return the background's bytes, and the height below which a flat pixel rounds to them [m]."""
    background = shading.background[..., :3]
    margin = 0.49 - float(abs(background - background.round()).max())
    return (background + 0.5).clip(0, 255).astype(np.uint8), max(margin / max(float(abs(shading.tint).max()), 1), 1e-12)


@parallel_kernel
def shade(
    heights: np.ndarray, pitch: tuple[float, float], shading: Shading, plain: np.ndarray, faint: float, out: np.ndarray
) -> None:
    """Write the images, shape (N, H, W, 3), of height maps [m], shape (N, H, W).

    A pixel that is flat and within `faint` [m] of rest is that of the image `plain`.
    """
    for band in prange((heights.shape[1] + BAND - 1) // BAND):
        bins, shares = np.empty(heights.shape[2] + LANES, np.uint32), np.ones((2, heights.shape[2]), np.float32)
        _shade_band(heights, band * BAND, pitch, shading, plain, np.float32(faint), bins, shares, out)


@leaf_kernel
def _shade_band(
    heights: np.ndarray,
    top: int,
    pitch: tuple[float, float],
    shading: Shading,
    plain: np.ndarray,
    faint: float,
    bins: np.ndarray,
    shares: np.ndarray,
    out: np.ndarray,
) -> None:
    count, rows, columns = heights.shape
    for sensor in range(count):
        height, image = heights[sensor], out[sensor]
        for y in range(top, min(top + BAND, rows)):
            # The processor can't foresee the jump to the next sensor's band.
            for x in range(0, columns, LANES):
                prefetch(height, (rows + y + 1) * columns + x)
                prefetch(image, 3 * ((rows + y) * columns + x))
            left, right = _changed_span(height, y, pitch, faint)
            if right - left < columns:
                copy_bytes(plain, 3 * y * columns, image, 3 * y * columns, 3 * columns)
            if left < right:
                _bin_row(height, y, pitch, left, right, bins)
                if len(shading.table) > 1:
                    _choose_layers(height[y], shading.layer_step, len(shading.table), left, right, bins, shares)
                _shade_row(height, y, shading, left, right, bins, shares, image)


@leaf_kernel
def _changed_span(height: np.ndarray, y: int, pitch: tuple[float, float], faint: float) -> tuple[int, int]:
    """Return the columns of a row between which a pixel may differ from the background, at least four apart."""
    rows, columns = height.shape
    if columns < LANES + 2:
        return 0, columns
    first, last = max(y - 1, 0), min(y + 1, rows - 1)
    per_x, per_y = np.float32(1 / (pitch[0] * FLAT_SLOPE)), np.float32(1 / (pitch[1] * (last - first) * FLAT_SLOPE))

    def changed(x: int) -> bool:
        """Test sixteen pixels and the next one."""
        here, after = load(height, y * columns + x), load(height, y * columns + x + 1)
        down = load(height, last * columns + x) - load(height, first * columns + x)
        across, down, here = (after - here) * per_x, down * per_y, here * (1 / faint)
        return any_above(maximum(maximum(across * across, down * down), here * here), 1)

    end = columns - LANES - 1
    left, right = 0, end
    while left < end and not changed(left):
        left += LANES
    corner = height[last, -1] - height[first, -1]
    if abs(corner * per_y) > 1 or abs(height[y, -1]) > faint:
        return max(min(left, end) - 1, 0), columns
    while right > left - LANES and right > -LANES and not changed(max(right, 0)):
        right -= LANES
    return (max(min(left, end) - 1, 0), max(right, 0) + LANES + 1) if right > left - LANES else (0, 0)


@leaf_kernel
def _shade_row(
    height: np.ndarray,
    y: int,
    shading: Shading,
    left: int,
    right: int,
    bins: np.ndarray,
    shares: np.ndarray,
    out: np.ndarray,
) -> None:
    table, basis, tint, background, _ = shading
    columns, terms = height.shape[1], table.shape[2] * 4
    simple = len(table) == 1 and terms == LANES
    for start in range(left, right, 4):
        x = np.uint32(min(start, right - 4))  # Unsigned, so that Numba skips its check for negative indices.
        pixel = y * columns + x
        colour = load(background, 4 * pixel) + load(tint, 4 * pixel) * load_quarters(height, pixel)
        rows = bins[x], bins[x + np.uint32(1)], bins[x + np.uint32(2)], bins[x + np.uint32(3)]
        if (rows[0] ^ FLAT) | (rows[1] ^ FLAT) | (rows[2] ^ FLAT) | (rows[3] ^ FLAT):
            if simple:
                colour += _four_terms(table, 0, rows, basis, pixel * LANES, LANES)
            else:
                for upper in range(min(len(table), 2)):
                    share = load_quarters(shares, upper * columns + x)
                    for k in range(0, terms, LANES):
                        first = upper * BINS * BINS * terms + k
                        colour += share * _four_terms(table, first, rows, basis, pixel * terms + k, terms)
        store_rgb(out, 3 * pixel, minimum(maximum(colour + 0.5, 0), 255))


@leaf_kernel
def _four_terms(table: np.ndarray, first: int, rows: tuple, basis: np.ndarray, here: int, stride: int) -> Pack:
    """The sum of four terms, for each of four pixels."""
    return sum_quarters(
        load(table, first + rows[0] * stride) * load(basis, here),
        load(table, first + rows[1] * stride) * load(basis, here + stride),
        load(table, first + rows[2] * stride) * load(basis, here + 2 * stride),
        load(table, first + rows[3] * stride) * load(basis, here + 3 * stride),
    )


@leaf_kernel
def _choose_layers(
    height: np.ndarray, step: float, layers: int, left: int, right: int, bins: np.ndarray, shares: np.ndarray
) -> None:
    """Move each pixel's row into the layer below its height, and give the shares of that layer and the next."""
    per_metre, top = np.float32(1 / step), np.float32(layers - 1)
    for x in range(np.uint64(left), np.uint64(right)):
        level = min(max(height[x] * per_metre, np.float32(0)), top)
        layer = min(np.uint32(np.int32(level)), np.uint32(layers - 2))
        shares[1, x] = level - np.float32(layer)
        shares[0, x] = np.float32(1) - shares[1, x]
        bins[x] += 0 if bins[x] == FLAT else layer * BINS * BINS


@leaf_kernel
def _bin_row(height: np.ndarray, y: int, pitch: tuple[float, float], start: int, end: int, bins: np.ndarray) -> None:
    """The table's row for some pixels of an image row, by central differences, one-sided at the border."""
    rows, columns = height.shape
    first, last = max(y - 1, 0), min(y + 1, rows - 1)
    per_x, per_y = np.float32(0.5 / pitch[0]), np.float32(1 / (pitch[1] * (last - first)))

    def down(x: int, count: int) -> Pack:
        return per_y * (load_first(height, last * columns + x, count) - load_first(height, first * columns + x, count))

    if start == 0:
        store_indices(bins, 0, _bin(splat((per_x + per_x) * (height[y, 1] - height[y, 0])), down(0, 1)))
    for x in range(max(start, 1), min(end, columns - 1), LANES):
        at, count = y * columns + x, columns - 1 - x
        store_indices(
            bins,
            x,
            _bin(per_x * (load_first(height, at + 1, count) - load_first(height, at - 1, count)), down(x, count)),
        )
    if end == columns:
        store_indices(
            bins, columns - 1, _bin(splat((per_x + per_x) * (height[y, -1] - height[y, -2])), down(columns - 1, 1))
        )


@inline
def _bin(slope_x: Any, slope_y: Any) -> Pack:
    over_x, over_y = maximum(slope_x, 0 - slope_x) + KNEE, maximum(slope_y, 0 - slope_y) + KNEE
    scale = (BINS // 2) / (over_x * over_y)  # One division serves both.
    column, row = floor(slope_x * over_y * scale + BINS / 2), floor(slope_y * over_x * scale + BINS / 2)
    return minimum(maximum(row * BINS + column, 0), BINS * BINS - 1)  # A NaN must not index out of the table.
