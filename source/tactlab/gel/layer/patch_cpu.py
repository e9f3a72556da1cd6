"""The cells near a contact, laid out in SIMD packs, and the layer's response on them, in Numba.

These are the operations that `flat_contact.py` and `descent.py` are built on; `patch_warp.py` has the same ones. Here
one thread solves a whole gel, so it owns every cell.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from tactlab.backends.simd import (
    LANES,
    aligned_floats,
    any_above,
    inner_kernel,
    inner_leaf_kernel,
    kernel,
    leaf_kernel,
    load,
    maximum,
    splat,
    store,
)
from tactlab.gel.layer.fft_cpu import convolve, work_size
from tactlab.gel.layer.problem import SCRATCH_FIELDS
from tactlab.gel.layer.spectra import COLUMNS, COST, ROWS, Spectra

SUMS_A_COST = 1.5
"""How many multiply-adds of a pack take as long as one unit of a plan's cost, as measured."""
function, leaf, single, sqrt = inner_kernel, inner_leaf_kernel, np.float32, np.sqrt
_substituted: Any = njit(inline="always")  # Before LLVM sees the loop, which it vectorises only if it knows the range.


class Workspace(NamedTuple):
    """What a gel's patches are made from."""

    table: np.ndarray
    """The compliance between any two cells: see `compliance_table`."""
    spectra: Spectra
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
    spectra: Spectra
    plan: np.ndarray
    """The cheapest of their plans that fits the box around the cells."""
    columns: int
    """The width of that box."""
    in_box: np.ndarray
    """Where each run starts, in one of `planes`."""
    planes: np.ndarray
    work: np.ndarray
    """Scratch for `convolve`."""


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
    """Return a patch over the workspace's wanted cells, or over its first if a NaN has left none."""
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
    if runs == 0:
        starts[0], runs = 0, 1
    cell, offset, in_box = np.empty(runs * LANES, np.int32), np.empty(runs, np.int64), np.empty(runs, np.int64)
    left, right, flags = columns, 0, space.wanted
    for run in range(runs):
        start, column, last = starts[run], starts[run] % columns, 0
        for lane in range(LANES):
            covered = lane < columns - column and flags[np.uint64(start + lane)]
            cell[np.uint64(run * LANES + lane)], last = (start + lane, lane) if covered else (-1, last)
        left, right = min(left, column), max(right, column + last + 1)
    top, plans, index = starts[0] // columns, space.spectra.plans, 0
    while plans[index, ROWS] <= starts[runs - 1] // columns - top or plans[index, COLUMNS] < 2 * (right - left) - 1:
        index += 1
    plan, width = plans[index], (right - left + 2 * LANES - 1) // LANES * LANES
    for run in range(runs):
        row, column = divmod(starts[run], columns)
        offset[run], in_box[run] = row * table.shape[3] + column, (row - top) * width + column - left
    fields, most = aligned_floats((1 + SCRATCH_FIELDS) * 3 * len(cell)).reshape(-1, 3, len(cell)), 2 * len(cell) + 4
    summing = np.empty(most, np.int64), np.empty(most, np.float32)
    planes, work = aligned_floats(2 * plan[ROWS] * width).reshape(2, -1, width), aligned_floats(work_size(plan))
    planes[:, :, -LANES:] = 0  # Padding reads from here, and must stay finite.
    return Patch(
        table, cell, offset, fields[0], fields[1:], *summing, space.spectra, plan, right - left, in_box, planes, work
    )


@leaf_kernel
def respond(patch: Patch, traction: np.ndarray, pressure: bool, out: np.ndarray, normal: bool) -> None:
    """Write the displacement that the traction's `pressure`, or else its shear, causes: `normal`, or else lateral."""
    loaded, given, wanted = np.int32(0), 1 if pressure else 2, 1 if normal else 2
    for channel in channels(pressure):
        values = traction[channel]
        for slot in range(len(values)):
            loaded += np.int32(values[slot] != 0)
    if loaded * len(patch.offset) * wanted > SUMS_A_COST * patch.plan[COST] * (given + wanted) / 2:
        _respond_by_fft(patch, traction, pressure, out, normal)
    else:
        _respond_by_sums(patch, traction, pressure, out, normal)


@leaf_kernel
def _respond_by_fft(patch: Patch, traction: np.ndarray, pressure: bool, out: np.ndarray, normal: bool) -> None:
    planes, size = patch.planes, patch.planes[0].size
    for channel in channels(pressure):
        first = channel % 2 * size
        for at in range(0, size, LANES):
            store(planes, first + at, splat(0))
        for run in range(len(patch.in_box)):
            store(planes, first + patch.in_box[run], load(traction, channel * traction.shape[1] + run * LANES))
    convolve(patch.spectra, patch.plan, planes, patch.columns, pressure, normal, patch.work)
    for channel in channels(normal):
        for run in range(len(patch.in_box)):
            store(out, channel * out.shape[1] + run * LANES, load(planes, channel % 2 * size + patch.in_box[run]))


@leaf_kernel
def _respond_by_sums(patch: Patch, traction: np.ndarray, pressure: bool, out: np.ndarray, normal: bool) -> None:
    table, sources, weights, block, count = patch.table, patch.sources, patch.weights, patch.table[0, 0].size, 0
    for channel in channels(pressure):
        for run in range(len(patch.offset)):
            values, first = traction[channel, run * LANES :], channel * block - patch.offset[run]
            if any_above(maximum(load(values, 0), 0 - load(values, 0)), 0):
                for lane in range(LANES):
                    sources[np.uint64(count)], weights[np.uint64(count)] = first - lane, values[lane]
                    count += values[lane] != 0
    count = _padded(sources, weights, count)
    for channel in channels(normal):
        origin = _origin(table, channel)
        for run in range(len(patch.offset)):
            response = _superpose(table, origin + patch.offset[run], sources, weights, count)
            store(out, channel * out.shape[1] + run * LANES, response)


@leaf_kernel
def self_compliance(table: np.ndarray) -> np.float32:
    """Return how far a cell sinks under 1 Pa of its own [m]."""
    return table[2, 2, table.shape[2] // 2, (table.shape[3] - LANES) // 2]


@leaf_kernel
def _origin(table: np.ndarray, channel: int) -> int:
    _, _, rows, columns = table.shape
    return (3 * channel * rows + rows // 2) * columns + (columns - LANES) // 2


@leaf_kernel
def _padded(sources: np.ndarray, weights: np.ndarray, count: int) -> int:
    while count % 4:
        sources[count], weights[count] = 0, 0
        count += 1
    return count


@leaf_kernel
def _superpose(table: np.ndarray, target: int, sources: np.ndarray, weights: np.ndarray, count: int) -> object:
    a = b = c = d = splat(0)  # Four sums hide the latency of a multiply-add.
    for group in range(count // 4):
        k = 4 * group
        a += weights[k] * load(table, target + sources[k])
        b += weights[k + 1] * load(table, target + sources[k + 1])
        c += weights[k + 2] * load(table, target + sources[k + 2])
        d += weights[k + 3] * load(table, target + sources[k + 3])
    return a + b + (c + d)
