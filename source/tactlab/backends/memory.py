"""Refusing work that can't fit in a device's memory, before it starts."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil
import torch

from tactlab.errors import TactLabError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_fits(size: float, device: torch.device, what: str, remedy: str) -> None:
    """Raise an error that says what `what` would need, if `size` bytes are more than the device has at all."""
    if size > (total := total_memory(device)):
        raise TactLabError(
            f"{what} would need at least {size / 1e9:,.1f} GB of memory, and {device} has {total / 1e9:.1f}. {remedy}"
        )


@cache
def total_memory(device: torch.device) -> float:
    """Return a GPU's memory, or the host's with its swap and within any container's limit [bytes]."""
    if device.type == "cuda":
        return torch.cuda.get_device_properties(device).total_memory
    sizes = [psutil.virtual_memory().total + psutil.swap_memory().total]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(file).read_text()))
    return min(sizes)
