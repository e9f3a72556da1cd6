"""Chooses which candidate grasps are good, and works out how the hand opens from each and squeezes it."""

from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import nnls
from torch import Tensor
from torch.nn import functional

from tactlab.geometry.transforms import rotated
from tactlab.grasps.descent import descend
from tactlab.grasps.distance_field import DistanceField
from tactlab.grasps.energy import DEPTH, Candidates, Contacts, GraspEnergy

OPENING_STEPS = 30
GAP = 5e-4
"""Between the pads and the object before the hand closes [m]."""
TOLERANCE, LEAST_COSINE = 5e-4, 0.85
"""A pad touches if it is within the first [m] of `DEPTH`, and lies this flat on the object."""
LEVER = 0.08
"""A grasp's risk is the share of its pushes that friction must cancel, plus its distance from the centre of mass
over this [m]."""
MOST_RISK, LOW_RISK, MOST_RISKY = 0.55, 0.25, 10
"""A batch gives all its grasps of low risk, and others up to the most only until it has given `MOST_RISKY`."""
SELF_OVERLAP = 5e-4
"""Links that overlap by up to this count as touching [m]."""


class Grasps(NamedTuple):
    """G grasps of one object by a hand of J driven joints."""

    pose: Tensor
    """The object's position [m] and xyzw quaternion in the hand's frame, shape (G, 7)."""
    joints: Tensor
    """The joints' positions with the pads `DEPTH` deep in the object, shape (G, J)."""
    open_pose: Tensor
    """With `open_joints`, a start at which nothing touches."""
    open_joints: Tensor
    efforts: Tensor
    """The joints' torques [N m] or forces [N] that squeeze it in balance, for pushes of 1 N in all; (G, J)."""


def select(energy: GraspEnergy, field: DistanceField, grasps: Candidates, wanted: int) -> Grasps:
    """Keep the best-balanced grasps that have force closure and no collision, and that the hand can open from."""
    hand, (links, gels) = energy.hand, energy.find_nearest(grasps, DEPTH)
    touch = energy.contacts(grasps, energy.frames(grasps))
    touching = (touch.gaps.abs() < TOLERANCE) & (touch.alignment > LEAST_COSINE)
    forces, imbalance = _balanced_forces(touch, touching)
    opened = _opened(energy, grasps)
    pads = touching[:, : len(hand.pad_parts)].sum(1)
    pushes = functional.normalize(forces.norm(dim=-1, keepdim=True), p=1)
    lever = ((pushes * touch.points).sum(1) - field.centre).norm(dim=1)
    risks = imbalance + lever / LEVER
    good = (risks < MOST_RISK) & (pads > 1) & (links < 0) & (gels < DEPTH + TOLERANCE)
    good &= torch.maximum(*energy.find_nearest(opened, -GAP)) < 0
    chosen: list[int] = []
    for index in (risks - 0.03 * pads).argsort().tolist():
        room = wanted if risks[index] < LOW_RISK else min(wanted, MOST_RISKY)
        if len(chosen) < room and good[index] and hand.deepest_self_overlap(grasps.joints[index]) < SELF_OVERLAP:
            chosen.append(index)
    joints = grasps.joints.clone().requires_grad_()
    points = energy.contacts(grasps, energy.frames(grasps._replace(joints=joints))).points
    (efforts,) = torch.autograd.grad((points * forces).sum(), joints)
    parts = _pose(energy, grasps), grasps.joints, _pose(energy, opened), opened.joints, efforts
    return Grasps(*(part[chosen] for part in parts))


def _balanced_forces(touch: Contacts, touching: Tensor) -> tuple[Tensor, Tensor]:
    """Forces on the object that cancel, shape (B, C, 3), and the share of them that friction has to give, (B,)."""
    wrenches = touch.unit_wrenches(functional.normalize(touching.float(), p=1)).cpu().double().numpy()
    points, forces, imbalance = touch.points.cpu().numpy(), np.zeros(touch.points.shape), np.ones(len(touching))
    for index, own in enumerate(touching.cpu().numpy()):
        if (count := own.sum()) < 2:
            continue
        # The pushes add up to one, and the ridge spreads them over all the contacts.
        system = np.vstack([wrenches[index, own].T, np.full(count, 10), 0.6 * np.eye(count)])
        pushes = nnls(system, 10.0 * (np.arange(len(system)) == 6))[0]
        pushes /= pushes.sum()
        imbalance[index] = np.linalg.norm(pushes @ wrenches[index, own])
        normal, arms = pushes[:, None] * wrenches[index, own, :3], points[index, own] - points[index, own].mean(0)
        to_wrench = np.hstack([np.vstack([np.eye(3), np.cross(np.eye(3), arm) / 0.03]) for arm in arms])
        grip = np.repeat(pushes, 3)
        friction = grip * np.linalg.lstsq(to_wrench * grip, -to_wrench @ normal.ravel(), rcond=0.05)[0]
        forces[index, own] = normal + friction.reshape(-1, 3)
    return touch.points.new_tensor(forces), touch.points.new_tensor(imbalance)


def _opened(energy: GraspEnergy, grasps: Candidates) -> Candidates:
    """The least motion of the joints, and if need be of the object, that leaves `GAP` before every pad."""
    pads = len(energy.hand.pad_parts)
    tether = energy.contacts(grasps, energy.frames(grasps)).points[:, :pads]

    def score(moved: Candidates, _: float) -> Tensor:
        frames = energy.frames(moved)
        drift = (energy.contacts(moved._replace(places=grasps.places), frames).points[:, :pads] - tether) / 0.005
        carried = (moved.position - grasps.position).norm(dim=1) / 0.001 + 50 * (moved.turn - grasps.turn).norm(dim=1)
        return energy.collision(frames) + drift.square().sum((1, 2)) + 0.5 * carried

    return descend(energy, grasps, score, OPENING_STEPS, 0.2, -GAP)


def _pose(energy: GraspEnergy, grasps: Candidates) -> Tensor:
    return torch.cat([grasps.position - rotated(grasps.turn, energy.anchor), grasps.turn], 1)
