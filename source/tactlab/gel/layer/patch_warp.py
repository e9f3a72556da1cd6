"""The cells near a contact and the flat layer's response on them, for a block of Warp threads that share one gel.

These are the operations that `flat_contact.py` and `descent.py` are built on; `patch_cpu.py` has the same ones.
"""

import warp as wp

from tactlab.backends.simd import LANES
from tactlab.gel.layer.block_warp import (
    block_max,
    block_sum,
    cells,
    channels,
    function,
    list_flagged,
    list_wanted,
    slots,
)
from tactlab.gel.layer.fft_warp import DeviceSpectra, convolve, row_weight
from tactlab.gel.layer.spectra import COLUMNS, COST, ROWS

__all__ = ["block_max", "block_sum", "cells", "channels", "function", "slots"]

leaf = function
single, sqrt = wp.float32, wp.sqrt
PAIRS_A_COST = 4 * LANES
"""The sum over how many pairs of cells takes as long as one unit of a plan's cost. It is a count of operations."""


@wp.struct
class Patch:
    """One thread's view of the cells near a contact. Its buffers fit the whole gel, so it is the workspace too."""

    table: wp.array4d[float]
    spectra: DeviceSpectra
    columns: int
    thread: int
    wanted: wp.array[wp.bool]
    cell: wp.array[int]
    sources: wp.array[int]
    traction: wp.array2d[float]
    scratch: wp.array3d[float]
    planes: wp.array2d[wp.vec2]
    count: int
    box: wp.vec3i
    """The top row, the left column and the number of columns of the box around the cells."""
    plan: int


@wp.func
def cover(space: Patch) -> Patch:
    """Return a patch over the workspace's wanted cells, or over its first if a NaN has left none."""
    space.count = list_wanted(space.wanted, space.thread, space.cell)
    least, most = float(space.columns), float(0.0)
    for slot in slots(space):
        column = float(space.cell[slot] % space.columns)
        least, most = wp.min(least, column), wp.max(most, column)
    left, top = int(-block_max(-least)), space.cell[0] // space.columns
    rows, columns = space.cell[space.count - 1] // space.columns + 1 - top, int(block_max(most)) + 1 - left
    plans, plan = space.spectra.plans, int(0)
    while plans[plan, ROWS] < rows or plans[plan, COLUMNS] < 2 * columns - 1:
        plan += 1
    space.box = wp.vec3i(top, left, columns)
    space.plan = plan
    return space


@wp.func
def _influence(table: wp.array4d[float], rows: int, columns: int, traction: wp.vec3) -> wp.vec3:
    """Return the displacement [m] that many rows and columns away from a cell under this traction [Pa]."""
    j, i = table.shape[2] // 2 + rows, (table.shape[3] - LANES) // 2 + columns
    moved = wp.vec3()
    for b in range(3):
        if traction[b] != 0.0:
            moved += traction[b] * wp.vec3(table[0, b, j, i], table[1, b, j, i], table[2, b, j, i])
    return moved


@wp.func
def self_compliance(table: wp.array4d[float]) -> float:
    """Return how far a cell sinks under 1 Pa of its own [m]."""
    return _influence(table, 0, 0, wp.vec3(0.0, 0.0, 1.0))[2]


@wp.func
def _given(traction: wp.array2d[float], slot: int, pressure: bool) -> wp.vec3:
    return wp.vec3(0.0, 0.0, traction[2, slot]) if pressure else wp.vec3(traction[0, slot], traction[1, slot], 0.0)


@wp.func
def _respond_by_fft(
    patch: Patch, traction: wp.array2d[float], pressure: bool, out: wp.array2d[float], normal: bool
) -> None:
    plans, planes, given, wanted = patch.spectra.plans, patch.planes, wp.where(pressure, 2, 0), wp.where(normal, 2, 0)
    plan = plans[patch.plan]
    for channel in channels(pressure):
        for at in range(patch.thread, plan[ROWS] * plan[COLUMNS], wp.block_dim()):
            planes[channel - given, at] = wp.vec2()
    block_sum(0.0)
    for slot in slots(patch):
        row, column = patch.cell[slot] // patch.columns - patch.box[0], patch.cell[slot] % patch.columns - patch.box[1]
        for channel in channels(pressure):
            weighted = traction[channel, slot] * row_weight(patch.spectra, plan, row)
            planes[channel - given, row * plan[COLUMNS] + column] = weighted
    convolve(patch.spectra, plan, planes, patch.box[2], pressure, normal, patch.thread)
    for slot in slots(patch):
        row, column = patch.cell[slot] // patch.columns - patch.box[0], patch.cell[slot] % patch.columns - patch.box[1]
        for channel in channels(normal):
            weighted = planes[channel - wanted, row * plan[COLUMNS] + column]
            out[channel, slot] = wp.dot(weighted, row_weight(patch.spectra, plan, row))


@wp.func
def respond(patch: Patch, traction: wp.array2d[float], pressure: bool, out: wp.array2d[float], normal: bool) -> None:
    """Write the displacement that the traction's `pressure`, or else its shear, causes: `normal`, or else lateral."""
    loaded, plans = patch.wanted, patch.spectra.plans
    for slot in slots(patch):
        loaded[slot] = wp.length_sq(_given(traction, slot, pressure)) != 0.0
    count = list_flagged(loaded, patch.count, patch.thread, patch.sources)
    if float(count) * float(patch.count) > float(PAIRS_A_COST) * float(plans[patch.plan, COST]):
        _respond_by_fft(patch, traction, pressure, out, normal)
    else:
        for slot in slots(patch):
            row, column = patch.cell[slot] // patch.columns, patch.cell[slot] % patch.columns
            moved = wp.vec3()
            for index in range(count):
                source = patch.sources[index]
                cell, given = patch.cell[source], _given(traction, source, pressure)
                moved += _influence(patch.table, row - cell // patch.columns, column - cell % patch.columns, given)
            for channel in channels(normal):
                out[channel, slot] = moved[channel]
    block_sum(0.0)
