"""The cells near a contact, laid out in SIMD packs, and the layer's response on them, in Numba.

These are the operations that `flat_contact.py` and `descent.py` are built on; `patch_warp.py` has the same ones. Here
one thread solves a whole gel, so it owns every cell.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit, prange

from tactlab.backends.simd import LANES, inner_kernel, kernel, load, parallel_kernel, splat, store, store_first
from tactlab.gel.layer.problem import SCRATCH_FIELDS

function, single, sqrt = inner_kernel, np.float32, np.sqrt
_substituted: Any = njit(inline="always")  # Before LLVM sees the loop, which it vectorises only if it knows the range.


class Workspace(NamedTuple):
    """What a gel's patches are made from."""

    table: np.ndarray
    """The compliance between any two cells: see `compliance_table`."""
    wanted: np.ndarray
    """A mask of the cells that the next patch must cover, shape (h × w,)."""
    columns: int


class Patch(NamedTuple):
    """The cells near a contact, as runs of LANES slots along rows. A field on a patch has shape (3, runs × LANES)."""

    table: np.ndarray
    cell: np.ndarray
    """Flat index in the grid of each slot, or -1 for padding."""
    offset: np.ndarray
    """Where each run starts, in the compliance table's rows."""
    traction: np.ndarray
    """The field that is solved for [Pa]."""
    scratch: np.ndarray
    """`SCRATCH_FIELDS` more fields, for the solver."""
    sources: np.ndarray
    weights: np.ndarray
    """Scratch for `respond`."""


@_substituted
def cells(space: Workspace) -> range:
    """Return the range of the gel's cells."""
    return range(len(space.wanted))


@_substituted
def slots(patch: Patch) -> range:
    """Return the range of the patch's slots."""
    return range(len(patch.cell))


@_substituted
def channels(normal: bool) -> range:
    """Return the range of the pressure's channel, or else of the shear's two."""
    return range(2, 3) if normal else range(2)


@_substituted
def block_sum(value: float) -> float:
    """Combine a value over the threads that share a gel. There is only one."""
    return value


block_max = block_sum


@kernel
def cover(space: Workspace) -> Patch:
    """Return a patch over the workspace's wanted cells."""
    table, wanted = space.table, space.wanted.reshape(-1, space.columns)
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
    fields, most = np.empty((1 + SCRATCH_FIELDS, 3, len(cell)), np.float32), 3 * len(cell) + 4
    return Patch(table, cell, offset, fields[0], fields[1:], np.empty(most, np.int64), np.empty(most, np.float32))


@kernel
def respond(patch: Patch, traction: np.ndarray, pressure: bool, out: np.ndarray, normal: bool) -> None:
    """Write the displacement that the traction's `pressure`, or else its shear, causes: `normal`, or else lateral."""
    table, block, count = patch.table, patch.table[0, 0].size, 0
    for channel in channels(pressure):
        for slot in range(len(patch.cell)):
            patch.sources[count] = channel * block - patch.offset[slot // LANES] - slot % LANES
            patch.weights[count] = traction[channel, slot]
            count += traction[channel, slot] != 0
    count = _padded(patch.sources, patch.weights, count)
    for channel in channels(normal):
        origin = _origin(table, channel)
        for run in range(len(patch.offset)):
            response = _superpose(table, origin + patch.offset[run], patch.sources, patch.weights, count)
            store(out, channel * out.shape[1] + run * LANES, response)


@parallel_kernel
def displace(table: np.ndarray, traction: np.ndarray, stiffness: np.ndarray, first: int, out: np.ndarray) -> None:
    """Write every cell's displacement from channel `first` on. Shapes are (N, 3, h, w) and (N, 3 - first, h, w)."""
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
    """Return how far a cell sinks under 1 Pa of its own [m]."""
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
