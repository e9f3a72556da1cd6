"""`Mailbox`, through which the host learns of errors and warnings on a GPU without waiting for it."""

import numpy as np
import torch
from torch import Tensor


class Mailbox:
    """A copy on the host of a small tensor. On a GPU it lags: it holds the latest values that have arrived."""

    def __init__(self) -> None:
        self._host = torch.zeros(0)
        self._values = self._host.numpy()

    def __reduce__(self) -> tuple[type, tuple]:
        return Mailbox, ()

    def post(self, tensor: Tensor, wait: bool = False) -> np.ndarray:
        """Start copying a tensor, and return what has arrived: on the CPU or with `wait`, this tensor's own values."""
        if self._host.shape != tensor.shape:
            with torch.inference_mode(False):
                self._host = torch.zeros(tensor.shape, dtype=tensor.dtype, pin_memory=tensor.is_cuda)
            self._values = self._host.numpy()
        self._host.copy_(tensor, non_blocking=not wait)
        return self._values
