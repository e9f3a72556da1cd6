"""Numba's loops over sensors, on the threads that torch already has."""

import os
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numba
import torch

from tactlab.backends.kernel_cache import cached
from tactlab.backends.simd import FAST


def parallel_kernel(function: Callable) -> Any:
    """Compile a function whose `prange` loop runs on all threads. In a forked process it runs on one.

    OpenMP's threads don't survive a fork, as for the workers of a `DataLoader`.
    """
    threaded, serial = cached(numba.njit(parallel=True, **FAST))(function), numba.njit(**FAST)(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return (threaded if _start_threads() == os.getpid() else serial)(*arguments)

    return call


@cache
def _start_threads() -> int:
    """Start Numba's threads, on OpenMP unless the user has chosen, and return the id of this process.

    With a pool of its own, Numba's threads sleep while torch's spin, and a frame takes half as long again.
    """
    if "NUMBA_THREADING_LAYER_PRIORITY" not in os.environ:
        vars(numba.config)["THREADING_LAYER_PRIORITY"] = ["omp", "tbb", "workqueue"]
    count = torch.get_num_threads()
    numba.get_num_threads()
    torch.set_num_threads(count)  # Starting Numba's has overwritten it.
    return os.getpid()
