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


def best_rigid_motion(start: Tensor, end: Tensor, weights: Tensor) -> Tensor:
    """Fit the shift and then the rotation vector, shape (N, 6), that best take points, shape (N, P, 3), to others.

    The rotation is about the origin, and less than half a turn. Weights have shape (N, P), and sum to 1. The method is
    that of "Closed-form solution of absolute orientation using unit quaternions".
    """
    first, second, shares = start.double(), end.double(), weights.double()[..., None]
    before, after = (shares * first).sum(1), (shares * second).sum(1)
    spread = (shares * (first - before[:, None])).mT @ (second - after[:, None])
    trace = spread.diagonal(dim1=1, dim2=2).sum(1)[:, None, None]
    swirl = (spread - spread.mT)[:, [1, 2, 0], [2, 0, 1], None]
    symmetric = spread + spread.mT - trace * torch.eye(3, device=start.device)
    # The nudge chooses no turn where the points leave one open, as when they lie on a line.
    fit = torch.cat([torch.cat([symmetric, swirl], 2), torch.cat([swirl.mT, trace * (1 + 1e-7) + 1e-20], 2)], 1)
    turn = torch.linalg.eigh(fit).eigenvectors[..., -1]
    turn = turn.where(turn[:, 3:] >= 0, -turn)
    half_angle = turn[:, :3].norm(dim=1, keepdim=True).atan2(turn[:, 3:])
    vector = 2 * turn[:, :3] / torch.sinc(half_angle / torch.pi)
    return torch.cat([after - rotated(turn, before), vector], 1).to(start.dtype)
