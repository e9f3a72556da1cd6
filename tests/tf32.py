"""The rounding of a GPU's matmul under TF32, on the CPU."""

import torch
from torch.utils._python_dispatch import TorchDispatchMode

PRODUCTS = {"mm", "bmm", "addmm", "baddbmm", "convolution"}


class Tf32(TorchDispatchMode):
    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        if func.overloadpacket.__name__ in PRODUCTS:
            args = [to_ten_bits(part) if getattr(part, "dtype", None) == torch.float32 else part for part in args]
        return func(*args, **(kwargs or {}))


def to_ten_bits(values):
    return (values.contiguous().view(torch.int32) + 0x1000 & ~0x1FFF).view(torch.float32)
