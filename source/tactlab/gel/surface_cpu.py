"""Numba kernels that compute the height map at the camera's resolution, in place. See `surface_torch.py`.

Blurs run only inside a box (top, bottom, left, right) around the contact.
"""

import numpy as np
from numba import prange
from torch import Tensor

from tactlab.backends.parallel import parallel_kernel
from tactlab.backends.simd import (
    LANES,
    any_above,
    bilinear,
    inline,
    kernel,
    leaf_kernel,
    load,
    load_first,
    maximum,
    splat,
    store,
    store_first,
)
from tactlab.gel.surface_torch import DetailTaps, Taps

Box = tuple[int, int, int, int]
RUN = 4 * LANES


def add_detail(imprint: Tensor, relaxed: Tensor, spline: tuple[Tensor, Tensor], taps: DetailTaps) -> Tensor:
    """Overwrite the penetration `imprint` with the height map, as `surface_torch.add_detail` computes it."""
    down, across = spline[0].numpy(), np.ascontiguousarray(spline[1].numpy().T)
    _add_detail_all(
        imprint.numpy(), relaxed.numpy(), down, across, (*taps.rim, *taps.softening, np.float32(taps.valley))
    )
    return imprint


def add_detail_through_lenses(
    imprint: Tensor, relaxed: Tensor, spline: tuple[Tensor, Tensor], places: Tensor, taps: DetailTaps
) -> Tensor:
    """Do likewise for cameras side by side. `spline` leads to a finer grid, on which the pixels have `places`."""
    down, across = spline[0].numpy(), np.ascontiguousarray(spline[1].numpy().T)
    blurs = *taps.rim, *taps.softening, np.float32(taps.valley)
    _add_detail_through_lenses(imprint.numpy(), relaxed.numpy(), down, across, places.numpy(), blurs)
    return imprint


def pyramid(imprint: Tensor, contact_share: float, levels: list[Taps], softening: Taps) -> Tensor:
    """Overwrite the penetration `imprint` with the height map, as `surface_torch.pyramid` computes it."""
    taps = [row for level in (*levels, softening) for row in level]
    starts = np.cumsum([0, *map(len, taps)])
    _pyramid_all(imprint.numpy(), contact_share, np.concatenate(taps), starts)
    return imprint


@parallel_kernel
def _add_detail_all(images: np.ndarray, relaxed: np.ndarray, down: np.ndarray, across: np.ndarray, taps: tuple) -> None:
    row_bands, column_bands = _bands(down, 1), _bands(across.T, LANES)
    for sensor in prange(len(images)):
        widened = _widen(relaxed[sensor], across, column_bands)
        excess = np.empty(images.shape[1:], np.float32)
        box = _split(images[sensor], widened, down, row_bands, excess)
        _add_blurred(excess, images[sensor], taps, box)


@parallel_kernel
def _add_detail_through_lenses(
    images: np.ndarray,
    relaxed: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    places: np.ndarray,
    taps: tuple,
) -> None:
    row_bands, column_bands, width = _bands(down, 1), _bands(across.T, LANES), places.shape[3]
    for sensor in prange(len(images)):
        fine = _lengthen(_widen(relaxed[sensor], across, column_bands), down, row_bands)
        view, excess = np.empty(places.shape[2:], np.float32), np.empty(places.shape[2:], np.float32)
        for camera in range(len(places)):
            box = _split_view(images[sensor], camera * width, fine, places[camera], view, excess)
            _add_blurred(excess, view, taps, box)
            _paste(view, images[sensor], camera * width)


@kernel
def _add_blurred(excess: np.ndarray, out: np.ndarray, taps: tuple, box: Box) -> None:
    """Add the detail to a surface. `taps` is a `DetailTaps`, with each blur's weights along x and y unpacked."""
    if len(taps[0]):
        spread, width = np.empty_like(excess), excess.shape[1]
        box = _blur(excess, spread, taps[0], taps[1], box, False)
        for y in range(box[0], box[1]):
            for x in range(box[2], box[3], LANES):
                at, count = y * width + x, box[3] - x
                raised = maximum(load_first(excess, at, count), load_first(spread, at, count) - taps[4])
                store_first(excess, at, raised, count)
    _blur(excess, out, taps[2], taps[3], box, True)


