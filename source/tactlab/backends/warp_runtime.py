"""Starting NVIDIA Warp and launching its kernels on torch tensors. Every Warp kernel of TactLab runs through here."""

from collections.abc import Sequence
from ctypes.util import find_library
from functools import cache
from typing import Any

import torch
import warp as wp

from tactlab.backends.warp_cache import choose_cache, drop_damaged_modules
from tactlab.io.native_output import native_output_hidden


@cache
def start_warp() -> None:
    """Start Warp without its banner, and let Isaac Lab use it on a machine without CUDA."""
    if wp.config.log_level == wp.LOG_INFO:
        wp.config.log_level = wp.LOG_WARNING
    choose_cache()
    if find_library("cuda") or find_library("nvcuda"):
        wp.init()
    else:
        with native_output_hidden():  # Warp warns of the missing driver, though the CPU is all we need.
            wp.init()
    drop_damaged_modules()
    if not wp.is_cuda_available():
        # Isaac Lab asks for pinned memory, which needs a CUDA driver.
        cpu = wp.get_device("cpu")
        cpu.pinned_allocator = cpu.default_allocator


def launch(kernel: Any, dim: int | tuple[int, ...], inputs: list, device: torch.device, block: int = 0) -> None:
    """Launch a Warp kernel on torch tensors, on torch's stream, so that neither library waits for the other.

    With `block`, each index of `dim` gets that many cooperating threads on CUDA, and one on the CPU. A struct may be
    given as a tuple of its fields.
    """
    start_warp()
    arguments = [_packed(value, parameter.type) for value, parameter in zip(inputs, kernel.adj.args, strict=True)]
    where = {"stream": wp.stream_from_torch(device)} if device.type == "cuda" else {"device": "cpu"}
    if block:
        wp.launch_tiled(kernel, dim=dim, inputs=arguments, block_dim=block, **where)
    else:
        wp.launch(kernel, dim=dim, inputs=arguments, **where)


def _packed(value: Any, kind: Any, in_struct: bool = False) -> Any:
    if isinstance(value, torch.Tensor):
        return wp.from_torch(value, getattr(kind, "dtype", None), requires_grad=False, return_ctype=not in_struct)
    if not isinstance(value, tuple):
        return value
    struct = kind()
    for (name, field), part in zip(kind.vars.items(), value, strict=True):
        setattr(struct, name, _packed(part, field.type, in_struct=True))
    return struct


class BoundKernel:
    """A kernel whose first arguments stay the same, so that each launch packs only the others that are new.

    Call it with the remaining arguments. It launches on torch's stream, as `launch` does.
    """

    def __init__(self, kernel: Any, dim: int | tuple[int, ...], fixed: Sequence, device: torch.device) -> None:
        start_warp()
        self._fixed, self._parameters, self._device = len(fixed), kernel.adj.args, device
        self._launch = wp.Launch(kernel, wp.device_from_torch(device))
        self._launch.set_dim(dim)
        self._given: list[Any] = [None] * len(self._parameters)
        self._set(0, fixed)

    def __call__(self, *inputs: Any) -> None:
        """Launch the kernel with these as its last arguments."""
        self._set(self._fixed, inputs)
        self._launch.launch(wp.stream_from_torch(self._device) if self._device.type == "cuda" else None)

    def _set(self, first: int, inputs: Sequence) -> None:
        for index, value in enumerate(inputs, first):
            if value is self._given[index]:
                continue
            self._given[index] = value
            if isinstance(value, torch.Tensor):
                packed = wp.from_torch(value, self._parameters[index].type.dtype, return_ctype=True)
                self._launch.set_param_at_index_from_ctype(index, packed)
            else:
                self._launch.set_param_at_index(index, value)
