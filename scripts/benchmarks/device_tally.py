"""Counts what code would ask of a GPU while it runs on CPU tensors: launches, waits, uploads and memory.

It can't see the work inside a kernel. `cuda.py` uses it.
"""

import gc
import sys
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

import torch
import warp as wp
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import tactlab
from tactlab.core.batch import Batch

PACKAGE = str(Path(tactlab.__file__).parent)
WAITING = {"_local_scalar_dense", "equal", "nonzero", "masked_select", "_unique2", "unique_dim", "_linalg_check_errors"}
"""Operations whose answer, or the size of whose result, the host needs before it can go on."""
INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
FREE = {"empty", "empty_like", "new_empty", "empty_strided", "_unsafe_view", "lift_fresh", "scalar_tensor"}


@contextmanager
def cuda_back_end() -> Iterator[None]:
    """Make the sensors that are created on the CPU choose their kernels as they do on CUDA."""

    def start(self: Batch, *args: Any, plain: Callable = Batch.__init__, **kwargs: Any) -> None:
        plain(self, *args, **kwargs)
        self.use_numba = False

    with patch.object(Batch, "__init__", start):
        yield


class Tally(TorchDispatchMode):
    """Follows every tensor that is made while it is on. Within `counting`, it also counts by kind and line."""

    def __init__(self) -> None:
        super().__init__()
        self.counts: dict[str, Counter] = {kind: Counter() for kind in ("launches", "host_waits", "uploads")}
        self._live: dict[int, tuple[int, int]] = {}
        self._timeline: list[list[tuple[int, int]]] = []
        self._serials, self._counting = count(), False

    @contextmanager
    def counting(self) -> Iterator[None]:
        """Count torch's operations, Warp's launches, and every way for a value to reach the host."""

        def counted(function: Callable, kind: str) -> Callable:
            def call(*args: Any, **kwargs: Any) -> Any:
                self.note(kind)
                return function(*args, **kwargs)

            return call

        watched: list[tuple] = [(wp, name, "launches") for name in ("launch", "launch_tiled", "capture_launch", "copy")]
        watched += [(wp, name, "host_waits") for name in ("synchronize", "synchronize_device", "synchronize_stream")]
        watched += [(wp.Launch, "launch", "launches"), (wp.array, "numpy", "host_waits")]
        with ExitStack() as stack:
            for owner, name, kind in watched:
                stack.enter_context(patch.object(owner, name, counted(getattr(owner, name), kind)))
            stack.enter_context(_Downloads(self))
            stack.enter_context(patch.object(self, "_counting", True))
            yield

    def note(self, kind: str) -> None:
        """Count one event against the innermost line of TactLab on the stack."""
        frame: Any = sys._getframe()
        while frame and not frame.f_code.co_filename.startswith(PACKAGE):
            frame = frame.f_back
        self.counts[kind][f"{frame.f_code.co_filename[len(PACKAGE) + 1 :]}:{frame.f_lineno}" if frame else "?"] += 1

    def bytes_in_use(self, outputs: list[torch.Tensor]) -> list[int]:
        """Return the bytes of all tensors but the outputs, after each operation that was counted."""
        aside = {self._live[_storage(tensor)][0] for tensor in outputs}
        return [sum(size for serial, size in moment if serial not in aside) for moment in self._timeline]

    def __torch_dispatch__(self, func: Any, types: Any, args: tuple = (), kwargs: dict | None = None) -> Any:
        out, name = func(*args, **(kwargs or {})), func.overloadpacket.__name__
        given = set() if name == "lift_fresh" else {_storage(tensor) for tensor in _tensors((args, kwargs))}
        for tensor in _tensors(out):
            if (key := _storage(tensor)) not in given and key not in self._live:
                self._live[key] = next(self._serials), tensor.untyped_storage().nbytes()
                weakref.finalize(tensor.untyped_storage(), self._live.pop, key)
        if self._counting:
            self._timeline.append(list(self._live.values()))
            if (
                name == "lift_fresh" and out.ndim
            ):  # A tensor from a list or from NumPy. A scalar travels with its kernel.
                self.note("uploads")
            if name in WAITING or (name in INDEXING and any(i.dtype == torch.bool for i in _tensors(args[1]))):
                self.note("host_waits")
            if not (func.is_view or name in FREE):
                self.note("launches")
        return out


def warp_bytes() -> int:
    """Return the bytes of the arrays that Warp itself has allocated and not yet freed."""
    gc.collect()
    return sum(item.capacity for item in gc.get_objects() if type(item) is wp.array and item.deleter is not None)


class _Downloads(TorchFunctionMode):
    """Counts the ways to the host that are no operation on a CPU tensor."""

    def __init__(self, tally: Tally) -> None:
        super().__init__()
        self._tally = tally

    def __torch_function__(self, func: Any, types: Any, args: tuple = (), kwargs: dict | None = None) -> Any:
        name, kwargs = getattr(func, "__name__", ""), kwargs or {}
        if name in ("cpu", "tolist", "numpy", "__array__") or (name == "copy_" and kwargs.get("non_blocking") is False):
            self._tally.note("host_waits")
        return func(*args, **kwargs)


def _tensors(tree: Any) -> list[torch.Tensor]:
    return [leaf for leaf in tree_leaves(tree) if isinstance(leaf, torch.Tensor)]


def _storage(tensor: torch.Tensor) -> int:
    return tensor.untyped_storage()._cdata
