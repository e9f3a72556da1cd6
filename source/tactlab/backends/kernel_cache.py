"""Numba's cache of compiled kernels on disk, made safe against damage, full disks and read-only installs."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import config
from numba.core.caching import FunctionCache

from tactlab.errors import TactLabError
from tactlab.io.paths import cache_folder


class _ForgivingCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba unpickles an index before it sees that the index is stale. That imports the modules of the kernel's
        # old argument types, which may have moved since, and can raise anything.
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # The kernel runs all the same.
            super().save_overload(sig, data)


def cached(jit: Callable) -> Any:
    """Give a Numba decorator a cache on disk, as `cache=True` does, but one that counts as empty if unreadable."""

    def decorate(function: Callable) -> Any:
        dispatcher = jit(function)
        try:
            dispatcher._cache = _ForgivingCache(function)
        except RuntimeError:  # Neither the package nor the home can be written.
            with suppress(RuntimeError, TactLabError):
                vars(config)["CACHE_DIR"] = str(cache_folder() / "numba")
                dispatcher._cache = _ForgivingCache(function)
        return dispatcher

    return decorate
