"""A scene's record of a hinge or a slider, and the checks on one. `Scene` and `Simulation` use them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as checks
from ._checks import Floats


@dataclass(frozen=True)
class Joint:
    """The joint by which a body hangs on the one named `parent`. Vectors are in the world, at the scene's start."""

    parent: str
    slides: bool
    anchor: Floats
    axis: Floats
    limits: tuple[float, float]
    drive: Floats
    """Its stiffness, damping and target, shape (1, 3)."""


def checked_axis(axis: ArrayLike, child: str) -> Floats:
    """Return a joint's axis as a unit vector."""
    vector = checks.reals(axis, f"the axis of the joint of {child!r}", (3,))
    if not (length := np.linalg.norm(vector)) > 0:
        raise ValueError(f"the axis of the joint of {child!r} must not be zero")
    return vector / length


def checked_limits(limits: tuple[float, float] | None, child: str) -> tuple[float, float]:
    """Return a joint's least and greatest position, either of which may be infinite."""
    pair = np.array((-np.inf, np.inf) if limits is None else limits, float)
    if pair.shape != (2,) or not pair[0] <= 0 <= pair[1]:
        raise ValueError(f"the joint of {child!r} starts at 0, so its limits must lie on either side of that: {limits}")
    return pair[0], pair[1]


def checked_drive(stiffness: ArrayLike, damping: ArrayLike, target: ArrayLike, child: str, count: int) -> Floats:
    """Return a joint's stiffness, damping and target, with shape (count, 3)."""
    given = {"stiffness": stiffness, "damping": damping, "target": target}
    rows = np.stack([checks.rows(given[name], f"the {name} of the joint of {child!r}", count) for name in given], 1)
    checks.positive(rows[:, :2], f"the stiffness and damping of the joint of {child!r}", or_zero=True)
    return rows


def ancestors(joints: Mapping[str, Joint], body: str) -> list[str]:
    """List the bodies that a body hangs on, from its parent up."""
    return [joints[body].parent, *ancestors(joints, joints[body].parent)] if body in joints else []
