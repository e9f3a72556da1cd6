"""Choosing where a sensor goes on a link when the user names only the link, by trying places as the joints move."""

from collections.abc import Iterator
from itertools import chain, product

import numpy as np
from pxr import Usd, UsdGeom, UsdPhysics
from scipy.spatial.transform import Rotation

from tactlab.core.spec import SensorSpec
from tactlab.usd.clearance import STEPS, TOUCH, Box, overlaps, sensor_boxes
from tactlab.usd.faces import FACES, gel_footprint, highest, snap_pose
from tactlab.usd.hand import Closing, Hand
from tactlab.usd.kinematics import moved
from tactlab.usd.prims import Pose

CONE = np.radians(50)
"""How far a pad may face from the direction in which it closes."""
FLAT = np.radians(3)
SMALLEST_PAD = 4e-5
"""A flat face of less area than this is a facet of a round tip [m²]."""
PIXEL = 1.5e-3
STRIDE = 0.004
"""Between the places that are tried [m]."""


def closing_face(hand: Hand, link: Usd.Prim) -> str:
    """Name the face of a link that is nearest to the one that it closes with. A link that doesn't close has +z."""
    closing = hand.closing(link)
    normal = _pad(hand, link, closing)[0] if closing else FACES["+z"]
    return max(FACES, key=lambda face: FACES[face] @ normal)


def find_place(hand: Hand, link: Usd.Prim, spec: SensorSpec) -> tuple[Pose, bool]:
    """Return the sensor's pose on the pad that a link closes with, and whether it is clear of the robot there.

    Its case is sunk into the link, so that the gripper keeps its opening, unless it would then meet another link
    or the jaws were built with room for it.
    On a link that doesn't close, it stands on the face +z.
    """
    if not (closing := hand.closing(link)):
        return snap_pose(link, spec, "+z"), True
    best: tuple[float, np.ndarray] = (np.inf, np.eye(4))
    frames = _candidates(hand, link, spec, *_pad(hand, link, closing))
    sunk = next(frames)
    for frame in chain(_standing(hand, link, spec, closing, sunk), [sunk], frames):
        if (depth := _worst_overlap(hand, link, closing, *sensor_boxes(spec, frame), best[0])) < best[0] - TOUCH:
            best = depth, frame
        if depth <= TOUCH:
            break
    depth, frame = best
    _uncover(hand, link, spec, frame)
    turn = Rotation.from_matrix(frame[:3, :3]).as_quat(canonical=True)
    return Pose(tuple(frame[:3, 3].round(7).tolist()), tuple(turn.tolist())), depth <= TOUCH


