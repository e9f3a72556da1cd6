"""Numba's cache of compiled kernels on disk, made safe against what an earlier version of TactLab left in it."""

from collections.abc import Callable
from typing import Any

from numba.core.caching import FunctionCache


class _ForgivingCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba unpickles an index before it sees that the index is stale. That imports the modules of the kernel's
        # old argument types, which may have moved since, and can raise anything.
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            self.flush()
            return None


def cached(jit: Callable) -> Any:
    """Give a Numba decorator a cache on disk, as `cache=True` does, but one that counts as empty if unreadable."""

    def decorate(function: Callable) -> Any:
        dispatcher = jit(function)
        dispatcher._cache = _ForgivingCache(function)
        return dispatcher

    return decorate
