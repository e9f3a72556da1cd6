"""Where a robot's links are for any positions of its joints, from its USD alone. `tactlab attach` moves them so."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pxr import Gf, Sdf, Usd, UsdPhysics
from scipy.spatial.transform import Rotation

from tactlab.usd.drivable import stored_start
from tactlab.usd.links import all_prims, joined_bodies, joint_limits, joints
from tactlab.usd.surfaces import world_matrix

FREE_TRAVEL = {True: 0.3, False: 0.02}
"""How far each way a hinge [rad] or a slider [m] without limits is moved."""


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint of the robot's tree. Positions are in radians or metres, and transforms act on column vectors."""

    prim: Usd.Prim
    parent: Usd.Prim | None
    child: Usd.Prim
    in_parent: np.ndarray
    """The joint's frame, in the parent's or in the world; shape (4, 4)."""
    in_child: np.ndarray

    @cached_property
    def is_hinge(self) -> bool:
        """Whether it turns."""
        return self.prim.IsA(UsdPhysics.RevoluteJoint)

    @cached_property
    def unit(self) -> float:
        """USD's unit of its position."""
        return np.radians(1) if self.is_hinge else 1.0

    @cached_property
    def limits(self) -> np.ndarray | None:
        """Its lowest and highest position, which may be infinite. A joint that is no hinge or slider has None."""
        limits = joint_limits(UsdPhysics.Joint(self.prim))
        return None if limits is None else self.unit * np.array(limits)

    @cached_property
    def travel(self) -> np.ndarray:
        """Its limits, with a modest range where it has none."""
        assert self.limits is not None
        return np.where(np.isfinite(self.limits), self.limits, np.sign(self.limits) * FREE_TRAVEL[self.is_hinge])

    @cached_property
    def axis(self) -> np.ndarray:
        """Its axis in its own frame."""
        return np.eye(3)["XYZ".index(self.prim.GetAttribute("physics:axis").Get())]

    def transform(self, position: float) -> np.ndarray:
        """Return the child's frame in the parent's."""
        motion = np.eye(4)
        if position and self.is_hinge:
            motion[:3, :3] = Rotation.from_rotvec(position * self.axis).as_matrix()
        elif position:
            motion[:3, 3] = position * self.axis
        return self.in_parent @ motion @ np.linalg.inv(self.in_child)


Positions = Mapping[Joint, float]


class Kinematics:
    """The tree of a stage's rigid bodies. A joint that closes a loop is left out, and a mimic joint follows."""

    def __init__(self, stage: Usd.Stage) -> None:
        self.bodies = [prim for prim in all_prims(stage) if prim.HasAPI(UsdPhysics.RigidBodyAPI)]
        self.joint_of: dict[Usd.Prim, Joint] = {}
        """Each body's joint to its parent."""
        for joint in joints(stage):
            parent, child = joined_bodies(joint)
            is_loop = child in self.joint_of or (parent and child in (parent, *self.ancestors(parent)))
            if child and not is_loop and not joint.GetExcludeFromArticulationAttr().Get():
                self.joint_of[child] = _read_joint(joint, parent, child)
        self.moving = [joint for joint in self.joint_of.values() if joint.limits is not None]
        by_path = {joint.prim.GetPath(): joint for joint in self.moving}
        couplings = ((joint, *_mimic(joint)) for joint in self.moving)
        self.leaders: dict[Joint, tuple[Joint, float, float]] = {
            joint: (by_path[path], factor, offset) for joint, path, factor, offset in couplings if path in by_path
        }
        """For each mimic joint: the joint that it follows, the factor and the offset."""
        self.start = {joint: self._start(joint) for joint in self.moving if joint not in self.leaders}
        """The position at which each driven joint starts."""

    def ancestors(self, body: Usd.Prim) -> list[Usd.Prim]:
        """List the bodies between a body and the base, the nearest first."""
        joint = self.joint_of.get(body)
        return [joint.parent, *self.ancestors(joint.parent)] if joint and joint.parent else []

    def top(self, body: Usd.Prim) -> Usd.Prim:
        """Return the first body of the rigid part that a body is welded into."""
        joint = self.joint_of.get(body)
        return self.top(joint.parent) if joint and joint.parent and joint.limits is None else body

    def driver(self, joint: Joint) -> Joint:
        """Return the joint that moves a joint: itself, unless it is a mimic."""
        for _ in self.leaders:  # A ring of mimics has no end.
            joint = self.leaders.get(joint, (joint,))[0]
        return joint

    def position(self, joint: Joint, positions: Positions) -> float:
        """Return a joint's position when the driven joints have these, or else their starting ones."""
        if self.driver(joint) in self.leaders:
            return 0.0
        if joint in self.leaders:
            leader, factor, offset = self.leaders[joint]
            return factor * self.position(leader, positions) + offset
        return positions.get(joint, self.start.get(joint, 0.0))

    def pose(self, body: Usd.Prim, positions: Positions, known: dict[Usd.Prim, np.ndarray] | None = None) -> np.ndarray:
        """Return a body's frame in the world, shape (4, 4). `known` keeps the poses that these positions give."""
        known = {} if known is None else known
        if body not in known:
            if joint := self.joint_of.get(body):
                above = self.pose(joint.parent, positions, known) if joint.parent else np.eye(4)
                known[body] = above @ joint.transform(self.position(joint, positions))
            else:
                known[body] = _frame(world_matrix(body))
        return known[body]

    def _start(self, joint: Joint) -> float:
        assert joint.limits is not None
        return float(np.clip(joint.unit * (stored_start(joint.prim) or 0), *joint.limits))