def _pad(hand: Hand, link: Usd.Prim, closing: Closing) -> tuple[np.ndarray, np.ndarray]:
    """The normal and the middle of the largest flat face that looks where a link closes, or else of its front."""
    bodies = hand.members(link) if hand.solids[link].is_empty else [link]
    frames = [hand.relative(body, link) for body in bodies]
    points = hand.points(link)
    normals = np.concatenate([hand.solids[b].surface[1] @ f[:3, :3].T for b, f in zip(bodies, frames, strict=True)])
    direction, across = closing.direction, _axes(closing.direction, points)[:, :2]
    wanted, aim = np.ones(len(points), bool), None
    if closing.opposite and (other := hand.closing(closing.opposite)):
        aim = moved(_pad(hand, closing.opposite, other)[1], hand.relative(closing.opposite, link, closing.at(1)))
        wanted = np.linalg.norm((points - aim) @ across, axis=1) < 0.012
        wanted = wanted if wanted.any() else ~wanted
    # What shows from the front: the foremost point in each pixel.
    order = np.flatnonzero(wanted)[np.argsort(-points[wanted] @ direction, kind="stable")]
    front = order[np.unique((points[order] @ across / PIXEL).round(), axis=0, return_index=True)[1]]
    points, normals = points[front], normals[front] * np.sign(normals[front] @ direction)[:, None]
    options = normals[normals @ direction > np.cos(CONE)][:: 1 + len(normals) // 400]
    votes = (options @ normals.T > np.cos(FLAT)).sum(1)
    normal, pad = direction, np.ones(len(points), bool)
    if len(options) and votes[best := (votes * (options @ direction) ** 2).argmax()] * PIXEL**2 > SMALLEST_PAD:
        pad = normals @ options[best] > np.cos(FLAT)
        normal = np.median(normals[pad], axis=0)
        heights = points @ normal
        pad &= heights > np.percentile(heights[pad], 85) - 1e-3
    nearest = max(FACES.values(), key=lambda axis: axis @ normal)
    normal = nearest if nearest @ normal > np.cos(FLAT / 3 if not pad.all() else 3 * FLAT) else normal
    normal = normal / np.linalg.norm(normal)
    if aim is not None:
        return normal, aim
    # The middle of the whole link is exact, and the pad's own comes from scattered points.
    axes, corners = _axes(normal, points), hand.solids[link].triangles.reshape(-1, 3)
    own, whole = (_middle(cloud @ axes) for cloud in (points[pad], corners if len(corners) else np.zeros((1, 3))))
    return normal, axes @ np.where((abs(own - whole) < PIXEL) | (not len(corners) and [1, 1, 0]), whole, own)


def _middle(points: np.ndarray) -> np.ndarray:
    return (points.min(0) + points.max(0)) / 2


def _axes(normal: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A rotation whose z is the normal, and whose x runs along the link's axis that is longest across it."""
    ways = np.eye(3) - np.outer(normal, normal)
    lengths = np.linalg.norm(ways, axis=1)
    ways = ways[lengths > 0.7] / lengths[lengths > 0.7, None]
    along = ways[np.ptp(points @ ways.T, axis=0).round(3).argmax()]
    return np.stack([along, np.cross(normal, along), normal], axis=1)


def _candidates(
    hand: Hand, link: Usd.Prim, spec: SensorSpec, normal: np.ndarray, middle: np.ndarray
) -> Iterator[np.ndarray]:
    """Sensor frames in the link's, from the middle of the pad outwards: slid along it, turned, and lifted off it."""
    points = hand.points(link)
    axes = _axes(normal, points)
    triangles = np.concatenate([moved(hand.solids[b].triangles, hand.relative(b, link)) for b in hand.members(link)])
    low, high = np.percentile((points - middle) @ axes[:, 0], [0, 100])
    slides = [slide for slide in STRIDE * np.arange(-10, 11) if slide == 0 or low <= slide <= high]
    lifts = np.linspace(0, spec.case.size[2], 4)
    for slide, lift, turned in sorted(product(slides, lifts, (0, 1)), key=lambda c: abs(c[0]) + 3 * c[1] + 0.01 * c[2]):
        frame, centre = np.eye(4), middle + slide * axes[:, 0]
        is_long = spec.gel.size[0] >= spec.gel.size[1]
        frame[:3, :3] = axes if is_long != turned else axes @ [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]
        surface = highest((triangles - centre) @ frame[:3, :3], gel_footprint(spec))
        frame[:3, 3] = centre + normal * (surface + spec.gel.height + lift)
        yield frame


def _standing(hand: Hand, link: Usd.Prim, spec: SensorSpec, closing: Closing, sunk: np.ndarray) -> list[np.ndarray]:
    """The frame of a sensor that stands on the pad, if closed sliding jaws leave room for two."""
    standing = sunk.copy()
    standing[:3, 3] += spec.case.size[2] * sunk[:3, 2]
    room = Box(np.array([*gel_footprint(spec), 2 * (spec.case.size[2] + spec.gel.height)]), standing)
    is_taken = any(body in hand.members(body) for body in overlaps(hand, link, room, closing.at(1)))
    return [] if is_taken or any(joint.is_hinge for joint in closing.strokes) else [standing]


def _worst_overlap(hand: Hand, link: Usd.Prim, closing: Closing, case: Box, gel: Box, enough: float) -> float:
    """How deep the sensor gets into other links, from open until its gel meets what it closes on [m]."""
    tree, worst = hand.kinematics, 0.0
    own_finger = set(map(tree.top, tree.ancestors(link)[:8])) - {hand.parts_near(link)[0]}
    for share in np.linspace(0, 1, STEPS):
        on_gel = overlaps(hand, link, gel, closing.at(share))
        in_the_way = [depth for body, depth in on_gel.items() if share == 0 or tree.top(body) in own_finger]
        if share > 0 and len(in_the_way) < len(on_gel):
            break
        worst = max([worst, *in_the_way, *overlaps(hand, link, case, closing.at(share)).values()])
        if worst >= enough:
            break
    return worst


def _uncover(hand: Hand, link: Usd.Prim, spec: SensorSpec, frame: np.ndarray) -> None:
    """Have PhysX split a collider whose convex hull would cover the gel, as that of a jaw and its palm in one does."""
    inside = np.array(list(product([-0.4, 0, 0.4], [-0.4, 0, 0.4], [-0.5]))) * [*gel_footprint(spec), spec.gel.height]
    for body in hand.members(link):
        solid, face = hand.solids[body], moved(inside, hand.relative(link, body) @ frame)
        for prim in solid.colliders if solid.hull_depth(face) > 0 else []:
            while prim.IsInstanceProxy():
                closed = next(p for p in map(prim.GetPrimAtPath, prim.GetPath().GetPrefixes()) if p.IsInstance())
                closed.SetInstanceable(False)
                prim = prim.GetStage().GetPrimAtPath(prim.GetPath())
            if prim.IsA(UsdGeom.Mesh):
                UsdPhysics.MeshCollisionAPI.Apply(prim).CreateApproximationAttr("convexDecomposition")
