"""Checking by geometry that a robot's sensors meet nothing of it as its fingers close, and starting them apart."""

from typing import NamedTuple

import numpy as np
from pxr import Usd, UsdPhysics

from tactlab.core.spec import SensorSpec
from tactlab.usd.drivable import set_start
from tactlab.usd.equip import Mounted, mounted_sensors
from tactlab.usd.faces import gel_footprint
from tactlab.usd.hand import Hand
from tactlab.usd.kinematics import Positions
from tactlab.usd.surfaces import collider_prims, own_prims, triangles_of, world_matrix

TOUCH = 2e-4
"""An overlap up to this counts as none [m]."""
STEPS = 17
"""The positions that are tried from open to closed."""


class Box(NamedTuple):
    """A box's size [m], and the frame of its middle in a link's."""

    size: np.ndarray
    frame: np.ndarray


def sensor_boxes(spec: SensorSpec, frame: np.ndarray) -> tuple[Box, Box]:
    """Return the boxes around a sensor's case and gel, given the sensor's frame in a link's."""
    case, gel = np.array(spec.case.size), np.array([*gel_footprint(spec), spec.gel.height])
    return _box(frame, case, [0, 0, -gel[2] - case[2] / 2]), _box(frame, gel, [0, 0, -gel[2] / 2])


def overlaps(hand: Hand, link: Usd.Prim, box: Box, positions: Positions) -> dict[Usd.Prim, float]:
    """Return how deep a box on a link lies in each body of its hand that it overlaps [m], the link's own part aside."""
    known: dict[Usd.Prim, np.ndarray] = {}
    tree, parts = hand.kinematics, set(hand.parts_near(link)) - {hand.kinematics.top(link)}
    in_world = tree.pose(link, positions, known) @ box.frame
    bodies = (body for body in tree.bodies if tree.top(body) in parts)
    depths = {
        b: hand.solids[b].box_depth(box.size, np.linalg.inv(tree.pose(b, positions, known)) @ in_world) for b in bodies
    }
    return {body: depth for body, depth in depths.items() if depth > TOUCH}


def start_apart(stage: Usd.Stage) -> None:
    """Open each finger whose sensor would start inside another link, if that frees it. The stage stores the start."""
    hand = Hand(stage)
    tree = hand.kinematics
    for sensor in mounted_sensors(stage):
        if any(_hits(hand, sensor, {})) and (closing := hand.closing(sensor.link)):
            now = max((tree.start[joint] - a) / (b - a) for joint, (a, b) in closing.strokes.items())
            shares = np.linspace(0, now, STEPS)
            clear = (start for start in map(closing.at, shares) if not any(_hits(hand, sensor, start)))
            tree.start |= (start := next(clear, {}))
            for joint in (joint for joint in tree.moving if tree.driver(joint) in start):
                set_start(joint.prim, tree.position(joint, {}) / joint.unit)


def motion_warnings(stage: Usd.Stage) -> list[str]:
    """Return a warning for each sensor that starts inside another link, or whose case stops its finger from closing."""
    hand, lines = Hand(stage), []
    for sensor in mounted_sensors(stage):
        on_case, on_gel = _hits(hand, sensor, {})
        lines += [
            f"The {'case' if body in on_case else 'gel'} of {sensor.name} is inside {_label(body)} in the file's pose. "
            "Start from joint positions that keep them apart."
            for body in dict.fromkeys(on_case + on_gel)
        ]
        if on_case or on_gel or not (closing := hand.closing(sensor.link)):
            continue
        for share in np.linspace(0, 1, STEPS):
            on_case, on_gel = _hits(hand, sensor, closing.at(share))
            if on_case and not on_gel:
                lines.append(
                    f"The case of {sensor.name} hits {_label(on_case[0])} when the finger is {share:.0%} closed. "
                    "Move it with --offset-mm, or use a smaller sensor."
                )
            if on_case or on_gel:
                break
    return lines


def closed_positions(hand: Hand, sensors: list[Mounted]) -> tuple[Positions, Positions]:
    """Return the joints' positions with the sensors' fingers open, and closed until something meets a sensor."""
    closings = list(filter(None, (hand.closing(sensor.link) for sensor in sensors)))
    poses = [{j: p for c in closings for j, p in c.at(share).items()} for share in np.linspace(0, 1, 2 * STEPS)]
    met = (step for step in range(1, len(poses)) if any(any(_hits(hand, one, poses[step])) for one in sensors))
    return poses[0], poses[next(met, len(poses)) - 1]


def _hits(hand: Hand, sensor: Mounted, positions: Positions) -> list[list[Usd.Prim]]:
    """The bodies that PhysX would collide with a sensor's case, and those with its gel."""
    found: list[list[Usd.Prim]] = []
    for body in map(sensor.prim.GetChild, ("case", "gel")):
        corners = triangles_of(collider_prims(own_prims(body)[0])[:1], world_matrix(body)).reshape(-1, 3)
        if not len(corners):  # A bare gel's case.
            found.append([])
            continue
        box = _box(hand.relative(body, sensor.link), np.ptp(corners, axis=0), (corners.min(0) + corners.max(0)) / 2)
        ignored = UsdPhysics.FilteredPairsAPI(body).GetFilteredPairsRel().GetTargets()
        found.append([other for other in overlaps(hand, sensor.link, box, positions) if other.GetPath() not in ignored])
    return found


def _box(frame: np.ndarray, size: np.ndarray, middle: np.ndarray | list[float]) -> Box:
    shift = np.eye(4)
    shift[:3, 3] = middle
    return Box(size, frame @ shift)


def _label(body: Usd.Prim) -> str:
    return "/".join(str(body.GetPath()).split("/")[-2 if body.GetName() in ("case", "gel") else -1 :])
