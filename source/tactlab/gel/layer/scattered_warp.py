"""The cells near a contact on a curved gel and the layer's response on them, for a block of Warp threads.

These are the operations that `curved_contact.py` is built on; `scattered_cpu.py` has the same ones.
"""

import warp as wp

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
from tactlab.gel.layer.curved_contact import POINT

__all__ = ["block_max", "block_sum", "cells", "channels", "function", "slots"]

leaf = function
single, sqrt, vec3 = wp.float32, wp.sqrt, wp.vec3


@wp.struct
class Patch:
    """One thread's view of the cells near a contact. Its buffers fit the whole gel, so it is the workspace too."""

    table: wp.array2d[float]
    per_metre: float
    face: wp.array3d[float]
    thread: int
    wanted: wp.array[wp.bool]
    cell: wp.array[int]
    sources: wp.array[int]
    traction: wp.array2d[float]
    scratch: wp.array3d[float]
    count: int


@wp.func
def cover(space: Patch) -> Patch:
    """Return a patch over the workspace's wanted cells, or over its first if a NaN has left none."""
    space.count = list_wanted(space.wanted, space.thread, space.cell)
    return space


@wp.func
def self_compliance(table: wp.array2d[float]) -> float:
    """Return how far a cell sinks under 1 Pa of its own [m]."""
    return table[0, 0]


@wp.func
def _first_channels(field: wp.array2d[float], count: int, index: int) -> wp.vec3:
    return (
        wp.vec3(field[0, index], 0.0, 0.0) if count == 1 else wp.vec3(field[0, index], field[1, index], field[2, index])
    )


@wp.func
def superpose(patch: Patch, which: int, given: wp.array2d[float], count: int, out: wp.array2d[float]) -> None:
    """Sum one table's response at each slot to the first `count` channels, 1 or 3, of a field on all slots."""
    loaded, face, table = patch.wanted, patch.face, patch.table
    for slot in slots(patch):
        loaded[slot] = wp.length_sq(_first_channels(given, count, slot)) > 0.0
    sources, points = list_flagged(loaded, patch.count, patch.thread, patch.sources), face[POINT]
    for slot in slots(patch):
        here, moved = _first_channels(points, 3, patch.cell[slot]), wp.vec3()
        for index in range(sources):
            source = patch.sources[index]
            apart = wp.length(here - _first_channels(points, 3, patch.cell[source]))
            moved += table[which, int(apart * patch.per_metre + 0.5)] * _first_channels(given, count, source)
        for channel in range(count):
            out[channel, slot] = moved[channel]
    block_sum(0.0)
