"""Starting NVIDIA Warp and launching its kernels on torch tensors. Every Warp kernel of TactLab runs through here."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes.util import find_library
from functools import cache
from typing import Any

import torch
import warp as wp


@cache
def start_warp() -> None:
    """Start Warp without its banner, and let Isaac Lab use it on a machine without CUDA."""
    if wp.config.log_level == wp.LOG_INFO:
        wp.config.log_level = wp.LOG_WARNING
    if find_library("cuda") or find_library("nvcuda"):
        wp.init()
    else:
        with _native_errors_hidden():  # Warp warns of the missing driver, though the CPU is all we need.
            wp.init()
    if not wp.is_cuda_available():
        # Isaac Lab asks for pinned memory, which needs a CUDA driver.
        cpu = wp.get_device("cpu")
        cpu.pinned_allocator = cpu.default_allocator


def launch(kernel: Any, dim: int | tuple[int, ...], inputs: list, device: torch.device, block: int = 0) -> None:
    """Launch a Warp kernel on torch tensors, on torch's stream, so that neither library waits for the other.

    With `block`, each index of `dim` gets that many cooperating threads on CUDA, and one on the CPU.
    """
    start_warp()
    arguments = [
        wp.from_torch(value, getattr(parameter.type, "dtype", None), return_ctype=True)
        if isinstance(value, torch.Tensor)
        else value
        for value, parameter in zip(inputs, kernel.adj.args, strict=True)
    ]
    where = {"stream": wp.stream_from_torch(device)} if device.type == "cuda" else {"device": "cpu"}
    if block:
        wp.launch_tiled(kernel, dim=dim, inputs=arguments, block_dim=block, **where)
    else:
        wp.launch(kernel, dim=dim, inputs=arguments, **where)


@contextmanager
def _native_errors_hidden() -> Iterator[None]:
    saved, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(nowhere)
