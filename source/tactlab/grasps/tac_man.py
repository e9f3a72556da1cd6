"""`TacMan`, a controller that opens drawers, doors and nuts of unknown kinematics by touch.

The method is that of "Tac-Man: Tactile-Informed Prior-Free Manipulation of Articulated Objects".
"""

from collections.abc import Sequence
from typing import Protocol

import torch
from torch import Tensor
from torch.nn import functional

from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.geometry.transforms import best_rigid_motion, rotated

LEAST_DEPTH, DEPTH_SHARE = 1e-5, 0.5
"""A marker is in contact if it is pushed in by the first [m], and by this share of its gel's deepest marker."""


class Reading(Protocol):
    """The markers of one sensor on each of N hands, as `TactileData` gives them."""

    @property
    def marker_rest(self) -> Tensor:
        """Where the markers are in the image at rest [px], shape (N, rows, columns, 2)."""

    @property
    def marker_motion(self) -> Tensor:
        """How far they have moved [px], of the same shape."""

    @property
    def height(self) -> Tensor:
        """How far the face is pushed in [m], shape (N, H, W). It gives the markers their third coordinate."""


class TacMan:
    """Moves N hands in a rough direction, and lets each recover its grasp whenever its markers are dragged too far.

    Call `grasp` once the fingers have closed, then `act` at every step. A sensor's pose is a position [m] and an xyzw
    quaternion in the hand's frame, shape (N, 7), which the robot knows from its fingers' joints.

    Args:
        specs: The hand's sensors.
        step: The hand's motion in a step of execution, in its own frame: a shift [m], then a rotation vector [rad].
        threshold: The markers' mean travel from the grasp [m] at which recovery begins.
        recovered: The share of that travel at which it ends.
    """

    recovering: Tensor
    """Which hands are in recovery, shape (N,)."""
    switches: Tensor
    """How often each hand has gone from execution to recovery since its grasp, shape (N,)."""
    deviation: Tensor
    """How far the markers in contact were from their places at the grasp, on average [m], at the last `act`; (N,)."""

    def __init__(
        self, specs: Sequence[SensorSpec], step: Sequence[float], threshold: float = 4e-4, recovered: float = 0.6
    ) -> None:
        if len(step) != 6:
            raise TactLabError(f"step must be a shift and a rotation vector, six numbers in all, got {len(step)}.")
        if not (0 < threshold < 0.01 and 0 < recovered <= 1):
            raise TactLabError(
                f"threshold must be between 0 and 0.01 m, and recovered up to 1, got {threshold} and {recovered}."
            )
        if any(spec.camera.lenses for spec in specs):
            raise TactLabError("TacMan needs sensors whose one camera looks straight at a pad, with no `lenses`.")
        self.specs, self.step, self.threshold, self.recovered = list(specs), tuple(step), threshold, recovered
        self._first: Tensor | None = None

    def grasp(self, readings: Sequence[Reading], poses: Sequence[Tensor], hands: Tensor | None = None) -> None:
        """Note which markers are in contact and where they are, on all hands or on a mask of them, shape (N,)."""
        points, touching = self._markers(readings, poses)
        if self._first is None:
            self._first, self._touching = points, torch.zeros_like(touching)
            self.deviation = points.new_zeros(len(points))
            self.recovering, self.switches = self.deviation.bool(), self.deviation.long()
        hands = torch.ones_like(self.recovering) if hands is None else hands
        self._first = points.where(hands[:, None, None], self._first)
        self._touching = touching.where(hands[:, None], self._touching)
        self.recovering, self.switches = self.recovering & ~hands, self.switches * ~hands

    def act(self, readings: Sequence[Reading], poses: Sequence[Tensor]) -> Tensor:
        """Return each hand's next motion, in the form of `step`, shape (N, 6). One that grasped nothing keeps still."""
        if self._first is None:
            raise TactLabError("TacMan has no grasp to keep: call grasp() once the fingers have closed.")
        points, count = self._markers(readings, poses)[0], self._touching.sum(1, keepdim=True)
        weights = self._touching / count.clamp(min=1)
        self.deviation = (weights * (points - self._first).norm(dim=-1)).sum(1)
        recovering = self.deviation > self.threshold * torch.where(self.recovering, self.recovered, 1.0)
        self.switches, self.recovering = self.switches + (recovering & ~self.recovering), recovering
        recovery = best_rigid_motion(self._first, points, weights)
        return recovery.where(recovering[:, None], recovery.new_tensor(self.step)) * (count > 0)

    def _markers(self, readings: Sequence[Reading], poses: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """Every marker's place in the hand's frame [m], shape (N, M, 3), and whether it is in contact, shape (N, M)."""
        if not len(readings) == len(poses) == len(self.specs):
            raise TactLabError(f"TacMan has {len(self.specs)} sensors, and needs a reading and a pose for each.")
        places, touching = [], []
        for spec, reading, pose in zip(self.specs, readings, poses, strict=True):
            points, depth = _on_gel(spec, reading)
            places.append(pose[:, None, :3] + rotated(pose[:, None, 3:], points))
            touching.append(depth > (DEPTH_SHARE * depth.amax(1, keepdim=True)).clamp(min=LEAST_DEPTH))
        return torch.cat(places, 1), torch.cat(touching, 1)


def _on_gel(spec: SensorSpec, reading: Reading) -> tuple[Tensor, Tensor]:
    """The markers in the sensor frame [m], shape (N, M, 3), and how far each is pushed in [m], shape (N, M)."""
    height, distance = reading.height, spec.camera.distance
    across = (2 * (reading.marker_rest + reading.marker_motion) + 1) / height.new_tensor(height.shape[:0:-1]) - 1
    depth = functional.grid_sample(height[:, None], across, padding_mode="border", align_corners=False).flatten(1)
    # Through a pinhole, a dot that is pushed towards the lens seems further from the image's centre than it is.
    sideways = across.flatten(1, 2) * height.new_tensor(spec.camera.field_of_view) / 2
    return torch.cat([sideways * (1 - depth[..., None] / distance), -depth[..., None]], -1), depth
