"""`Quantity`, with which a task says what its state and actions mean, for whoever runs its policy elsewhere."""

from typing import NamedTuple

BASE = "robot base"
"""The frame of most quantities: x ahead of the robot, z up."""


class Quantity(NamedTuple):
    """A run of numbers in an observation or an action."""

    name: str
    size: int
    unit: str
    """For an action, what a value of 1 commands."""
    frame: str = BASE


TRAVEL = Quantity("the target's travel since the start: x, y, z", 3, "m"), Quantity("its turn about z", 1, "rad")
"""`Arm.travel`."""
