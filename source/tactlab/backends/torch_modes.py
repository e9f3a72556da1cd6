"""Shielding the sensors' arithmetic from torch's global modes, which a training loop sets for its own networks."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps

import torch


def in_single_precision[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Make a function run without autocast, and with float32 as torch's default type."""
    return _wrapped(function, leave_inference=False)


def shielded[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Make a function run `in_single_precision` and outside inference mode, whose tensors can't be changed later."""
    return _wrapped(function, leave_inference=True)


def _wrapped[**P, R](function: Callable[P, R], leave_inference: bool) -> Callable[P, R]:
    @wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> R:
        inference = leave_inference and torch.is_inference_mode_enabled()
        autocast = torch.is_autocast_enabled("cpu") or torch.is_autocast_enabled("cuda")
        if not (inference or autocast or torch.get_default_dtype() != torch.float32):
            return function(*arguments, **options)
        with _plain_modes(inference):
            return function(*arguments, **options)

    return call


@contextmanager
def _plain_modes(leave_inference: bool) -> Iterator[None]:
    with ExitStack() as modes:
        if leave_inference:
            modes.enter_context(torch.inference_mode(False))
            modes.enter_context(torch.no_grad())
        for device in filter(torch.is_autocast_enabled, ("cpu", "cuda")):
            modes.enter_context(torch.autocast(device, enabled=False))
        modes.callback(torch.set_default_dtype, torch.get_default_dtype())
        torch.set_default_dtype(torch.float32)
        yield
