"""Adapters that hold a sensor on a Franka.

An adapter's default prim is the frame of the flange or finger. Its child `seat` is where the back of the case goes,
with the sensor frame's axes.
"""

from collections.abc import Callable
from math import sqrt
from pathlib import Path

from pxr import Usd, UsdGeom

from tactlab.usd.prims import Pose, Vector, add_box, add_child, new_asset, place

COLOUR = (0.93, 0.5, 0.13)


def _straight(root: Usd.Prim) -> Pose:
    """The gel looks along the flange's axis."""
    _add_flange_disc(root)
    _add_part(root, "stem", (-0.012, -0.01, 0.008), (0.012, 0.01, 0.058))
    return Pose((0, 0, 0.058))


def _elbow(root: Usd.Prim) -> Pose:
    """The gel looks across the flange's axis, so that it can face an object on a table."""
    _add_flange_disc(root)
    _add_part(root, "stem", (-0.006, -0.012, 0.008), (0.006, 0.012, 0.1))
    return Pose((0.006, 0, 0.086), (0.5, 0.5, 0.5, 0.5))


def _finger(root: Usd.Prim) -> Pose:
    """Replaces the left finger. Two GelSight Minis just touch when the hand is closed."""
    _add_part(root, "foot", (-0.011, 0.002, 0.0), (0.011, 0.034, 0.016))
    _add_part(root, "back", (-0.011, 0.028, 0.016), (0.011, 0.034, 0.059))
    return Pose((0, 0.028, 0.045), (sqrt(0.5), 0, 0, sqrt(0.5)))


ADAPTERS: dict[str, Callable[[Usd.Prim], Pose]] = {"straight": _straight, "elbow": _elbow, "finger": _finger}


def write_adapter(name: str, file: Path) -> None:
    """Write the adapter with this name, one of `ADAPTERS`, to a USD file."""
    with new_asset(file, "adapter") as root:
        place(add_child(root, "seat"), ADAPTERS[name](root))


def _add_part(root: Usd.Prim, name: str, low: Vector, high: Vector) -> None:
    (x0, y0, z0), (x1, y1, z1) = low, high
    centre = Pose(((x0 + x1) / 2, (y0 + y1) / 2, (z0 + z1) / 2))
    add_box(root, name, (x1 - x0, y1 - y0, z1 - z0), centre, COLOUR, collides=True)


def _add_flange_disc(root: Usd.Prim) -> None:
    radius, height = 0.0315, 0.008
    disc = UsdGeom.Cylinder(add_child(root, "disc", "Cylinder"))
    disc.CreateRadiusAttr(radius)
    disc.CreateHeightAttr(height)
    disc.CreateExtentAttr([(-radius, -radius, -height / 2), (radius, radius, height / 2)])
    disc.CreateDisplayColorAttr([COLOUR])
    place(disc.GetPrim(), Pose((0, 0, height / 2)))
