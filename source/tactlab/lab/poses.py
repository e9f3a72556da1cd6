"""Rigid transforms in NumPy, for the gel physics that run on the CPU.

A pose is a position and an xyzw quaternion, shape (..., 7). A twist is a shift and a rotation vector, shape (..., 6).
"""

import numpy as np
from numpy.typing import ArrayLike

IDENTITY = np.array([0, 0, 0, 0, 0, 0, 1.0])
"""The pose at the origin with no rotation."""

_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3))
_PRODUCT = np.zeros((4, 4, 4))
_PRODUCT[:3, :3, :3], _PRODUCT[:3, :3, 3] = _LEVI_CIVITA, -np.eye(3)
_PRODUCT[3] = _PRODUCT[:, 3] = np.eye(4)
_CONJUGATE = np.array([-1, -1, -1, 1])
_MATRIX = np.einsum("ajm,mbi,b->abij", _PRODUCT, _PRODUCT, _CONJUGATE)[..., :3, :3].reshape(16, 9)


def at(position: ArrayLike) -> np.ndarray:
    """Make poses with no rotation at positions of shape (..., 3)."""
    position = np.asarray(position, float)
    return np.concatenate([position, np.broadcast_to(IDENTITY[3:], (*position.shape[:-1], 4))], -1)


def axes(pose: np.ndarray) -> np.ndarray:
    """Compute a pose's rotation matrix, whose columns are its axes, shape (..., 3, 3)."""
    return (_outer(pose[..., 3:], pose[..., 3:]) @ _MATRIX).reshape(*pose.shape[:-1], 3, 3)


def apply(pose: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Carry a point, shape (..., 3), from a pose's own frame to the frame in which the pose is given."""
    return pose[..., :3] + (axes(pose) @ point[..., None])[..., 0]


def compose(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Chain two poses: `inner` is given in `outer`'s frame, and the result in the frame that `outer` is given in."""
    return np.concatenate([apply(outer, inner[..., :3]), _product(outer[..., 3:], inner[..., 3:])], -1)


def inverse(pose: np.ndarray) -> np.ndarray:
    """Compute the pose that undoes this one."""
    return np.concatenate([-(pose[..., None, :3] @ axes(pose))[..., 0, :], pose[..., 3:] * _CONJUGATE], -1)


def twist_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Compute the twist, along the world's axes, that `moved` needs to carry `start` to `end`."""
    turn = _product(end[..., 3:], start[..., 3:] * _CONJUGATE)
    sine = np.linalg.norm(turn[..., :3], axis=-1, keepdims=True).clip(min=1e-30)
    angle = np.copysign(2 * np.arctan2(sine, np.abs(turn[..., 3:])), turn[..., 3:])
    return np.concatenate([end[..., :3] - start[..., :3], turn[..., :3] * angle / sine], -1)


def moved(pose: np.ndarray, twist: np.ndarray) -> np.ndarray:
    """Shift a pose and turn it about its own origin, by a twist along the world's axes."""
    half = np.linalg.norm(twist[..., 3:], axis=-1, keepdims=True) / 2
    turn = np.concatenate([twist[..., 3:] / 2 * np.sinc(half / np.pi), np.cos(half)], -1)
    return np.concatenate([pose[..., :3] + twist[..., :3], _product(turn, pose[..., 3:])], -1)


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Compute the cross product, as does `np.cross`, which is many times slower on small arrays."""
    return np.einsum("...i,...j,ijk->...k", a, b, _LEVI_CIVITA)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors or quaternions along the last axis to a length of one. Zero stays zero."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1e-30)


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    outer = a[..., :, None] * b[..., None, :]
    return outer.reshape(*outer.shape[:-2], 16)


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return _outer(a, b) @ _PRODUCT.reshape(16, 4)
