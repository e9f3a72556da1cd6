"""The Numba kernels of the calibrated optics: table lookup and shadows. `shade_torch.py` is the readable version."""

import numpy as np
from numba import prange

from tactlab.backends.simd import (
    LANES,
    Pack,
    any_above,
    kernel,
    load,
    load_first,
    load_quarters,
    maximum,
    minimum,
    parallel_kernel,
    store,
    store_first,
    store_rgb,
    sum_quarters,
)
from tactlab.optics.shadows import PENUMBRA, Scan
from tactlab.optics.table import BINS, FLAT, KNEE, Shading

BAND = 4
"""Rows that are shaded for every sensor in turn, while their part of the basis is in the cache."""


@parallel_kernel
def shade(heights: np.ndarray, pitch: tuple[float, float], shading: Shading, out: np.ndarray) -> None:
    """Write the images, shape (N, H, W, 3), of height maps [m], shape (N, H, W)."""
    count, rows, columns = heights.shape
    for band in prange((rows + BAND - 1) // BAND):
        bins, shares = np.empty(columns, np.uint32), np.ones((2, columns), np.float32)
        for sensor in range(count):
            for y in range(band * BAND, min((band + 1) * BAND, rows)):
                _bin_row(heights[sensor], y, pitch, bins)
                if len(shading.table) > 1:
                    _choose_layers(heights[sensor, y], shading.layer_step, len(shading.table), bins, shares)
                _shade_row(heights[sensor], y, shading, bins, shares, out[sensor])


@parallel_kernel
def cast_shadows(heights: np.ndarray, scan: Scan, background: np.ndarray, out: np.ndarray) -> None:
    """Darken the images where each colour's light doesn't reach."""
    for sensor in prange(len(heights)):
        for light in range(3):
            _cast_shadow(heights[sensor], scan, light, background, out[sensor])


@kernel
def _shade_row(
    height: np.ndarray, y: int, shading: Shading, bins: np.ndarray, shares: np.ndarray, out: np.ndarray
) -> None:
    table, basis, tint, background, _ = shading
    columns, terms = height.shape[1], table.shape[2] * 4
    simple = len(table) == 1 and terms == LANES
    for start in range(0, columns, 4):
        x = np.uint32(min(start, columns - 4))  # Unsigned, so that Numba skips its check for negative indices.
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


@kernel
def _four_terms(table: np.ndarray, first: int, rows: tuple, basis: np.ndarray, here: int, stride: int) -> Pack:
    """The sum of four terms, for each of four pixels."""
    return sum_quarters(
        load(table, first + rows[0] * stride) * load(basis, here),
        load(table, first + rows[1] * stride) * load(basis, here + stride),
        load(table, first + rows[2] * stride) * load(basis, here + 2 * stride),
        load(table, first + rows[3] * stride) * load(basis, here + 3 * stride),
    )


@kernel
def _choose_layers(height: np.ndarray, step: float, layers: int, bins: np.ndarray, shares: np.ndarray) -> None:
    """Move each pixel's row into the layer below its height, and give the shares of that layer and the next."""
    per_metre, top = np.float32(1 / step), np.float32(layers - 1)
    for x in range(len(height)):
        level = min(max(height[x] * per_metre, np.float32(0)), top)
        layer = min(np.uint32(np.int32(level)), np.uint32(layers - 2))
        shares[1, x] = level - np.float32(layer)
        shares[0, x] = np.float32(1) - shares[1, x]
        bins[x] += 0 if bins[x] == FLAT else layer * BINS * BINS


@kernel
def _bin_row(height: np.ndarray, y: int, pitch: tuple[float, float], bins: np.ndarray) -> None:
    """The table's row for each pixel of an image row, by central differences, one-sided at the border."""
    rows, columns = height.shape
    first, last = max(y - 1, 0), min(y + 1, rows - 1)
    above, row, below = height[first], height[y], height[last]
    per_x, per_y = np.float32(0.5 / pitch[0]), np.float32(1 / (pitch[1] * (last - first)))
    for left in range(columns - 2):
        x = left + 1
        bins[x] = _bin(per_x * (row[left + 2] - row[left]), per_y * (below[x] - above[x]))
    bins[0] = _bin((per_x + per_x) * (row[1] - row[0]), per_y * (below[0] - above[0]))
    bins[-1] = _bin((per_x + per_x) * (row[-1] - row[-2]), per_y * (below[-1] - above[-1]))


@kernel
def _bin(slope_x: np.float32, slope_y: np.float32) -> np.uint32:
    knee, half, middle = np.float32(KNEE), np.float32(BINS // 2), np.float32(BINS / 2)
    column = np.int32(slope_x / (abs(slope_x) + knee) * half + middle)
    row = np.int32(slope_y / (abs(slope_y) + knee) * half + middle)
    return min(np.uint32(row * BINS + column), np.uint32(BINS * BINS - 1))  # A NaN must not index out of the table.


@kernel
def _cast_shadow(height: np.ndarray, scan: Scan, light: int, background: np.ndarray, out: np.ndarray) -> None:
    rows, columns = height.shape
    shifts, drops = scan.shifts[light], scan.drops[light]
    top, bottom, left, right = _steep_box(height, shifts[0, 0], shifts[0, 1], np.float32(0.7) * drops[0])
    if top >= bottom:
        return
    # Past the box the horizon is the surface itself, so each pass only extends the box by its own shift.
    horizon = height.copy()
    for step in range(len(drops)):
        dx, dy, drop = shifts[step, 0], shifts[step, 1], drops[step]
        first, last = max(min(top, top - dy), -dy, 0), min(max(bottom, bottom - dy), rows - dy, rows)
        start, end = max(min(left, left - dx), -dx, 0), min(max(right, right - dx), columns - dx, columns)
        packs, raised = (end - start + LANES - 1) // LANES, False
        # Walking towards the light reads each value before this pass has changed it.
        for j in range(last - first):
            y = first + j if dy >= 0 else last - 1 - j
            for i in range(packs):
                x = start + LANES * (i if dx >= 0 else packs - 1 - i)
                at = y * columns + x
                here = load_first(horizon, at, end - x)
                there = load_first(horizon, at + dy * columns + dx, end - x) - drop
                if any_above(there - here, 0):
                    store_first(horizon, at, maximum(here, there), end - x)
                    top, bottom, left, right = min(top, y), max(bottom, y + 1), min(left, x), max(right, x + LANES)
                    raised = True
        if not raised and step > 1:
            break
    shadow, right = np.empty(LANES, np.float32), min(right, columns)
    for y in range(top, bottom):
        for x in range(left, right, LANES):
            depth = load_first(horizon, y * columns + x, right - x) - load_first(height, y * columns + x, right - x)
            if any_above(depth, 0):
                store(shadow, 0, minimum(depth * (1 / PENUMBRA), 1))
                for lane in range(min(LANES, right - x)):
                    lit = np.float32(out[y, x + lane, light])
                    lost = max(lit - scan.shade[light] * background[y, x + lane, light], np.float32(0))
                    out[y, x + lane, light] = np.int32(lit - lost * shadow[lane] + np.float32(0.5))


@kernel
def _steep_box(height: np.ndarray, dx: int, dy: int, rise: np.float32) -> tuple[int, int, int, int]:
    """The box (top, bottom, left, right) around the pixels from which a shift climbs by more than `rise`."""
    rows, columns = height.shape
    top, bottom, left, right = rows, 0, columns, 0
    start, end = max(-dx, 0), min(columns - dx, columns)
    for y in range(max(-dy, 0), min(rows - dy, rows)):
        for x in range(start, end, LANES):
            at = y * columns + x
            if any_above(load_first(height, at + dy * columns + dx, end - x) - load_first(height, at, end - x), rise):
                top, bottom, left, right = min(top, y), y + 1, min(left, x), max(right, x + LANES)
    return top, bottom, left, right
