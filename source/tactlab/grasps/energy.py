"""The energy whose minima are grasps: force closure, pads that lie flat on the object, and no other collision.

Force closure is the differentiable estimate of "Synthesizing Diverse and Physically Stable Grasps with Arbitrary Hand
Structures using Differentiable Force Closure Estimator". The pads' depth and alignment are from "Taccel: Scaling Up
Vision-based Tactile Robotics via High-performance GPU Simulation".
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from tactlab.geometry.transforms import rotated
from tactlab.grasps.distance_field import Balls, DistanceField
from tactlab.grasps.hand_model import HandModel

Field = DistanceField | Balls
DEPTH = 5e-4
"""How deep the object lies in a pad [m]."""
CLEARANCE = 1e-3
"""Between the object and the links' colliders [m]."""
INNER = 0.8
"""The share of a pad's sides within which it makes its contact."""
BUMP = 3e-4
"""A pad's contact jumps to a place that is this much nearer to the object [m]."""
LINK_WEIGHT = 0.3
"""How strongly a bare link is drawn to an object that it is near, against a pad."""
NEAREST, NEAREST_PAIRS = 48, 8
"""How many of the hand's points and pairs of links, those nearest to a collision, the gradient looks at."""
MM = 1e-3


class Candidates(NamedTuple):
    """The variables of B grasps by a hand of J joints and P pads. The hand's base stays where it is."""

    joints: Tensor
    """Shape (B, J)."""
    position: Tensor
    """Where the object's `anchor` is [m], shape (B, 3)."""
    turn: Tensor
    """The object's rotation, as an xyzw quaternion of any length, shape (B, 4)."""
    places: Tensor
    """Where on its face each pad touches, from -1 to 1, shape (B, P, 2)."""
    efforts: Tensor
    """The logarithm of how hard each contact presses, against the others, shape (B, C)."""


class Contacts(NamedTuple):
    """The C places where each of B grasps may meet the object, in its frame: one on each pad, then on each part."""

    points: Tensor
    """Shape (B, C, 3) [m]."""
    normals: Tensor
    """The hand's own, shape (B, C, 3)."""
    gaps: Tensor
    """How far each has to go [m], until a pad is `DEPTH` deep or a part `CLEARANCE` away, shape (B, C)."""
    inward: Tensor
    """The object's inward normals, shape (B, C, 3)."""

    @property
    def alignment(self) -> Tensor:
        """The cosine between the hand and the surface, shape (B, C)."""
        return (self.normals * self.inward).sum(-1)

    def unit_wrenches(self, shares: Tensor) -> Tensor:
        """Return the force, and the torque over the grasp's radius, of a unit push at each contact; (B, C, 6)."""
        arms = self.points - (shares[..., None] * self.points).sum(1, keepdim=True)
        radius = (shares * arms.norm(dim=-1)).sum(1).clamp(min=0.01).detach()
        return torch.cat([self.inward, torch.linalg.cross(arms, self.inward) / radius[:, None, None]], -1)


