"""The test of a grasp: the hand closes on the object, and gravity then pulls along each of six directions in turn."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from tactlab.grasps.rig import DT, Rig
from tactlab.grasps.selection import Grasps

GRAVITY = 9.81
CLOSING_TIME, SETTLING_TIME = 0.25, 0.25  # [s]
EFFORT_SHARE = 0.8  # Of a joint's limit, for the grip. At the limit, a finger would give way to the least weight.
CHECK_PERIOD = 4  # Steps between two looks at the slip.


@dataclass(frozen=True)
class ShakeTest:
    """The conditions under which a grasp must hold."""

    mass: float = 0.2
    """The object's [kg]."""
    friction: float = 1.0
    """Between it and the gels."""
    grip: float = 80.0
    """The force with which all contacts together squeeze it [N], as far as the joints' limits of effort allow."""
    seconds: float = 1.0
    """For how long gravity pulls in each direction."""
    max_slip: float = 0.005
    """How far its centre of mass may get from where it was when the hand had closed [m]."""

    @property
    def steps(self) -> int:
        """How many physics steps closing and shaking take."""
        return round((CLOSING_TIME + SETTLING_TIME) / DT) + 6 * round(self.seconds / DT)

    def close(self, rig: Rig, grasps: Grasps, tried: Tensor, on_step: Callable[[], object] = bool) -> None:
        """Start each environment from its grasp, and squeeze. Those outside the mask `tried` stay empty.

        The object keeps still until the fingers have closed, as if it stood on a table, and is then left to settle.
        """
        rig.start(grasps.open_pose, grasps.open_joints)
        rig.park(~tried)
        rig.steady(True)
        most = (EFFORT_SHARE * rig.effort_limits / grasps.efforts.abs()).amin(1, keepdim=True)
        squeezed = grasps.joints + most.clamp(max=self.grip) * grasps.efforts / rig.stiffness
        for step in range(1, round((CLOSING_TIME + SETTLING_TIME) / DT) + 1):
            rig.aim(grasps.open_joints.lerp(squeezed, min(1, step * DT / CLOSING_TIME)))
            rig.step()
            on_step()
            if step == round(CLOSING_TIME / DT):
                rig.steady(False)

    def shake(self, rig: Rig, holding: Tensor, on_step: Callable[[], object] = bool) -> Tensor:
        """Shake the closed hands of a mask, shape (N,), and return how far each object slipped [m]; inf if too far."""
        start = rig.object_centre
        slip = torch.where(holding, 0.0, torch.inf)
        for step, weight in enumerate(self.weights(start)):
            if step % CHECK_PERIOD == 0:
                slip = self._check(rig, start, slip)
                rig.pull(weight * slip.isfinite()[:, None])
            rig.step()
            on_step()
        return self._check(rig, start, slip)

    def weights(self, like: Tensor) -> Iterator[Tensor]:
        """Yield the object's weight [N] at each step of the shaking, shape (3,)."""
        for axis in torch.eye(3, device=like.device):
            for direction in (axis, -axis):
                yield from [self.mass * GRAVITY * direction] * round(self.seconds / DT)

    def _check(self, rig: Rig, start: Tensor, slip: Tensor) -> Tensor:
        now = slip.maximum((rig.object_centre - start).norm(dim=1))
        kept = now < self.max_slip
        rig.park(~kept & slip.isfinite())
        return now.where(kept, torch.inf)
