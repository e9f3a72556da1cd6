"""`Trial`, the data of a material fit: one object moved against one gel, with what was measured on the way."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from tactlab.errors import TactLabError
from tactlab.geometry.shapes import Shape

STEP = 1e-4
"""How far the object moves in one step of the solver, at most [m]."""
ARM = 5e-3
"""The distance from the contact's centre at which a turn counts as travel [m]."""
MAX_TRAVEL = 0.5
"""How far the object may move in all trials together [m]. The fit plays each step dozens of times."""


@dataclass(frozen=True)
class Trial:
    """An object's poses and the sensor's readings at T samples, from an untouched gel on, in the sensor frame."""

    shape: Shape
    poses: np.ndarray
    """Position [m] and xyzw quaternion, shape (T, 7)."""
    readings: dict[str, np.ndarray] = field(default_factory=dict)
    """Any of "force" [N] and "torque" [N m] on the gel, shape (T, 3), and "markers", their motion [px], shape
    (T, M, 2). NaN was not measured."""
    marker_rest: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    """The tracked markers' positions at rest in the image [px], shape (M, 2)."""

    def travel(self) -> np.ndarray:
        """Return how far the object has moved by each sample [m], shape (T,)."""
        return np.cumsum(np.r_[0, _distances(self.poses[:-1], self.poses[1:])])

    def thinned(self) -> "Trial":
        """Return the trial without the samples that lie closer together than about one step of the solver."""
        kept, start, reach, last = [0], 1, 4, len(self.poses) - 1
        while start < last:
            ahead = self.poses[start : min(start + reach, last)]
            far = _distances(self.poses[[kept[-1]] * len(ahead)], ahead) > 0.7 * STEP
            if far.any():
                kept.append(start + int(far.argmax()))
                start, reach = kept[-1] + 1, 2 * (kept[-1] - kept[-2])
                check_travel(0.7 * STEP * len(kept))
            else:
                start, reach = start + len(ahead), 2 * reach
        kept += [last] * (last > 0)
        return replace(self, poses=self.poses[kept], readings={name: of[kept] for name, of in self.readings.items()})


def check_travel(travel: float) -> None:
    """Refuse a motion [m] that is too long to fit."""
    if travel > MAX_TRAVEL:
        raise TactLabError(
            f"The object travels over {MAX_TRAVEL * 1e3:g} mm. Are the poses' units right? "
            "If so, keep a few presses, and smooth the poses if they jitter."
        )


def steps_through(poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate poses into short steps, shape (S, 7). Also return the step that ends on each pose after the first."""
    ends = np.cumsum(np.ceil(_distances(poses[:-1], poses[1:]) / STEP - 0.05).clip(min=1)).astype(int)
    knots, times = np.r_[0, ends], np.arange(1, ends[-1] + 1)
    positions = [np.interp(times, knots, axis) for axis in poses[:, :3].T]
    return np.column_stack([*positions, Slerp(knots, Rotation.from_quat(poses[:, 3:]))(times).as_quat()]), ends - 1


def _distances(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """How far a body's point at the centre of the gel moves between poses, and what its turn adds [m]."""
    if not len(before):
        return np.zeros(0)
    turn = Rotation.from_quat(after[:, 3:]) * Rotation.from_quat(before[:, 3:]).inv()
    shift = after[:, :3] - turn.apply(before[:, :3])
    return np.hypot(np.linalg.norm(shift, axis=1), ARM * turn.magnitude())
