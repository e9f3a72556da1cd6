"""Copying arrays between Isaac Lab's assets and the NumPy code that couples them to the GIPC solver."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import warp as wp


def to_numpy(data: Any) -> np.ndarray:
    """Return one of an asset's data fields as a NumPy array, which may share the asset's memory."""
    return data.torch.numpy(force=True)


def to_warp(asset: Any, values: np.ndarray, dtype: Any = wp.float32) -> wp.array:
    """Return values as a Warp array on an asset's device. Isaac Lab's kernels take these much faster than tensors."""
    return wp.array(values.astype(np.float32, order="C"), dtype, device=asset.device, copy=asset.device != "cpu")


def warp_indices(asset: Any, indices: Iterable[int]) -> wp.array:
    """Return indices of environments or bodies as a Warp array on an asset's device. It is cached: only read it."""
    return _indices(asset.device, tuple(indices))


@lru_cache(maxsize=64)
def _indices(device: str, indices: tuple[int, ...]) -> wp.array:
    return wp.array(np.array(indices), wp.int32, device=device)
