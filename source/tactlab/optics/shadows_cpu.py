"""The Numba kernels of the calibrated optics' shadows, as `shadows.py` plans them. `shade_torch.py` is more readable.

They work inside boxes (top, bottom, left, right) around the steep parts of the surface.
"""

import numpy as np
from numba import prange

from tactlab.backends.parallel import parallel_kernel
from tactlab.backends.simd import (
    LANES,
    any_above,
    kernel,
    leaf_kernel,
    load_first,
    maximum,
    minimum,
    splat,
    store_first,
    store_interleaved,
)
from tactlab.optics.shadows import Scan

GROUP = 8
"""How many sensors share one buffer, which each leaves as it found it."""


def darkest(scan: Scan, background: np.ndarray) -> np.ndarray:
    """Return the image in full shadow, shape (H, 3 W), given the background in levels, shape (H, W, 3 or more)."""
    return (scan.shade * background[..., :3]).reshape(len(background), -1)


@parallel_kernel
def cast_shadows(heights: np.ndarray, scan: Scan, dark: np.ndarray, out: np.ndarray) -> None:
    """Darken images, shape (N, H, W, 3), towards the image `dark` where each colour's light doesn't reach."""
    for group in prange((len(heights) + GROUP - 1) // GROUP):
        _cast_group(heights[group * GROUP : (group + 1) * GROUP], scan, dark, out[group * GROUP :])


@kernel
def shadow_maps(heights: np.ndarray, scan: Scan) -> np.ndarray:
    """Return each light's shadow, from 0 in the light to 1, shape (N, 3, H, W), for height maps of shape (N, H, W)."""
    depths = np.zeros((len(heights), 3, heights.shape[1], heights.shape[2]), np.float32)
    for sensor in range(len(heights)):
        _scan(heights[sensor], scan, depths[sensor], np.empty((3, 4), np.int64))
        for light in range(3):
            shadow = depths[sensor, light].reshape(-1)
            for at in range(len(shadow)):
                shadow[at] = min(shadow[at] / scan.penumbrae[light], np.float32(1))
    return depths


@kernel
def _cast_group(heights: np.ndarray, scan: Scan, dark: np.ndarray, out: np.ndarray) -> None:
    count, rows, columns = heights.shape
    depths, boxes = np.zeros((3, rows, columns), np.float32), np.empty((3, 4), np.int64)
    line = np.empty(3 * (columns + LANES), np.float32)
    for sensor in range(count):
        _scan(heights[sensor], scan, depths, boxes)
        left, right, image = boxes[:, 2].min(), min(boxes[:, 3].max(), columns), out[sensor].reshape(rows, -1)
        for y in range(boxes[:, 0].min(), boxes[:, 1].max()):
            _take_row(depths, y, left, right, scan.penumbrae, line)
            _darken(image[y, 3 * left : 3 * right], dark[y, 3 * left :], line)


@leaf_kernel
def _take_row(depths: np.ndarray, y: int, left: int, right: int, penumbrae: np.ndarray, line: np.ndarray) -> None:
    """Move part of a row's depths into `line`, as the shadow of each colour of each pixel, and leave zeros."""
    plane = depths.shape[1] * depths.shape[2]
    for x in range(left, right, LANES):
        at, count = y * depths.shape[2] + x, right - x
        red = minimum(load_first(depths, at, count) * (1 / penumbrae[0]), 1)
        green = minimum(load_first(depths, plane + at, count) * (1 / penumbrae[1]), 1)
        blue = minimum(load_first(depths, 2 * plane + at, count) * (1 / penumbrae[2]), 1)
        store_interleaved(line, 3 * (x - left), red, green, blue)
        for light in range(3):
            store_first(depths, light * plane + at, splat(0), count)


@leaf_kernel
def _darken(levels: np.ndarray, dark: np.ndarray, shadow: np.ndarray) -> None:
    for at in range(len(levels)):
        lit = np.float32(levels[at])
        levels[at] = np.int32(lit - max(lit - dark[at], np.float32(0)) * shadow[at] + np.float32(0.5))


@leaf_kernel
def _scan(height: np.ndarray, scan: Scan, depths: np.ndarray, boxes: np.ndarray) -> None:
    """Write how far each pixel lies below each light's horizon [m] into `depths`, which holds zeros, and box that."""
    _box_slopes(height, scan, boxes)
    for light in range(3):
        for step in range(scan.drops.shape[1] if boxes[light, 0] < boxes[light, 1] else 0):
            dx, dy, drop = scan.shifts[light, step, 0], scan.shifts[light, step, 1], scan.drops[light, step]
            if not _raise_horizon(height, dx, dy, drop, depths[light], boxes[light]) and step > 1:
                break


@leaf_kernel
def _raise_horizon(height: np.ndarray, dx: int, dy: int, drop: float, depth: np.ndarray, box: np.ndarray) -> bool:
    """Make one pass of the scan, and tell whether it changed anything. Only the box's own shift can extend it."""
    (rows, columns), top, bottom, left, right = height.shape, box[0], box[1], box[2], box[3]
    first, last = max(min(top, top - dy), -dy, 0), min(max(bottom, bottom - dy), rows - dy, rows)
    start, end = max(min(left, left - dx), -dx, 0), min(max(right, right - dx), columns - dx, columns)
    packs, shift, raised = (end - start + LANES - 1) // LANES, dy * columns + dx, False
    # Walking towards the light reads each value before this pass has changed it.
    for j in range(last - first):
        y = first + j if dy >= 0 else last - 1 - j
        for i in range(packs):
            x = start + LANES * (i if dx >= 0 else packs - 1 - i)
            at, count = y * columns + x, end - x
            here = load_first(depth, at, count)
            there = load_first(height, at + shift, count) - load_first(height, at, count)
            there += load_first(depth, at + shift, count) - drop
            if any_above(there - here, 0):
                store_first(depth, at, maximum(here, there), count)
                top, bottom, left, right = min(top, y), max(bottom, y + 1), min(left, x), max(right, x + LANES)
                raised = True
    box[0], box[1], box[2], box[3] = top, bottom, left, right
    return raised


@leaf_kernel
def _box_slopes(height: np.ndarray, scan: Scan, boxes: np.ndarray) -> None:
    """Box, for each light, the pixels from which its first shift climbs nearly as fast as its ray."""
    rows, columns = height.shape
    for light in range(3):
        dx, dy, rise = scan.shifts[light, 0, 0], scan.shifts[light, 0, 1], np.float32(0.7) * scan.drops[light, 0]
        top, bottom, left, right = rows, 0, columns, 0
        start, end = max(-dx, 0), min(columns - dx, columns)
        for y in range(max(-dy, 0), min(rows - dy, rows)):
            for x in range(start, end, LANES):
                at = y * columns + x
                climb = load_first(height, at + dy * columns + dx, end - x) - load_first(height, at, end - x)
                if any_above(climb, rise):
                    top, bottom, left, right = min(top, y), y + 1, min(left, x), max(right, x + LANES)
        boxes[light, 0], boxes[light, 1], boxes[light, 2], boxes[light, 3] = top, bottom, left, right
