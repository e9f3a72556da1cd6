"""`HandModel`, the kinematics, pads and colliders of an attached hand as torch tensors, for grasp synthesis."""

import hashlib
from itertools import combinations
from pathlib import Path

import numpy as np
import torch
from pxr import Usd, UsdPhysics
from torch import Tensor

from tactlab.core.face import face_frames, face_points
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.usd.equip import mounted_sensors
from tactlab.usd.hand import Hand
from tactlab.usd.kinematics import Joint, moved
from tactlab.usd.robot_layer import RobotLayer

SPACING, MOST_CELLS = 0.006, 12
"""Between the points that stand for a link's collider [m], unless that would put more than the second along it."""
FACE_NODES = 7
"""Along each side of a pad's table of points and normals."""


class HandModel:
    """A hand of J driven joints, L rigid parts and P pads, in the frame of the file that `tactlab attach` wrote."""

    def __init__(self, file: Path, device: torch.device | str = "cpu") -> None:
        self.file, self.stage, self._device = file.expanduser().resolve(), RobotLayer(file).stage, device
        if len(sensors := mounted_sensors(self.stage)) < 2:
            raise TactLabError(f"A grasp needs two sensors, and {file} has {len(sensors)}. Use `tactlab attach` first.")
        self._hand = Hand(self.stage)
        self.tree = tree = self._hand.kinematics
        self.joints = list(tree.start)
        self.parts = sorted({tree.top(body): None for body in tree.bodies}, key=lambda part: len(tree.ancestors(part)))
        self.low, self.high = self._tensor([joint.travel for joint in self.joints]).view(-1, 2).T
        self.rest = self._tensor(list(tree.start.values()))
        self._read_chain()

        self.pad_names = [sensor.name for sensor in sensors]
        self.specs = [SensorSpec.load(sensor.sensor) for sensor in sensors]
        gels = [sensor.prim.GetChild("gel") for sensor in sensors]
        self.pad_parts = [self.parts.index(tree.top(gel)) for gel in gels]
        if len(set(self.pad_parts)) < 2 or not self.joints:
            raise TactLabError(f"No joint of {file} moves one of its sensors against another, so it can't grasp.")
        self.faces = self._tensor([self._face(gel, spec) for gel, spec in zip(gels, self.specs, strict=True)])
        """A point [m] and its normal at nodes over each pad, in its part's frame, shape (P, 6, nodes, nodes)."""
        below = [{tree.top(body) for body in tree.ancestors(gel)} - {tree.top(gel)} for gel in gels]
        self.is_tip = self._tensor([not any(tree.top(gel) in parts for parts in below) for gel in gels]).bool()
        """Which pads have no other further out on their finger, shape (P,)."""

        self._solids = [solid for body, solid in self._hand.solids.items() if solid.colliders and body not in gels]
        clouds = [moved(solid.collider_points, self._in_part(solid.body)) for solid in self._solids]
        owners = [self.parts.index(tree.top(solid.body)) for solid in self._solids]
        sparse = [_thinned(cloud) for cloud in clouds]
        self.points = self._tensor(np.concatenate([np.empty((0, 3)), *sparse]))
        """Points over the colliders, gels aside, each in its part's frame [m], shape (M, 3)."""
        self.point_parts = self._tensor(np.repeat(owners, [len(cloud) for cloud in sparse])).long()
        self.solid_parts = sorted(set(owners))
        """The parts that have a collider, the palm first."""
        self._pairs = [pair for pair in combinations(range(len(clouds)), 2) if self._collide(*pair)]
        self._read_boxes(clouds, owners)

    def part_frames(self, joints: Tensor) -> Tensor:
        """Return each part's frame, shape (B, L, 4, 4), at the driven joints' positions, shape (B, J)."""
        position = joints @ self._gearing + self._offset
        terms = torch.stack([torch.ones_like(position), position.sin(), position.cos(), position], -1)
        steps, frames = torch.einsum("blk,lkij->lbij", terms, self._terms), list[Tensor]()
        for parent, step in zip(self._parents, steps, strict=True):
            frames.append(step if parent < 0 else frames[parent] @ step)
        return torch.stack(frames, 1)

    def self_overlap(self, frames: Tensor, pairs: Tensor | None = None) -> Tensor:
        """Return how deep the boxes around pairs of links overlap [m], or minus their gap; shape (B, pairs).

        `pairs` chooses some for each of the B poses, by their indices. The default is all.
        """
        pairs = torch.arange(len(self._pairs), device=frames.device).expand(len(frames), -1) if pairs is None else pairs
        boxes, ends = frames[:, self._box_parts, :3] @ self._box_frames, self._pair_ends[pairs]
        rows = torch.arange(len(frames), device=frames.device)[:, None, None]
        own, halves = boxes[rows, ends], self._box_halves[ends]
        axes, apart = own[..., :3], own[:, :, 0, :, 3] - own[:, :, 1, :, 3]
        slants = (axes[:, :, 0, :, :, None] * axes[:, :, 1, :, None, :]).sum(2).abs()
        shadows = torch.stack([(slants * halves[:, :, 1, None]).sum(3), (slants * halves[:, :, 0, :, None]).sum(2)], 2)
        along = (axes * apart[:, :, None, :, None]).sum(3).abs()
        return (halves + shadows - along).amin((2, 3)) - self._start_overlap[pairs]

    def deepest_self_overlap(self, joints: Tensor) -> float:
        """Return how deep the colliders of any two links overlap [m], at joint positions of shape (J,)."""
        positions, known = dict(zip(self.joints, joints.tolist(), strict=True)), dict[Usd.Prim, np.ndarray]()
        poses = [self.tree.pose(solid.body, positions, known) for solid in self._solids]
        depths = (self._solids[a].overlap(self._solids[b], np.linalg.inv(poses[a]) @ poses[b]) for a, b in self._pairs)
        return max(depths, default=-1.0)

    def all_positions(self, joints: Tensor) -> dict[str, Tensor]:
        """Return the position of every joint, the mimics too, by its name, from the driven ones', shape (B, J)."""
        positions = joints @ self._gearing + self._offset
        moving = ((self.tree.joint_of.get(part), own) for part, own in zip(self.parts, positions.T, strict=True))
        return {joint.prim.GetName(): own for joint, own in moving if joint in self.tree.moving and joint}

    def digest(self) -> str:
        """Return a short text that changes with the hand's kinematics, pads or colliders."""
        tensors = self._terms, self._gearing, self.low, self.high, self.rest, self.faces, self.points
        return hashlib.sha256(b"".join((part.cpu().numpy().round(5) + 0).tobytes() for part in tensors)).hexdigest()[
            :16
        ]

    def _read_chain(self) -> None:
        """A part's frame in its parent's is linear in 1, sin q, cos q and q, whose factors four samples give."""
        tree, samples = self.tree, np.array([0.0, 1.0, 2.0, 3.0])
        basis = np.linalg.inv(np.stack([np.ones(4), np.sin(samples), np.cos(samples), samples], 1))
        self._parents, terms, lines = [], [], []
        for part in self.parts:
            joint = tree.joint_of.get(part)
            self._parents.append(self.parts.index(tree.top(joint.parent)) if joint and joint.parent else -1)
            if joint is None or joint.limits is None:
                frames, line = [tree.pose(part, {})] * 4, np.zeros(len(self.joints) + 1)
            else:
                above = self._in_part(joint.parent) if joint.parent else np.eye(4)
                frames, line = [above @ joint.transform(sample) for sample in samples], self._line(joint)
            terms.append(np.tensordot(basis, frames, 1))
            lines.append(line)
        self._terms, gearing = self._tensor(terms), self._tensor(lines).T
        self._offset, self._gearing = gearing[0], gearing[1:]

    def _line(self, joint: Joint) -> np.ndarray:
        """A joint's position when all driven ones are at zero, then its slope with each of them."""
        zeros = dict.fromkeys(self.joints, 0.0)
        offset = self.tree.position(joint, zeros)
        return np.array([offset, *(self.tree.position(joint, zeros | {one: 1.0}) - offset for one in self.joints)])

    def _in_part(self, body: Usd.Prim) -> np.ndarray:
        return self._hand.relative(body, self.tree.top(body))

    def _face(self, gel: Usd.Prim, spec: SensorSpec) -> np.ndarray:
        across = np.linspace(-0.5, 0.5, FACE_NODES) * (0.7 if spec.gel.capsule else 1)  # A capsule's map is round.
        x, y = np.meshgrid(across * spec.gel.size[0], across * spec.gel.size[1])
        frame, normals = self._in_part(gel), -face_frames(spec.gel, x, y)[..., 2, :]
        return np.concatenate([moved(face_points(spec.gel, x, y), frame), normals @ frame[:3, :3].T], -1).T

    def _collide(self, first: int, second: int) -> bool:
        """Whether PhysX would keep two solids apart."""
        tree, bodies = self.tree, (self._solids[first].body, self._solids[second].body)
        for body, other in (bodies, bodies[::-1]):
            joint = tree.joint_of.get(tree.top(body))
            if tree.top(other) in (tree.top(body), joint and joint.parent and tree.top(joint.parent)):
                return False
            if other.GetPath() in (UsdPhysics.FilteredPairsAPI(body).GetFilteredPairsRel().GetTargets() or []):
                return False
        return True

    def _read_boxes(self, clouds: list[np.ndarray], owners: list[int]) -> None:
        boxes = [_tight_box(cloud) for cloud in clouds]
        self._box_frames = self._tensor([frame for frame, _ in boxes]).view(-1, 4, 4)
        self._box_halves, self._box_parts = self._tensor([half for _, half in boxes]).view(-1, 3), owners
        self._pair_ends = self._tensor(self._pairs).long().view(-1, 2)
        # Links that start clear of each other are clear there, whatever their boxes say.
        self._start_overlap = self._tensor([0] * len(self._pairs))
        self._start_overlap = self.self_overlap(self.part_frames(self.rest[None]))[0].relu()

    def _tensor(self, values: object) -> Tensor:
        return torch.tensor(np.array(values), dtype=torch.float32, device=self._device)


def _thinned(points: np.ndarray) -> np.ndarray:
    """One point of each cell of a grid, the one furthest out."""
    order = np.linalg.norm(points - points.mean(0), axis=1).argsort()[::-1]
    cells = points[order] // max(SPACING, np.ptp(points, axis=0).max() / MOST_CELLS)
    return points[order[np.unique(cells, axis=0, return_index=True)[1]]]


def _tight_box(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frame and the half sides of a box around points, along their frame's axes or their own principal ones."""
    axes = min(np.eye(3), np.linalg.eigh(np.cov(points.T))[1], key=lambda axes: np.ptp(points @ axes, axis=0).prod())
    local, frame = points @ axes, np.eye(4)
    frame[:3, :3], frame[:3, 3] = axes, axes @ (local.min(0) + local.max(0)) / 2
    return frame, np.ptp(local, axis=0) / 2
