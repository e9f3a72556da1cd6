"""Rotations and small products in torch. Quaternions are xyzw, and leading axes broadcast."""

import torch
from torch import Tensor


def rotated(turn: Tensor, vectors: Tensor) -> Tensor:
    """Rotate vectors, shape (..., 3), by quaternions, shape (..., 4)."""
    axis, scalar = turn[..., :3].expand_as(vectors), turn[..., 3:]
    swing = 2 * torch.linalg.cross(axis, vectors)
    return vectors + scalar * swing + torch.linalg.cross(axis, swing)


def exact_product(left: Tensor, right: Tensor) -> Tensor:
    """Return `left @ right` for a short inner axis, in full single precision.

    Isaac Lab's trainer switches TF32 on, under which a GPU's matmul rounds its inputs to about three digits.
    """
    product = left[..., :1] * right[..., :1, :]
    for inner in range(1, left.shape[-1]):
        product.addcmul_(left[..., inner : inner + 1], right[..., inner : inner + 1, :])
    return product
