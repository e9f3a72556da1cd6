"""The cells near a contact on a curved gel, and the layer's response on them, in Numba.

These are the operations that `curved_contact.py` is built on; `scattered_warp.py` has the same ones.
"""

from typing import NamedTuple

import numpy as np

from tactlab.backends.simd import (
    LANES,
    aligned_floats,
    gather,
    inline,
    kernel,
    leaf_kernel,
    load,
    splat,
    square_root,
    store_first,
)
from tactlab.gel.layer.curved_contact import CURVED_FIELDS, POINT, SPREAD
from tactlab.gel.layer.patch_cpu import block_max, block_sum, cells, channels, function, leaf, single, slots, sqrt

__all__ = ["block_max", "block_sum", "cells", "channels", "function", "leaf", "single", "slots", "sqrt"]

MAX_KEPT = 2048
"""A patch of up to this many cells keeps the compliance between them, once it has looked it up."""


class Workspace(NamedTuple):
    """What a gel's patches are made from."""

    table: np.ndarray
    """The displacement for 1 Pa on a cell [m] against distance, shape (3, D): see `radial_compliance`."""
    per_metre: float
    """How many of its entries span a metre."""
    face: np.ndarray
    """Each cell's position and three axes, shape (4, 3, cells)."""
    wanted: np.ndarray
    """A mask of the cells that the next patch must cover."""
    reused: bool
    """Whether a patch responds often enough to be worth keeping its compliance."""


class Patch(NamedTuple):
    """The cells near a contact. A field on a patch has shape (3, slots)."""

    table: np.ndarray
    face: np.ndarray
    thread: int
    cell: np.ndarray
    traction: np.ndarray
    scratch: np.ndarray
    places: np.ndarray
    """Each slot's position in entries of the table, padded to whole packs."""
    kept: np.ndarray
    """The first two tables' entries from each slot to all, shape (2, slots or none, padded slots)."""
    known: np.ndarray
    """Which rows of `kept` have been filled."""
    sources: np.ndarray
    """Scratch for `superpose`."""


@inline
def vec3(x: float, y: float, z: float) -> tuple[np.float32, np.float32, np.float32]:
    """Make a vector."""
    return np.float32(x), np.float32(y), np.float32(z)


@kernel
def cover(space: Workspace) -> Patch:
    """Return a patch over the workspace's wanted cells, or over its first if a NaN has left none."""
    space.wanted[0] |= not space.wanted.any()
    cell = np.nonzero(space.wanted)[0]
    count, padded = len(cell), (len(cell) + LANES - 1) // LANES * LANES
    places, fields = aligned_floats(3 * padded).reshape(3, padded), np.empty((1 + CURVED_FIELDS, 3, count), np.float32)
    for axis in range(3):
        for slot in range(padded):
            places[axis, slot] = space.face[POINT, axis, cell[min(slot, count - 1)]] * space.per_metre
    rows = count if space.reused and count <= MAX_KEPT else 0
    kept, known = aligned_floats(2 * rows * padded).reshape(2, rows, padded), np.zeros((2, rows), np.bool_)
    return Patch(
        space.table, space.face, 0, cell, fields[0], fields[1:], places, kept, known, np.empty(count, np.uint32)
    )


@leaf_kernel
def self_compliance(table: np.ndarray) -> np.float32:
    """Return how far a cell sinks under 1 Pa of its own [m]."""
    return table[0, 0]


@leaf_kernel
def superpose(patch: Patch, which: int, given: np.ndarray, count: int, out: np.ndarray) -> None:
    """Sum one table's response at each slot to the first `count` channels, 1 or 3, of a field on all slots."""
    size, padded, kept = len(patch.cell), patch.places.shape[1], patch.kept
    keeps, sources, loaded = which != SPREAD and kept.size > 0, patch.sources, 0
    for slot in range(size):
        sources[loaded] = slot
        loaded += given[0, slot] != 0 or (count > 1 and (given[1, slot] != 0 or given[2, slot] != 0))
    for slot in sources[: loaded if keeps else 0]:
        if not patch.known[which, slot]:
            patch.known[which, slot] = True
            for first in range(0, padded, LANES):
                store_first(kept, (which * size + slot) * padded + first, _looked_up(patch, which, slot, first), LANES)
    for first in range(0, padded, LANES):
        x = y = z = splat(0)
        for slot in sources[:loaded]:
            row = load(kept, (which * size + slot) * padded + first) if keeps else _looked_up(patch, which, slot, first)
            x += given[0, slot] * row
            if count > 1:
                y, z = y + given[1, slot] * row, z + given[2, slot] * row
        store_first(out, first, x, size - first)
        if count > 1:
            store_first(out, size + first, y, size - first)
            store_first(out, 2 * size + first, z, size - first)


@inline
def _looked_up(patch: Patch, which: int, source: int, first: int) -> object:
    places, padded = patch.places, patch.places.shape[1]
    x, y = load(places, first) - places[0, source], load(places, padded + first) - places[1, source]
    z = load(places, 2 * padded + first) - places[2, source]
    return gather(patch.table, which * patch.table.shape[1], square_root(x * x + y * y + z * z) + 0.5)