@kernel
def _lengthen(widened: np.ndarray, down: np.ndarray, bands: np.ndarray) -> np.ndarray:
    width = widened.shape[1]
    fine = np.empty((len(down), width), np.float32)
    for y in range(len(down)):
        for x in range(0, width, LANES):
            total = splat(0)
            for row in range(bands[y, 0], bands[y, 1]):
                total += down[y, row] * load(widened, row * width + x)
            store(fine, y * width + x, total)
    return fine


@leaf_kernel
def _split_view(
    image: np.ndarray, first: int, fine: np.ndarray, places: np.ndarray, base: np.ndarray, excess: np.ndarray
) -> Box:
    """Write one camera's coarse surface and how much deeper the imprint is, and return the box around that."""
    height, width = base.shape
    top, bottom, left, right = height, 0, width, 0
    for y in range(height):
        for x in range(0, width, LANES):
            at, count = y * width + x, width - x
            column, row = load_first(places, at, count), load_first(places, base.size + at, count)
            surface = bilinear(fine, 0, column, row) * load_first(places, 2 * base.size + at, count)
            deeper = maximum(load_first(image, y * image.shape[1] + first + x, count) - surface, 0)
            store_first(base, at, surface, count)
            store_first(excess, at, deeper, count)
            if any_above(deeper, 0):
                top, bottom, left, right = min(top, y), y + 1, min(left, x), max(right, x + LANES)
    return top, bottom, left, right


@leaf_kernel
def _paste(view: np.ndarray, image: np.ndarray, first: int) -> None:
    height, width = view.shape
    for y in range(height):
        for x in range(0, width, LANES):
            store_first(image, y * image.shape[1] + first + x, load_first(view, y * width + x, width - x), width - x)


