"""The cells near a contact and the layer's response on them, for a block of Warp threads that share one gel.

These are the operations that `flat_contact.py` and `descent.py` are built on; `patch_cpu.py` has the same ones. A
thread owns every `block_dim`-th cell. Threads read each other's cells only between two block sums, which are barriers.
"""

from collections.abc import Callable
from typing import Any

import warp as wp

from tactlab.backends.simd import LANES

single, sqrt = wp.float32, wp.sqrt


def function(body: Callable) -> Any:
    """Make a Warp function, and let Warp infer what it returns, since it rejects `Any` and `range` as return types."""
    del body.__annotations__["return"]
    return wp.func(body)


@wp.struct
class Patch:
    """One thread's view of the cells near a contact. Its buffers fit the whole gel, so it is the workspace too."""

    table: wp.array4d[float]
    wanted: wp.array[wp.bool]
    columns: int
    thread: int
    cell: wp.array[int]
    count: int
    traction: wp.array2d[float]
    scratch: wp.array3d[float]


@function
def cells(space: Patch) -> range:
    """Return the range of the gel's cells that this thread owns."""
    return range(space.thread, space.wanted.shape[0], wp.block_dim())


@function
def slots(patch: Patch) -> range:
    """Return the range of the patch's slots that this thread owns."""
    return range(patch.thread, patch.count, wp.block_dim())


@function
def channels(normal: bool) -> range:
    """Return the range of the pressure's channel, or else of the shear's two."""
    return range(2 if normal else 0, 3 if normal else 2)


@wp.func
def block_sum(value: float) -> float:
    """Sum a value over the block's threads, which also waits for them all."""
    return wp.tile_extract(wp.tile_sum(wp.tile(value)), 0)


@wp.func
def block_max(value: float) -> float:
    """Find the greatest of a value over the block's threads."""
    return wp.tile_extract(wp.tile_max(wp.tile(value)), 0)


@wp.func
def cover(space: Patch) -> Patch:
    """Return a patch over the workspace's wanted cells."""
    count = int(0)
    block_sum(0.0)
    if space.thread == 0:
        for cell in range(space.wanted.shape[0]):
            if space.wanted[cell]:
                space.cell[count] = cell
                count += 1
    space.count = int(block_sum(float(count)))
    return space


@wp.func
def influence(table: wp.array4d[float], rows: int, columns: int, traction: wp.vec3) -> wp.vec3:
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
    return influence(table, 0, 0, wp.vec3(0.0, 0.0, 1.0))[2]


@wp.func
def respond(patch: Patch, traction: wp.array2d[float], pressure: bool, out: wp.array2d[float], normal: bool) -> None:
    """Write the displacement that the traction's `pressure`, or else its shear, causes: `normal`, or else lateral."""
    block_sum(0.0)
    for slot in slots(patch):
        row, column = patch.cell[slot] // patch.columns, patch.cell[slot] % patch.columns
        moved = wp.vec3()
        for source in range(patch.count):
            cell, shear = patch.cell[source], wp.vec3(traction[0, source], traction[1, source], 0.0)
            given = wp.vec3(0.0, 0.0, traction[2, source]) if pressure else shear
            moved += influence(patch.table, row - cell // patch.columns, column - cell % patch.columns, given)
        for channel in channels(normal):
            out[channel, slot] = moved[channel]
    block_sum(0.0)
