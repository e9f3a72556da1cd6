"""The rays along which the ray casters measure how far bodies reach past the gel's face."""

from typing import NamedTuple

from torch import Tensor


class View(NamedTuple):
    """Rays along +z through a grid's centres, from `near` to `far` [m], and the face at rest that they measure from."""

    pitch_x: float
    pitch_y: float
    curvature_x: float
    curvature_y: float
    near: float
    far: float


class Rays(NamedTuple):
    """Rays along the normals of the face at rest, from `inside` it to `outside` [m]."""

    points: Tensor
    """Shape (rows, columns, 3)."""
    normals: Tensor
    """Outward; zero where there is no gel."""
    inside: float
    outside: float
