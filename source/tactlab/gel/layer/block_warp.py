"""What a block of Warp threads needs to share one gel: the operations that both layers' patches have in common.

A thread owns every `block_dim`-th cell. Threads read each other's cells only after a block sum, which is a barrier.
"""

from collections.abc import Callable
from typing import Any

import warp as wp

THREADS = 128
"""The threads of a block on CUDA. On the CPU there is one."""


def function(body: Callable) -> Any:
    """Make a Warp function, and let Warp infer what it returns, since it rejects `Any` and `range` as return types."""
    del body.__annotations__["return"]
    return wp.func(body)


@function
def cells(space: Any) -> range:
    """Return the range of the gel's cells that this thread owns."""
    return range(space.thread, space.wanted.shape[0], wp.block_dim())


@function
def slots(patch: Any) -> range:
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
def list_flagged(flags: wp.array[wp.bool], count: int, thread: int, out: wp.array[int]) -> int:
    """Write the indices of those of the first `count` flags that are set, in order, and return how many there are."""
    block_sum(0.0)
    share = (count + wp.block_dim() - 1) // wp.block_dim()
    first, last, own = thread * share, wp.min((thread + 1) * share, count), int(0)
    for index in range(first, last):
        own += int(flags[index])
    place = wp.tile_extract(wp.tile_scan_exclusive(wp.tile(own)), thread)
    for index in range(first, last):
        if flags[index]:
            out[place] = index
            place += 1
    return int(block_sum(float(own)))


@wp.func
def list_wanted(wanted: wp.array[wp.bool], thread: int, out: wp.array[int]) -> int:
    """List a gel's wanted cells, or else its first, and return how many that is."""
    count = list_flagged(wanted, wanted.shape[0], thread, out)
    if count == 0:
        out[0] = 0
    return wp.max(count, 1)
