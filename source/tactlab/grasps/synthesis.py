"""Finds grasps of an object for any attached hand, by descending `GraspEnergy` from many random starts at once."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from tactlab.grasps.descent import descend
from tactlab.grasps.distance_field import Balls, DistanceField
from tactlab.grasps.energy import DEPTH, Candidates, GraspEnergy
from tactlab.grasps.hand_model import HandModel
from tactlab.grasps.selection import Grasps, select

BATCH = 128
PATIENCE = 4
"""After this many batches in a row without a grasp, the object counts as out of the hand's range."""
BALL_STEPS, OBJECT_STEPS = 80, 160
PALM_SHARE = 0.5
"""Of the starts, those in which the object is also to rest against the palm, if the hand is no mere gripper."""


def synthesize(
    hand: HandModel, field: DistanceField, count: int, seed: int, on_found: Callable[[int], object] = bool
) -> Grasps:
    """Return `count` grasps, or fewer if `PATIENCE` runs out. `on_found` is told how many each batch gave."""
    random, batches, failures = torch.Generator().manual_seed(seed), list[Grasps](), 0
    while (wanted := count - sum(len(batch.pose) for batch in batches)) and failures < PATIENCE:
        with torch.enable_grad():
            batches.append(_batch(hand, field, wanted, random))
        on_found(found := len(batches[-1].pose))
        failures = 0 if found else failures + 1
    return Grasps(*map(torch.cat, zip(*batches, strict=True)))


def _batch(hand: HandModel, field: DistanceField, wanted: int, random: torch.Generator) -> Grasps:
    """Shape the hand around a ball that fits in the object, put the object in its place, and keep the best results."""

    def uniform(*shape: int) -> Tensor:
        return torch.rand(BATCH, *shape, generator=random).to(hand.low.device)

    # The balls are in the thick parts of the object, near its centre of mass.
    pads, off_centre = len(hand.pad_names), (field.interior - field.centre).norm(dim=1)
    odds = (field.depths / field.depths.max()) ** 3 * torch.exp(-((off_centre / off_centre.mean()) ** 2))
    inner = torch.multinomial(odds.cpu(), BATCH, replacement=True, generator=random).to(odds.device)
    radii = field.depths[inner] + 0.003

    # Three or four fingertips must touch, and perhaps the palm, whose column follows the pads'.
    ranks = (uniform(pads) + hand.is_tip).argsort(1, descending=True).argsort(1)
    leading = ranks < (3 + (uniform(1) < 0.3)).clamp(max=max(2, int(hand.is_tip.sum())))
    leading = functional.pad(leading, (0, len(hand.solid_parts)))
    leading[:, pads : pads + 1] = uniform(1) < PALM_SHARE * (pads > 2)

    joints = (hand.low + (hand.high - hand.low) * uniform(len(hand.joints))).lerp(hand.rest, 0.3 + 0.6 * uniform(1))
    zeros = uniform(pads, 2).zero_()
    start = Candidates(
        joints, uniform(3).zero_(), joints.new_tensor([0, 0, 0, 1]).repeat(BATCH, 1), zeros, 0.0 * leading
    )
    around_ball = GraspEnergy(hand, Balls(radii), start.position, leading)
    start = descend(around_ball, _centred(around_ball, start, radii), around_ball, BALL_STEPS, 3.0)

    # The best quarter of the hands each try four grasps of the object.
    best = (around_ball(start) / leading.sum(1)).argsort()[: BATCH // 4].repeat(4)
    leading = leading[best]
    leading[:, pads : pads + 1] |= uniform(1) < PALM_SHARE / 2 * (pads > 2)
    energy = GraspEnergy(hand, field, field.interior[inner[best]], leading)
    start = _best_turn(energy, Candidates(*(part[best] for part in start)), random)
    return select(energy, field, descend(energy, start, energy, OBJECT_STEPS, 1.5), wanted)


def _centred(energy: GraspEnergy, grasps: Candidates, radii: Tensor) -> Candidates:
    """Put the ball in front of the leading pads."""
    touch, shares = energy.contacts(grasps, energy.frames(grasps)), functional.normalize(energy.leading, p=1)
    return grasps._replace(position=(shares[..., None] * (touch.points + radii[:, None, None] * touch.normals)).sum(1))


@torch.no_grad()
def _best_turn(energy: GraspEnergy, grasps: Candidates, random: torch.Generator) -> Candidates:
    """Try a few rotations of the object in each hand, and keep the one that fits best."""
    turns = functional.normalize(torch.randn(4, BATCH, 4, generator=random), dim=-1).to(grasps.turn.device)
    scores = []
    for turn in turns:
        energy.find_nearest(tried := grasps._replace(turn=turn), DEPTH)
        scores.append(energy(tried, 0.1))
    return grasps._replace(turn=turns[torch.stack(scores).argmin(0), torch.arange(BATCH)])
