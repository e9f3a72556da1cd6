"""Copying arrays between Isaac Lab's assets and the NumPy code that couples them to the GIPC solver."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import warp as wp


def fetch(data: Any) -> np.ndarray:
    """One of an asset's arrays, on the host. It may be the asset's own memory."""
    return data.torch.numpy(force=True)


def send(asset: Any, values: np.ndarray, dtype: Any = wp.float32) -> wp.array:
    """Values on an asset's device. Isaac Lab's kernels take Warp's arrays much faster than torch's."""
    return wp.array(values.astype(np.float32, order="C"), dtype, device=asset.device, copy=asset.device != "cpu")


def send_indices(asset: Any, indices: Iterable[int]) -> wp.array:
    return _indices(asset.device, tuple(indices))


@lru_cache(maxsize=64)
def _indices(device: str, indices: tuple[int, ...]) -> wp.array:
    return wp.array(np.array(indices), wp.int32, device=device)


def engine_friction(asset: Any) -> np.ndarray:
    """A rigid object's static and dynamic friction, which events may have changed, shape (N, 2)."""
    view = asset.root_view
    if hasattr(view, "get_material_properties"):  # Isaac Sim's PhysX.
        materials = view.get_material_properties()
    else:
        materials = view.get_attribute("rigid_body_shape_friction_and_restitution")
    return wp.to_torch(materials).numpy(force=True).reshape(asset.num_instances, -1, 3)[:, 0, :2]
