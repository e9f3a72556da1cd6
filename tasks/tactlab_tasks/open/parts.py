"""The things that a hand opens, as numbers [m]: a sideboard's drawer and doors, and a nut on its bolt.

Each piece of furniture has its origin on the table, with z up. The sideboard's front faces -x.
"""

from math import pi, radians
from typing import NamedTuple

GRASP_HEIGHT = 0.135
"""Of the point at which every part is gripped."""
HEIGHT, DEPTH, BOARD = 0.16, 0.22, 0.01
"""The sideboard's height and depth, and the thickness of its boards."""
DRAWER_WIDTH, LEFT_WIDTH, RIGHT_WIDTH = 0.2, 0.23, 0.28
HANDLE, HANDLE_REACH, HANDLE_INSET = (0.012, 0.016, 0.06), 0.05, 0.03
"""The size of a handle's upright bar, and how far it is from the front and from a door's free edge."""
NUT_WIDTH, NUT_HEIGHT, PITCH = 0.024, 0.014, 0.003
"""The nut's width across its flats, its height, and how far it rises in a turn."""


class Part(NamedTuple):
    """One thing to open. Its link and its joint have the name under which it is listed."""

    grasp: tuple[float, float, float]
    """Where the hand grips it when it is shut. Its link's origin is there."""
    width: float
    """Between the two gels."""
    travel: float
    """The position of its joint at which it counts as open [m or rad]."""


_DOOR_HANDLE = DRAWER_WIDTH / 2 + HANDLE_INSET
PARTS = {
    "drawer": Part((-HANDLE_REACH, 0.0, GRASP_HEIGHT), HANDLE[1], 0.15),
    "left_door": Part((-HANDLE_REACH, _DOOR_HANDLE, GRASP_HEIGHT), HANDLE[1], radians(60)),
    "right_door": Part((-HANDLE_REACH, -_DOOR_HANDLE, GRASP_HEIGHT), HANDLE[1], radians(60)),
    "nut": Part((0.0, 0.0, GRASP_HEIGHT), NUT_WIDTH, pi),
}