@kernel
def _bands(matrix: np.ndarray, group: int) -> np.ndarray:
    """The range of columns that aren't zero, for each group of rows."""
    bands = np.zeros(((len(matrix) + group - 1) // group, 2), np.int64)
    bands[:, 0] = matrix.shape[1]
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            if matrix[row, column] != 0:
                bands[row // group, 0] = min(bands[row // group, 0], column)
                bands[row // group, 1] = max(bands[row // group, 1], column + 1)
    return bands


@kernel
def _widen(coarse: np.ndarray, across: np.ndarray, bands: np.ndarray) -> np.ndarray:
    width = across.shape[1]
    widened = np.empty((len(coarse), len(bands) * LANES), np.float32)
    for row in range(len(coarse)):
        for pack in range(len(bands)):
            total, x = splat(0), pack * LANES
            for column in range(bands[pack, 0], bands[pack, 1]):
                total += coarse[row, column] * load_first(across, column * width + x, width - x)
            store(widened, row * widened.shape[1] + x, total)
    return widened


@leaf_kernel
def _split(image: np.ndarray, widened: np.ndarray, down: np.ndarray, bands: np.ndarray, excess: np.ndarray) -> Box:
    """Replace the imprint by the coarse surface, keep how much deeper it was, and return the box around that."""
    height, width = image.shape
    top, bottom, left, right = height, 0, width, 0
    for y in range(height):
        for x in range(0, width, LANES):
            base, at, count = splat(0), y * width + x, width - x
            for row in range(bands[y, 0], bands[y, 1]):
                base += down[y, row] * load(widened, row * widened.shape[1] + x)
            deeper = maximum(load_first(image, at, count) - base, 0)
            store_first(image, at, base, count)
            store_first(excess, at, deeper, count)
            if any_above(deeper, 0):
                top, bottom, left, right = min(top, y), y + 1, min(left, x), max(right, x + LANES)
    return top, bottom, left, right


@kernel
def _blur(source: np.ndarray, out: np.ndarray, along_x: np.ndarray, along_y: np.ndarray, box: Box, add: bool) -> Box:
    """Write or add the blur of an image that is zero outside the box, and return the box that it spreads to."""
    height, width = source.shape
    if box[0] >= box[1]:
        return box
    radius_x, radius_y = len(along_x) // 2, len(along_y) // 2
    top, bottom = max(box[0] - radius_y, 0), min(box[1] + radius_y, height)
    left, right = max(box[2] - radius_x, 0), min(box[3] + radius_x, width)
    line, rows = np.zeros(width + 2 * radius_x + RUN, np.float32), np.empty(len(along_y), np.int64)
    columns, end = np.arange(len(along_x)), min(box[3], width)
    for y in range(top, bottom):
        for tap in range(len(along_y)):
            rows[tap] = min(max(y + tap - radius_y, 0), height - 1) * width
        for x in range(box[2], end, RUN):
            for pack, total in enumerate(_weighted_run(source, x, end - x, rows, along_y)):
                store(line, radius_x + x + pack * LANES, total)
        for pad in range(radius_x):
            line[pad], line[radius_x + width + pad] = line[radius_x], line[radius_x + width - 1]
        for x in range(left, right, RUN):
            for pack, total in enumerate(_weighted_run(line, x, RUN, columns, along_x)):
                at, count = y * width + x + pack * LANES, right - x - pack * LANES
                store_first(out, at, total + load_first(out, at, count if add else 0), count)
    return top, bottom, left, right


@inline
def _weighted_run(source: np.ndarray, x: int, count: int, starts: np.ndarray, weights: np.ndarray) -> tuple:
    """Sum runs of up to `RUN` values, each from `x` past its start. Four sums at once keep the processor busy."""
    first, second, third, fourth = splat(0), splat(0), splat(0), splat(0)
    for tap in range(len(weights)):
        at, weight = starts[tap] + x, weights[tap]
        first += weight * load_first(source, at, count)
        second += weight * load_first(source, at + LANES, count - LANES)
        third += weight * load_first(source, at + 2 * LANES, count - 2 * LANES)
        fourth += weight * load_first(source, at + 3 * LANES, count - 3 * LANES)
    return first, second, third, fourth


@parallel_kernel
def _pyramid_all(images: np.ndarray, contact_share: float, taps: np.ndarray, starts: np.ndarray) -> None:
    for sensor in prange(len(images)):
        _pyramid_one(images[sensor], contact_share, taps, starts)


@kernel
def _pyramid_one(image: np.ndarray, contact_share: float, taps: np.ndarray, starts: np.ndarray) -> None:
    height, width = image.shape
    top, bottom, left, right = height, 0, width, 0
    for y in range(height):
        for x in range(0, width, LANES):
            depth = maximum(load_first(image, y * width + x, width - x), 0)
            store_first(image, y * width + x, depth, width - x)
            if any_above(depth, 0):
                top, bottom, left, right = min(top, y), y + 1, min(left, x), max(right, min(x + LANES, width))
    if top >= bottom:
        return
    box, floor = (top, bottom, left, right), np.float32(contact_share * image[top:bottom, left:right].max())
    current, blurred = image.copy(), np.zeros_like(image)
    for level in range(0, len(starts) - 3, 2):
        along_x, along_y = taps[starts[level] : starts[level + 1]], taps[starts[level + 1] : starts[level + 2]]
        box = _blur(current, blurred, along_x, along_y, box, False)
        for y in range(top, bottom):
            imprint, row = image[y, left:right], blurred[y, left:right]
            for x in range(len(row)):
                row[x] = imprint[x] if imprint[x] > floor else row[x]
        current, blurred = blurred, current
    _blur(current, image, taps[starts[-3] : starts[-2]], taps[starts[-2] :], box, False)
