"""Choosing the torch device that sensors are computed on."""

import torch

from tactlab.errors import TactLabError


def checked_device(name: str | torch.device) -> torch.device:
    """Return the torch device of that name, or raise an error that lists the devices that this machine has."""
    present = ["cpu", *(f"cuda:{index}" for index in range(torch.cuda.device_count()))]
    if str(name) == "cuda" and len(present) > 1:
        return torch.device("cuda", torch.cuda.current_device())
    if str(name) not in present:
        raise TactLabError(f"The device '{name}' is not available. This machine has: {', '.join(present)}.")
    return torch.device(name)


def chosen_device(name: str | None) -> torch.device:
    """Return the device of that name, or by default the first GPU if there is one."""
    return checked_device(name or ("cuda:0" if torch.cuda.is_available() else "cpu"))
