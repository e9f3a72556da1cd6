"""Rotations and changes of frame in torch. A pose is a position and an xyzw quaternion. Leading axes broadcast."""

import torch
from torch import Tensor


def rotated(turn: Tensor, vectors: Tensor) -> Tensor:
    """Rotate vectors, shape (..., 3), by quaternions, shape (..., 4)."""
    axis, scalar = turn[..., :3].expand_as(vectors), turn[..., 3:]
    swing = 2 * torch.linalg.cross(axis, vectors)
    return vectors + scalar * swing + torch.linalg.cross(axis, swing)


def undone(turn: Tensor) -> Tensor:
    """Invert unit quaternions, shape (..., 4)."""
    return turn * turn.new_tensor([-1, -1, -1, 1])


def in_frame(frame: Tensor, poses: Tensor) -> Tensor:
    """Express poses, shape (..., 7), in a frame whose own pose is given in the same coordinates as they are."""
    back, (axis, scalar) = undone(frame[..., 3:]).expand_as(poses[..., 3:]), poses[..., 3:].split([3, 1], dim=-1)
    turn_axis = back[..., 3:] * axis + scalar * back[..., :3] + torch.linalg.cross(back[..., :3], axis)
    turn_scalar = back[..., 3:] * scalar - (back[..., :3] * axis).sum(-1, keepdim=True)
    return torch.cat([rotated(back, poses[..., :3] - frame[..., :3]), turn_axis, turn_scalar], dim=-1)


def exact_product(left: Tensor, right: Tensor) -> Tensor:
    """Return `left @ right` for a short inner axis, in full single precision.

    Isaac Lab's trainer switches TF32 on, under which a GPU's matmul rounds its inputs to about three digits.
    """
    product = left[..., :1] * right[..., :1, :]
    for inner in range(1, left.shape[-1]):
        product.addcmul_(left[..., inner : inner + 1], right[..., inner : inner + 1, :])
    return product
