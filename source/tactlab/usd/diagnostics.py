"""Silencing the messages that the USD library prints by itself."""

from collections.abc import Iterator
from contextlib import contextmanager

from pxr import UsdUtils


@contextmanager
def quiet() -> Iterator[None]:
    """Drop USD's status lines and warnings, where the caller reports what matters in its own words."""
    collector = UsdUtils.CoalescingDiagnosticDelegate()
    try:
        yield
    finally:
        collector.TakeUncoalescedDiagnostics()
