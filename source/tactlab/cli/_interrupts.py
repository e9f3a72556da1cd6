"""Making Ctrl-C stop a command wherever it lands. Python drops one that comes during a finaliser or a callback."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

RETRY = 0.02
"""How soon a dropped interrupt is raised again [s]."""


@contextmanager
def reliable_interrupts() -> Iterator[None]:
    """Raise a dropped `KeyboardInterrupt` again, and turn any error that an interrupt has caused back into one."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    report, handler, pressed, retries = sys.unraisablehook, signal.getsignal(signal.SIGINT), [], []

    def on_signal(*_: object) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    def on_dropped(event: Any) -> None:
        if not isinstance(event.exc_value, KeyboardInterrupt):
            return report(event)
        retries.append(threading.Timer(RETRY, _thread.interrupt_main))
        return retries[-1].start()

    sys.unraisablehook = on_dropped
    if handler is signal.default_int_handler:
        signal.signal(signal.SIGINT, on_signal)
    try:
        yield
    except Exception:
        if pressed:  # Native code reports an interrupt as an error of its own, such as ImportError.
            raise KeyboardInterrupt from None
        raise
    finally:
        for retry in retries:
            retry.cancel()
        sys.unraisablehook = report
        if handler is signal.default_int_handler:
            signal.signal(signal.SIGINT, handler)
