"""The rays along which the ray casters measure how far bodies reach past the gel's face."""

from typing import NamedTuple

from torch import Tensor


class View(NamedTuple):
    """Parallel rays along +z through the centres of a grid's cells, for a flat or slightly domed pad.

    They run from z = `near` to `far` [m]. The pitches [m] space them, and the curvatures [1/m] give the pad's dome.
    """

    pitch_x: float
    pitch_y: float
    curvature_x: float
    curvature_y: float
    near: float
    far: float


class Rays(NamedTuple):
    """Rays along a curved gel's normals, from a distance `inside` its face at rest to one `outside` it [m]."""

    points: Tensor
    """Where the rays cross the face, sensor frame [m], shape (rows, columns, 3)."""
    normals: Tensor
    """The face's outward normals there, or zero where there is no gel."""
    inside: float
    outside: float
