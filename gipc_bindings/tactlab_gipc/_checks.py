"""Validation of users' arguments, since the compiled solver trusts its input. `Scene` and `Simulation` use it.

In every function, `what` is how the error message names the argument.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Shape = tuple[int | None, ...]

# Far beyond any physical value, and far enough below overflow for the solver's products.
_LARGEST = 1e15


def _array(values: ArrayLike, what: str, kinds: str, wanted: str) -> NDArray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{what} must be a rectangular array") from error
    if array.dtype.kind not in kinds and array.size:
        raise TypeError(f"{what} must hold {wanted}, not {array.dtype}")
    return array


def _require_shape(array: NDArray, shape: Shape, what: str) -> None:
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True)):
        raise ValueError(f"{what} must have shape {str(shape).replace('None', 'n')}, not {array.shape}")


def reals(values: ArrayLike, what: str, shape: Shape | None = None) -> Floats:
    """Copy values as finite doubles, and check their shape. None in `shape` allows any length."""
    array = _array(values, what, "fiu", "real numbers").astype(np.float64, order="C")
    if shape is not None:
        _require_shape(array, shape, what)
    if not (np.abs(array) <= _LARGEST).all():
        raise ValueError(f"{what} must be finite and below {_LARGEST:g}, with no NaN")
    return array


def indices(values: ArrayLike, what: str, shape: Shape, limit: int) -> Ints:
    """Copy values as integers, and check that each is at least 0 and below `limit`."""
    array = _array(values, what, "iu", "integers").astype(np.int64)
    _require_shape(array, shape, what)
    outside = array[(array < 0) | (array >= limit)]
    if outside.size:
        raise IndexError(f"{what} must lie between 0 and {limit - 1}, but include {outside[0]}")
    return array


def rows(values: ArrayLike, what: str, count: int, shape: tuple[int, ...] = ()) -> Floats:
    """Return one value of `shape` for each of `count` environments. A single value is repeated for all."""
    array = reals(values, what)
    if array.shape not in (shape, (1, *shape), (count, *shape)):
        raise ValueError(f"{what} must have shape {shape} or {(count, *shape)}, not {array.shape}")
    return array if array.shape == (count, *shape) else np.broadcast_to(array, (count, *shape))


def positive(values: ArrayLike, what: str, *, or_zero: bool = False) -> Floats:
    """Copy values as doubles, and check that each is positive, or zero if that is allowed."""
    array = reals(values, what)
    if (array < 0 if or_zero else array <= 0).any():
        raise ValueError(f"{what} must be {'zero or more' if or_zero else 'positive'}, not {array.min():g}")
    return array


def positive_number(value: float, what: str, *, or_zero: bool = False) -> float:
    """Check that a value is a single positive number, or zero if that is allowed."""
    return float(positive(reals(value, what, ()), what, or_zero=or_zero))


def positive_integer(value: int, what: str) -> int:
    """Check that a value is a positive integer that fits in 32 bits."""
    if not isinstance(value, int | np.integer):
        raise TypeError(f"{what} must be an integer, not {type(value).__name__}")
    if not 0 < value < 2**31:
        raise ValueError(f"{what} must be positive and below 2³¹, not {value}")
    return int(value)


def unit_poses(poses: Floats, what: str) -> Floats:
    """Check that poses of shape (..., 7) end in unit quaternions, and normalise away their rounding."""
    length = np.linalg.norm(poses[..., 3:], axis=-1, keepdims=True)
    if (np.abs(length - 1) > 1e-2).any():
        raise ValueError(f"{what} must end in a unit quaternion, xyzw")
    return np.concatenate([poses[..., :3], poses[..., 3:] / length], axis=-1)


def semidefinite(matrices: Floats, what: str, *, definite: bool = False) -> Floats:
    """Check that matrices of shape (..., n, n) are symmetric and positive semi-definite, or definite."""
    symmetric = (matrices + matrices.swapaxes(-1, -2)) / 2
    rounding = 1e-5 * np.abs(matrices).max(axis=(-1, -2))
    least = np.linalg.eigvalsh(symmetric)[..., 0]
    lopsided = np.abs(matrices - symmetric).max(axis=(-1, -2)) > rounding
    if (lopsided | (least <= 0 if definite else least < -1e-4 * rounding)).any():
        raise ValueError(f"{what} must be symmetric and positive {'definite' if definite else 'semi-definite'}")
    return symmetric


def friction(static: ArrayLike, dynamic: ArrayLike | None, body: str, count: int) -> Floats:
    """Check a body's static and dynamic friction coefficients, and return them with shape (count, 2)."""
    what = f"the friction of {body!r}"
    pair = [rows(mu, what, count) for mu in (static, static if dynamic is None else dynamic)]
    return positive(np.stack(pair, axis=1), what, or_zero=True)