def moved(points: np.ndarray, transform: np.ndarray) -> np.ndarray:
    """Apply a rigid transform, shape (4, 4), to points of shape (..., 3)."""
    return points @ transform[:3, :3].T + transform[:3, 3]


def _frame(matrix: Gf.Matrix4d) -> np.ndarray:
    return np.array(matrix.RemoveScaleShear()).T


def _read_joint(joint: UsdPhysics.Joint, parent: Usd.Prim | None, child: Usd.Prim) -> Joint:
    def in_world(targets: Usd.Relationship, position: Usd.Attribute, rotation: Usd.Attribute) -> np.ndarray:
        holder = world_matrix(joint.GetPrim().GetStage().GetPrimAtPath(targets.GetTargets()[0]))
        turn = Gf.Matrix4d().SetRotate(Gf.Quatd(rotation.Get()).GetNormalized()) * holder.RemoveScaleShear()
        return _frame(turn.SetTranslateOnly(holder.Transform(Gf.Vec3d(position.Get()))))

    at_child = in_world(joint.GetBody1Rel(), joint.GetLocalPos1Attr(), joint.GetLocalRot1Attr())
    in_child = np.linalg.inv(_frame(world_matrix(child))) @ at_child
    if parent is None:
        return Joint(joint.GetPrim(), None, child, at_child, in_child)
    at_parent = in_world(joint.GetBody0Rel(), joint.GetLocalPos0Attr(), joint.GetLocalRot0Attr())
    return Joint(joint.GetPrim(), parent, child, np.linalg.inv(_frame(world_matrix(parent))) @ at_parent, in_child)


def _mimic(joint: Joint) -> tuple[Sdf.Path | None, float, float]:
    """The path of the joint that a joint follows or None, the factor and the offset, in Newton's schema or PhysX's."""
    prim = joint.prim

    def value(name: str, default: float) -> float:
        found = attribute.Get() if (attribute := prim.GetAttribute(name)) else None
        return default if found is None else found

    schemas = prim.GetPrimTypeInfo().GetAppliedAPISchemas()
    for link in prim.GetAuthoredRelationships():
        name, target = link.GetName(), next(iter(link.GetTargets()), None)
        if name == "newton:mimicJoint" and "NewtonMimicAPI" in schemas:
            return target, value("newton:mimicCoef1", 1), joint.unit * value("newton:mimicCoef0", 0)
        if name.startswith("physxMimicJoint:") and name.endswith(":referenceJoint"):
            prefix = name.removesuffix("referenceJoint")
            return target, -value(f"{prefix}gearing", 1), -joint.unit * value(f"{prefix}offset", 0)
    return None, 1, 0
