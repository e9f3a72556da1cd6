"""Working out from a robot's joints and shapes how a link closes, and what it closes on."""

from functools import cache
from typing import NamedTuple

import numpy as np
from pxr import Usd

from tactlab.usd.equip import robot_links
from tactlab.usd.kinematics import Joint, Kinematics, Positions, moved
from tactlab.usd.solids import Solid

REACH = 0.25
"""Links that are further apart than this are not of one hand [m]."""
PINCH = 0.015
"""A jaw that comes this close to a link closes on it [m]."""
NEAR = 0.005
"""Added to a distance before its inverse is taken [m]."""


class Closing(NamedTuple):
    """How a link takes part in a grasp. Vectors are in the link's frame."""

    direction: np.ndarray
    """Towards what it closes on, or what closes on it."""
    strokes: dict[Joint, tuple[float, float]]
    """The open and the closed position of each driven joint that takes part."""
    opposite: Usd.Prim | None = None
    """For a fixed jaw, the link that closes on it."""

    def at(self, share: float) -> dict[Joint, float]:
        """Return the joints' positions at a share of the way from open to closed."""
        return {joint: opened + share * (closed - opened) for joint, (opened, closed) in self.strokes.items()}


class Hand:
    """A robot seen as rigid parts, each named by its first body, that hinges and sliders join."""

    def __init__(self, stage: Usd.Stage) -> None:
        self.kinematics = tree = Kinematics(stage)
        self.solids = {body: Solid(body) for body in tree.bodies}
        self._members: dict[Usd.Prim, list[Usd.Prim]] = {tree.top(body): [] for body in tree.bodies}
        links = set(robot_links(stage))
        for body in tree.bodies:
            if not self.solids[body].is_empty and body in links:
                self._members[tree.top(body)].append(body)
        self._children: dict[Usd.Prim, list[Usd.Prim]] = {part: [] for part in self._members}
        for joint in tree.moving:
            if joint.parent:
                self._children[tree.top(joint.parent)].append(joint.child)
        self._tip, self._stroke, self._palm = cache(self._find_tip), cache(self._find_stroke), cache(self._find_palm)

    def closing(self, link: Usd.Prim) -> Closing | None:
        """Return how a finger, a fixed jaw or a palm closes. Any other link gives None."""
        part = self.kinematics.top(link)
        if not self._members[part]:
            return None
        branches = self._branches(part)
        if len(branches) == 1 and (jaw := self._as_fixed_jaw(link, branches[0])):
            return jaw
        if self._is_finger(part) and (finger := self._as_finger(link)):
            return finger
        return self._as_palm(link) if len(branches) > 1 else None

    def points(self, link: Usd.Prim) -> np.ndarray:
        """Return points on a link's surface in its frame. A mere frame has those of the part that it is welded into."""
        bodies = [link] if not self.solids[link].is_empty else self._members[self.kinematics.top(link)]
        return np.concatenate([moved(self.solids[body].surface[0], self.relative(body, link)) for body in bodies])

    def relative(self, body: Usd.Prim, to: Usd.Prim, positions: Positions | None = None) -> np.ndarray:
        """Return one body's frame in another's, shape (4, 4)."""
        known: dict[Usd.Prim, np.ndarray] = {}
        here, there = (self.kinematics.pose(one, positions or {}, known) for one in (body, to))
        return np.linalg.inv(there) @ here

    def members(self, link: Usd.Prim) -> list[Usd.Prim]:
        """List the robot's own bodies with a shape that are welded to a link, itself included."""
        return self._members[self.kinematics.top(link)]

    def parts_near(self, link: Usd.Prim) -> list[Usd.Prim]:
        """List the palm of a link's hand, and all parts beyond it."""
        part = self.kinematics.top(link)
        palm = self._palm(part) if self._is_finger(part) else part
        return [palm, *self._beyond(palm)]

    def _as_finger(self, link: Usd.Prim) -> Closing | None:
        tree, part = self.kinematics, self.kinematics.top(link)
        palm, driver = self._palm(part), tree.driver(tree.joint_of[part])
        strokes = self._finger_strokes(palm, part)
        if driver not in strokes:
            return None
        closed = Closing(np.zeros(3), strokes).at(1)
        before = closed | {driver: closed[driver] + 1e-3 * (strokes[driver][0] - strokes[driver][1])}
        step = np.linalg.inv(self.relative(link, palm, closed)) @ self.relative(link, palm, before)
        points = self.points(link)
        centre = (points.min(0) + points.max(0)) / 2
        if (length := np.linalg.norm(motion := centre - moved(centre, step))) < 1e-6:
            return None
        if len(strokes) == 1:  # The other jaws of a gripper close with it.
            others = [self._finger_strokes(palm, branch) for branch in self._branches(palm)]
            strokes = {joint: ends for other in others if len(other) == 1 for joint, ends in other.items()} | strokes
        return Closing(motion / length, strokes)

    def _as_fixed_jaw(self, link: Usd.Prim, branch: Usd.Prim) -> Closing | None:
        mover = self._leaves(branch)[0]
        if len(self._beyond(branch)) > 1 or not (closing := self._as_finger(mover)):
            return None
        points, gaps = self.points(link), []
        for share in np.linspace(0, 1, 9):
            to_link = self.relative(mover, link, closing.at(share))
            tip = moved(self._tip(mover), to_link)
            distances = np.linalg.norm(points[:, None] - tip, axis=2)
            gaps.append((distances.min(), share, points[distances.min(1).argmin()], tip.mean(0), to_link))
        gap, share, nearest, tip, to_link = min(gaps, key=lambda found: found[0])
        # A fingertip that curls also comes near the link before it, but only at their hinge.
        hinge = self.relative(branch, link, closing.at(share)) @ self.kinematics.joint_of[branch].in_child[:, 3]
        lever = np.linalg.norm(nearest - hinge[:3]) / np.linalg.norm(tip - hinge[:3])
        if gap > max(PINCH, 0.6 * gaps[0][0]) or gap > 0.9 * gaps[0][0] or lever < 0.6:
            return None
        return Closing(-to_link[:3, :3] @ closing.direction, closing.strokes, mover)

    def _as_palm(self, link: Usd.Prim) -> Closing | None:
        palm, points = self.kinematics.top(link), self.points(link)
        strokes = {j: ends for branch in self._branches(palm) for j, ends in self._finger_strokes(palm, branch).items()}
        half = Closing(np.zeros(3), strokes).at(0.6)
        tips = np.mean([moved(self._tip(tip), self.relative(tip, link, half)).mean(0) for tip in self._leaves(palm)], 0)
        towards = tips - points[np.linalg.norm(points - tips, axis=1).argsort()[:20]].mean(0)
        return (
            Closing(towards / np.linalg.norm(towards), strokes) if strokes and np.linalg.norm(towards) < REACH else None
        )

    def _finger_strokes(self, palm: Usd.Prim, part: Usd.Prim) -> dict[Joint, tuple[float, float]]:
        """The strokes of the joints that curl or close the finger that a part belongs to."""
        return self._stroke(palm, self._leaves(part)[0])

    def _find_stroke(self, palm: Usd.Prim, tip: Usd.Prim) -> dict[Joint, tuple[float, float]]:
        tree, lineage = self.kinematics, self._lineage(tip)
        chain = [tree.joint_of[part] for part in lineage[: lineage.index(palm)]]
        if not chain:
            return {}
        drivers = list(dict.fromkeys(map(tree.driver, chain)))
        axes = {j: (tree.pose(j.child, {}) @ j.in_child)[:3, :3] @ j.axis for j in chain}
        senses = {j: float(axes[j] @ axes[chain[0]]) for j in chain if j in drivers and j.is_hinge}
        curling = {joint: sense for joint, sense in senses.items() if abs(sense) > 0.7}
        ends = {joint: tuple(joint.travel[:: 1 if sense > 0 else -1]) for joint, sense in curling.items()}
        nearness = np.zeros(2)
        if len(curling) > 1 and chain[0].is_hinge:  # A finger curls towards its own knuckle.
            knuckle = list(curling)[-1]
            for end in range(2):
                to_base = self.relative(tip, knuckle.child, {joint: both[end] for joint, both in ends.items()})
                nearness[end] = 1 / np.linalg.norm(moved(self._tip(tip), to_base).mean(0) - knuckle.in_child[:3, 3])
        else:
            ends = {drivers[0]: tuple(drivers[0].travel)}
        parts = [palm, *self._beyond(palm)]
        for others in ({tree.driver(j): tree.driver(j).travel.mean() for j in tree.moving if j.child in parts}, {}):
            if np.ptp(nearness) <= 0.02 * nearness.max():  # Else a jaw closes towards the rest of the hand.
                poses = (others | {joint: both[end] for joint, both in ends.items()} for end in range(2))
                nearness = np.array([self._nearness(tip, parts, positions) for positions in poses])
        if np.ptp(nearness) <= 0.02 * nearness.max():
            return {}
        return {joint: (both[1 - nearness.argmax()], both[nearness.argmax()]) for joint, both in ends.items()}

    def _nearness(self, tip: Usd.Prim, parts: list[Usd.Prim], positions: Positions) -> float:
        """The sum, over the other parts, of the inverse of their distance from a fingertip."""
        total = 0.0
        for part in parts:
            clouds = [
                (self.solids[b].tree, self.relative(tip, b, positions)) for b in self._members[part] if part != tip
            ]
            distances = [tree.query(moved(self._tip(tip), to_body))[0] for tree, to_body in clouds if tree.n]
            total += np.mean(1 / (np.min(distances, axis=0) + NEAR)) if distances else 0
        return total

    def _find_tip(self, part: Usd.Prim) -> np.ndarray:
        """Some points on the third of a part that is farthest from its parent, in its frame."""
        points = np.concatenate([moved(self.points(b), self.relative(b, part)) for b in self._members[part]])
        joint = self.kinematics.joint_of[part]
        arms = moved(points, np.linalg.inv(joint.in_child))
        reach = np.linalg.norm(np.cross(arms, joint.axis), axis=1)
        far = points[reach >= np.percentile(reach, 67)]
        return far[:: -(-len(far) // 40)]

    def _is_finger(self, part: Usd.Prim) -> bool:
        joint = self.kinematics.joint_of.get(part)
        if not joint or joint.limits is None or not joint.parent or len(self._branches(part)) > 2:
            return False
        forks = len(self._branches(self._palm(part))) > 1
        return not self._branches(part) or (len(self._leaves(part)) == 1 and (forks or self._bends_one_way(part)))

    def _bends_one_way(self, part: Usd.Prim) -> bool:
        """A wrist turns as far each way, and an arm's joint further than a finger's."""
        joint = self.kinematics.joint_of.get(part)
        if not joint or not joint.is_hinge or not joint.parent:
            return False
        return bool(abs(joint.travel.sum()) > 0.2 * np.ptp(joint.travel) and np.ptp(joint.travel) < 2.6)

    def _find_palm(self, part: Usd.Prim) -> Usd.Prim:
        """The last part within reach at which fingers fork, or else the one that a lone finger sits on."""
        above = self._lineage(part)[1:]
        near = [other for other in above[:5] if self._distance(part, other) < REACH]
        forks = [other for other in near if len(self._branches(other)) > 1]
        forks = [fork for fork in forks if all(self._distance(tip, part) < 2 * REACH for tip in self._leaves(fork))]
        return forks[-1] if forks else next(other for other in above if not self._bends_one_way(other))

    def _distance(self, part: Usd.Prim, other: Usd.Prim) -> float:
        return float(np.linalg.norm(self.relative(part, other)[:3, 3]))

    def _lineage(self, part: Usd.Prim) -> list[Usd.Prim]:
        """A part, and the parts from it to the base."""
        return list(dict.fromkeys(map(self.kinematics.top, [part, *self.kinematics.ancestors(part)])))

    def _beyond(self, part: Usd.Prim) -> list[Usd.Prim]:
        return [other for child in self._children[part] for other in (child, *self._beyond(child))]

    def _branches(self, part: Usd.Prim) -> list[Usd.Prim]:
        """The parts that move on a part, and lead to some shape."""
        return [child for child in self._children[part] if any(map(self._members.get, [child, *self._beyond(child)]))]

    def _leaves(self, part: Usd.Prim) -> list[Usd.Prim]:
        return [leaf for branch in self._branches(part) for leaf in self._leaves(branch)] or [part]
