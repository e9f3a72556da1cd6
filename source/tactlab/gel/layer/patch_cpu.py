"""The cells near a contact, laid out in packs, and the layer's response on them."""

from typing import NamedTuple

import numpy as np
from numba import prange

from tactlab.backends.simd import LANES, kernel, load, parallel_kernel, splat, store, store_first


class Patch(NamedTuple):
    """Runs of LANES cells along rows. A field on a patch has shape (3, runs × LANES)."""

    cell: np.ndarray
    """Flat index in the grid of each slot, or -1 for padding."""
    offset: np.ndarray
    """Where each run starts, in the compliance table's rows."""
    sources: np.ndarray
    weights: np.ndarray
    """Scratch for `respond`."""


@kernel
def cover(wanted: np.ndarray, table: np.ndarray) -> Patch:
    """A patch over the cells of a mask, shape (h, w)."""
    rows, columns = wanted.shape
    starts = np.empty(rows * (columns // LANES + 1), np.int64)
    runs = 0
    for row in range(rows):
        column = 0
        while column < columns:
            if wanted[row, column]:
                starts[runs] = row * columns + column
                runs += 1
                column += LANES
            else:
                column += 1
    cell, offset = np.full(runs * LANES, -1, np.int64), np.empty(runs, np.int64)
    for run in range(runs):
        row, column = divmod(starts[run], columns)
        offset[run] = row * table.shape[3] + column
        for lane in range(min(LANES, columns - column)):
            if wanted[row, column + lane]:
                cell[run * LANES + lane] = starts[run] + lane
    return Patch(cell, offset, np.empty(3 * len(cell) + 4, np.int64), np.empty(3 * len(cell) + 4, np.float32))


@kernel
def respond(table: np.ndarray, patch: Patch, traction: np.ndarray, given: range, out: np.ndarray, asked: range) -> None:
    """Write the displacement's `asked` channels, caused by the traction's `given` channels."""
    block, count = table[0, 0].size, 0
    for channel in given:
        for slot in range(len(patch.cell)):
            patch.sources[count] = channel * block - patch.offset[slot // LANES] - slot % LANES
            patch.weights[count] = traction[channel, slot]
            count += traction[channel, slot] != 0
    count = _padded(patch.sources, patch.weights, count)
    for channel in asked:
        origin = _origin(table, channel)
        for run in range(len(patch.offset)):
            response = _superpose(table, origin + patch.offset[run], patch.sources, patch.weights, count)
            store(out, channel * out.shape[1] + run * LANES, response)


@parallel_kernel
def displace(table: np.ndarray, traction: np.ndarray, stiffness: np.ndarray, first: int, out: np.ndarray) -> None:
    """The displacement of every cell, from channel `first` on. Shapes are (N, 3, h, w) and (N, 3 - first, h, w)."""
    for sensor in prange(len(traction)):
        _displace_one(table, traction[sensor], stiffness[sensor], first, out[sensor])


@kernel
def _displace_one(table: np.ndarray, traction: np.ndarray, stiffness: float, first: int, out: np.ndarray) -> None:
    _, rows, columns = traction.shape
    sources, weights = np.empty(traction.size + 4, np.int64), np.empty(traction.size + 4, np.float32)
    pressed = 0
    for row in range(rows):
        for column in range(columns):
            if traction[2, row, column] > 0:
                sources[pressed] = row * columns + column
                pressed += 1
    if pressed == 0:
        out[:] = 0
        return
    cells, count = sources[:pressed].copy(), 0
    for channel in range(2, first - 1, -1):
        for cell in cells:
            row, column = divmod(cell, columns)
            sources[count] = channel * table[0, 0].size - row * table.shape[3] - column
            weights[count] = traction[channel, row, column] / stiffness
            count += 1
    count = _padded(sources, weights, count)
    for channel in range(first, 3):
        # Only pressure, which is listed first, moves the face inward.
        used = count if channel < 2 else (pressed + 3) // 4 * 4
        origin = _origin(table, channel)
        for row in range(rows):
            for column in range(0, columns, LANES):
                response = _superpose(table, origin + row * table.shape[3] + column, sources, weights, used)
                store_first(out, ((channel - first) * rows + row) * columns + column, response, columns - column)


@kernel
def self_compliance(table: np.ndarray) -> np.float32:
    """How far a cell sinks under 1 Pa of its own [m]."""
    return table[2, 2, table.shape[2] // 2, (table.shape[3] - LANES) // 2]


@kernel
def _origin(table: np.ndarray, channel: int) -> int:
    _, _, rows, columns = table.shape
    return (3 * channel * rows + rows // 2) * columns + (columns - LANES) // 2


@kernel
def _padded(sources: np.ndarray, weights: np.ndarray, count: int) -> int:
    while count % 4:
        sources[count], weights[count] = 0, 0
        count += 1
    return count


@kernel
def _superpose(table: np.ndarray, target: int, sources: np.ndarray, weights: np.ndarray, count: int) -> object:
    a = b = c = d = splat(0)  # Four sums hide the latency of a multiply-add.
    for group in range(count // 4):
        k = 4 * group
        a += weights[k] * load(table, target + sources[k])
        b += weights[k + 1] * load(table, target + sources[k + 1])
        c += weights[k + 2] * load(table, target + sources[k + 2])
        d += weights[k + 3] * load(table, target + sources[k + 3])
    return a + b + (c + d)