class GraspEnergy:
    """Scores B grasps of one object.

    Args:
        anchor: The point of the object that each grasp is around, in its frame [m], shape (B, 3).
        leading: Which contacts must be made, shape (B, C). The others are drawn in only once they are near.
    """

    def __init__(self, hand: HandModel, field: Field, anchor: Tensor, leading: Tensor) -> None:
        self.hand, self.field, self.anchor, self.leading = hand, field, anchor, leading.float()
        nodes = hand.faces[:, :3].flatten(2).mT
        on_pads = hand.point_parts.new_tensor(hand.pad_parts).repeat_interleave(nodes.shape[1])
        self._parts, order = torch.cat([hand.point_parts, on_pads]).sort()
        self._points, self._is_gel = torch.cat([hand.points, nodes.flatten(0, 1)])[order], order >= len(hand.points)
        self._counts = self._parts.bincount(minlength=len(hand.parts)).tolist()
        self._supports = anchor.new_zeros(len(anchor), len(hand.solid_parts), 3)
        self._is_tip = functional.pad(hand.is_tip, (0, len(hand.solid_parts)))

    def frames(self, grasps: Candidates) -> Tensor:
        """Return the frame of each of the hand's parts in the object's, shape (B, L, 4, 4)."""
        axes = torch.eye(3, device=self.anchor.device).expand(len(self.anchor), 3, 3)
        back = rotated(functional.normalize(grasps.turn)[:, None], axes)
        origin = self.anchor[..., None] - back @ grasps.position[..., None]
        frames = self.hand.part_frames(grasps.joints)
        return torch.cat([back, origin], -1)[:, None] @ frames

    def contacts(self, grasps: Candidates, frames: Tensor) -> Contacts:
        """Find each pad's point of contact and each part's nearest point, and the object's surface there."""
        places = INNER * grasps.places.transpose(0, 1)[:, None]
        local = functional.grid_sample(self.hand.faces, places, align_corners=True)[:, :, 0].permute(2, 0, 1)
        pads = frames[:, self.hand.pad_parts]
        points = (pads[..., :3] * local[..., None, :3]).sum(-1) + pads[..., 3]
        links, count = frames[:, self.hand.solid_parts], len(self.hand.pad_parts)
        points = torch.cat([points, (links[..., :3] * self._supports[:, :, None]).sum(-1) + links[..., 3]], 1)
        distances, outward = self.field.distance_and_normal(points)
        normals = torch.cat([(pads[..., :3] * local[..., None, 3:]).sum(-1), -outward[:, count:].detach()], 1)
        gaps = torch.cat([distances[:, :count] + DEPTH, distances[:, count:] - CLEARANCE], 1)
        return Contacts(points, normals, gaps, -outward)

    @torch.no_grad()
    def find_nearest(self, grasps: Candidates, depth: float) -> tuple[Tensor, Tensor]:
        """Choose the hand's points that `__call__` keeps out. Return how deep the links and the gels are [m], (B,)."""
        frames = self.frames(grasps)
        by_part = zip(self._points.split(self._counts), frames.unbind(1), strict=True)
        placed = torch.cat([points @ frame[..., :3].mT + frame[:, None, :, 3] for points, frame in by_part], 1)
        sunk, allowed = -self.field.distance(placed), torch.where(self._is_gel, depth, -CLEARANCE)
        chosen = (sunk - allowed).topk(min(NEAREST, sunk.shape[1])).indices
        self._nearest = self._points[chosen], self._parts[chosen], allowed[chosen]
        on_links = sunk.masked_fill(self._is_gel, -torch.inf).split(self._counts, 1)
        for column, part in enumerate(self.hand.solid_parts):
            self._supports[:, column] = self._points.split(self._counts)[part][on_links[part].argmax(1)]
        overlaps = self.hand.self_overlap(frames)
        self._nearest_pairs = overlaps.topk(min(NEAREST_PAIRS, overlaps.shape[1])).indices
        return sunk.masked_fill(self._is_gel, -1).amax(1), sunk.masked_fill(~self._is_gel, -1).amax(1)

    @torch.no_grad()
    def better_places(self, grasps: Candidates) -> Tensor:
        """Return the pads' places of contact, each moved to any bump of the object that reaches the pad sooner."""
        frames, (pads, _, side, _) = self.frames(grasps), self.hand.faces.shape
        own = frames[:, self.hand.pad_parts]
        nodes = (own[..., :3] @ self.hand.faces[:, :3].flatten(2) + own[..., 3:]).mT
        distances, nearest = self.field.distance(nodes.flatten(1, 2)).unflatten(1, (pads, -1)).min(2)
        places = (torch.stack([nearest % side, nearest // side], -1) * 2 / (side - 1) - 1) / INNER
        is_sooner = distances + DEPTH + BUMP < self.contacts(grasps, frames).gaps[:, :pads]
        return places.clamp(-1, 1).where((is_sooner & (distances.abs() < 2 * MM))[..., None], grasps.places)

    def collision(self, frames: Tensor) -> Tensor:
        """Return the energy of the hand's overlaps with the object and with itself, shape (B,)."""
        points, parts, allowed = self._nearest
        own = frames.flatten(2).gather(1, parts[..., None].expand(-1, -1, 12)).unflatten(2, (3, 4))
        sunk = -self.field.distance((own[..., :3] * points[:, :, None]).sum(-1) + own[..., 3])
        overlaps = torch.cat([sunk - allowed, self.hand.self_overlap(frames, self._nearest_pairs)], 1)
        return _robust(overlaps.relu() / MM).sum(1)

    def __call__(self, grasps: Candidates, firmness: float = 1.0) -> Tensor:
        """Return each grasp's energy, shape (B,). Collisions count by the factor `firmness`."""
        frames = self.frames(grasps)
        touch = self.contacts(grasps, frames)
        gap = touch.gaps / MM
        near = (torch.exp(-((gap / 5) ** 2)) * touch.alignment.relu() ** 4).detach()
        near[:, len(self.hand.pad_parts) :] *= LINK_WEIGHT
        weights, misfit = self.leading + (1 - self.leading) * 0.2 * near, _robust(gap) + 20 * (1 - touch.alignment)
        # A finger that has no part in the grasp still curls towards the object, and may find one.
        pads = ((weights + 0.01 * self._is_tip) * misfit).sum(1)
        shares = functional.normalize(weights.sqrt() * (weights > 0.02) * grasps.efforts.exp(), p=1)
        closure = (shares[..., None] * touch.unit_wrenches(shares)).sum(1).norm(dim=1)
        return pads + 20 * _robust(closure, 0.05) + firmness * self.collision(frames) + self._lever(touch, shares)

    def _lever(self, touch: Contacts, shares: Tensor) -> Tensor | float:
        """Weight that hangs far from the contacts twists the object out of the hand."""
        if isinstance(self.field, Balls):
            return 0.0
        return 0.1 * _robust(((shares[..., None] * touch.points).sum(1) - self.field.centre).norm(dim=1) / MM, 10)


def _robust(value: Tensor, bend: float = 0.5) -> Tensor:
    """A square near zero, and beyond about `bend` the absolute value."""
    return (value.square() + bend**2).sqrt() - bend
