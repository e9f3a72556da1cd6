"""Builds the sideboard and the bolt from boxes, as USD articulations with a fixed base."""

from math import cos, pi, sin, sqrt
from pathlib import Path

import numpy as np
from pxr import Gf, Usd, UsdPhysics

from tactlab.usd.prims import Pose, Vector, add_box, add_child, make_body, new_asset, place
from tactlab_tasks.open import parts
from tactlab_tasks.open.parts import BOARD, DEPTH, DRAWER_WIDTH, GRASP_HEIGHT, HANDLE, HEIGHT, PARTS

WOOD, FRONT, STEEL, RED = (0.55, 0.38, 0.22), (0.78, 0.62, 0.42), (0.55, 0.57, 0.6), (0.85, 0.2, 0.2)
GAP = 0.003  # Around a front [m].
MOVING_MASS = 0.5  # Of the drawer, and of each door [kg].


def write_sideboard(file: Path) -> None:
    """Write a sideboard with a drawer between two doors of different widths."""
    with new_asset(file, "sideboard") as root:
        frame, half = _add_base(root), DRAWER_WIDTH / 2
        left, right = half + parts.LEFT_WIDTH, -half - parts.RIGHT_WIDTH
        for name, z in {"bottom": 0.0, "top": HEIGHT - BOARD}.items():
            _add_block(frame, name, (BOARD + GAP, right, z), (DEPTH, left, z + BOARD), WOOD)
        for index, y in enumerate((right, -half - BOARD, half, left - BOARD)):
            _add_block(frame, f"wall_{index}", (BOARD + GAP, y, BOARD), (DEPTH, y + BOARD, HEIGHT - BOARD), WOOD)
        _add_block(frame, "back", (DEPTH, right, 0), (DEPTH + BOARD, left, HEIGHT), WOOD)

        drawer, inner = _add_front(root, "drawer", -half, half), half - GAP
        _add_block(drawer, "floor", (BOARD, -inner, BOARD + GAP), (DEPTH - GAP, inner, 2 * BOARD), FRONT)
        for index, y in enumerate((-inner, inner - BOARD)):
            _add_block(drawer, f"side_{index}", (BOARD, y, 2 * BOARD), (DEPTH - GAP, y + BOARD, 0.7 * HEIGHT), FRONT)
        _add_joint(frame, drawer, (0, 0, 0), (0, -sqrt(0.5), 0, sqrt(0.5)), slides=True, limit=DEPTH - 2 * BOARD)
        _add_joint(frame, _add_front(root, "left_door", half, left), (0, left, 0), (1, 0, 0, 0), limit=100)
        _add_joint(frame, _add_front(root, "right_door", right, -half), (0, right, 0), (0, 0, 0, 1), limit=100)


def write_bolt(file: Path) -> None:
    """Write an upright bolt with a hexagonal nut. Its thread is a hinge, `nut`, on a slider along it, `thread`."""
    with new_asset(file, "bolt") as root:
        frame, grasp = _add_base(root), PARTS["nut"].grasp
        _add_block(frame, "foot", (-0.03, -0.03, 0), (0.03, 0.03, 0.08), WOOD)
        _add_block(frame, "shank", (-0.005, -0.005, 0.08), (0.005, 0.005, GRASP_HEIGHT + 0.012), STEEL)
        thread, nut = _add_link(root, "thread", grasp, 0.02), _add_link(root, "nut", grasp, 0.05)
        UsdPhysics.MassAPI(thread).CreateDiagonalInertiaAttr(Gf.Vec3f(2e-6))
        size = parts.NUT_WIDTH / sqrt(3), parts.NUT_WIDTH, parts.NUT_HEIGHT
        for index in range(3):
            turn = Pose(rotation=(0, 0, sin(index * pi / 6), cos(index * pi / 6)))
            add_box(nut, f"flats_{index}", size, turn, RED, collides=True)
        _add_joint(frame, thread, grasp, (0, 0, 0, 1), slides=True, limit=2 * parts.PITCH)
        _add_joint(thread, nut, grasp, (0, 0, 0, 1), limit=330)


def _add_base(root: Usd.Prim) -> Usd.Prim:
    UsdPhysics.ArticulationRootAPI.Apply(root)
    frame = _add_link(root, "frame", (0, 0, 0), 5.0)
    UsdPhysics.FixedJoint(add_child(root, "anchor", "PhysicsFixedJoint")).CreateBody1Rel().SetTargets([frame.GetPath()])
    return frame


def _add_link(root: Usd.Prim, name: str, origin: Vector, mass: float) -> Usd.Prim:
    place(link := make_body(add_child(root, name), mass), Pose(origin))
    return link


def _add_front(root: Usd.Prim, name: str, right: float, left: float) -> Usd.Prim:
    """Add a link with a front that spans these y, and a handle: an upright bar on a stem."""
    x, y, z = grasp = PARTS[name].grasp
    link, (deep, wide, tall) = _add_link(root, name, grasp, MOVING_MASS), HANDLE
    _add_block(link, "front", (0, right + GAP, GAP), (BOARD, left - GAP, HEIGHT), FRONT)
    foot = z + tall / 3 - tall
    _add_block(link, "bar", (x - deep / 2, y - wide / 2, foot), (x + deep / 2, y + wide / 2, foot + tall), RED)
    _add_block(link, "stem", (x + deep / 2, y - wide / 2, foot), (0, y + wide / 2, foot + BOARD), RED)
    return link


def _add_block(link: Usd.Prim, name: str, low: Vector, high: Vector, colour: Vector) -> None:
    """Add a box between two corners in the furniture's frame."""
    centre = np.add(low, high) / 2 - _origin(link)
    add_box(link, name, tuple(np.subtract(high, low)), Pose(tuple(centre)), colour, collides=True)


def _add_joint(
    parent: Usd.Prim, child: Usd.Prim, point: Vector, turn: tuple, limit: float, slides: bool = False
) -> None:
    """Join two links at a point, about or along the turned z axis, from 0 to `limit` [degrees or m]."""
    path = child.GetParent().GetPath().AppendChild("joints").AppendChild(child.GetName())
    joint = (UsdPhysics.PrismaticJoint if slides else UsdPhysics.RevoluteJoint).Define(child.GetStage(), path)
    joint.CreateAxisAttr("Z")
    joint.CreateLowerLimitAttr(-limit / 50)  # Some play, so that a grip doesn't start against the stop.
    joint.CreateUpperLimitAttr(limit)
    for end, link in enumerate((parent, child)):
        getattr(joint, f"CreateBody{end}Rel")().SetTargets([link.GetPath()])
        getattr(joint, f"CreateLocalPos{end}Attr")(Gf.Vec3f(*np.subtract(point, _origin(link))))
        getattr(joint, f"CreateLocalRot{end}Attr")(Gf.Quatf(Pose(rotation=turn).quaternion))
    UsdPhysics.DriveAPI.Apply(joint.GetPrim(), "linear" if slides else "angular").CreateDampingAttr(1.0)


def _origin(link: Usd.Prim) -> np.ndarray:
    return np.array(link.GetAttribute("xformOp:translate").Get())
