"""The gradient descent that moves a batch of candidate grasps, for their synthesis and for opening the hand."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from tactlab.grasps.energy import DEPTH, Candidates, GraspEnergy

RATES = 0.025, 0.0015, 0.02, 0.06, 0.06
"""Adam's first step in each part of `Candidates`. Its last is a hundredth of that."""
SLIDER_UNIT = 0.05
"""The travel of a sliding joint that counts as one radian of a hinge [m]."""
SEARCH_PERIOD = 10
"""Steps between two searches for the hand's points that are nearest to the object."""


def descend(
    energy: GraspEnergy,
    start: Candidates,
    score: Callable[[Candidates, float], Tensor],
    steps: int,
    stride: float,
    depth: float = DEPTH,
) -> Candidates:
    """Run Adam within the joints' limits, with steps that shrink from `stride` while collisions come to count more.

    `score` takes the grasps and that firmness. The pads may sink `depth` [m] into the object.
    """
    hand, grasps = energy.hand, Candidates(*(part.detach().clone().requires_grad_() for part in start))
    units = hand.low.new_tensor([1.0 if joint.is_hinge else SLIDER_UNIT for joint in hand.joints])
    scaled = (grasps.joints.detach() / units).requires_grad_()
    groups = [{"params": [part], "lr": rate * stride} for part, rate in zip((scaled, *grasps[1:]), RATES, strict=True)]
    optimizer = torch.optim.Adam(groups, betas=(0.8, 0.95))
    schedule = torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.01 ** (1 / steps))
    for step in range(steps):
        grasps = grasps._replace(joints=scaled * units)
        if step % SEARCH_PERIOD == 0:
            energy.find_nearest(grasps, depth)
            grasps.places.data = energy.better_places(grasps)
        optimizer.zero_grad()
        score(grasps, 0.03 * 100 ** (step / steps)).sum().backward()
        optimizer.step()
        schedule.step()
        with torch.no_grad():
            scaled.clamp_(hand.low / units, hand.high / units)
            grasps.places.clamp_(-1, 1)
            grasps.efforts.clamp_(-1, 1)
            grasps.turn.copy_(functional.normalize(grasps.turn))
    return Candidates(*(part.detach() for part in grasps._replace(joints=(scaled * units).clamp(hand.low, hand.high))))
