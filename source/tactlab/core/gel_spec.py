"""The shape and material of a sensor's gel, which is the `gel` of a `SensorSpec`. Lengths are in metres."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from tactlab.errors import TactLabError
from tactlab.io.schema import ONLY_IF_SET, UNSET, Checked, Range

Extent = Annotated[float, Range(1e-3, 0.5, "m")]
Radius = Annotated[float, Range(2e-3, np.inf, "m")]


@dataclass(frozen=True)
class CapsuleSpec(Checked):
    """The shape of a fingertip gel: a hemisphere on a tube along z, with its apex at the origin."""

    radius: Extent
    """The outer radius of the hemisphere and the tube [m]."""
    length: Extent
    """The distance from the apex to the case [m]. If it equals the radius, the gel is a dome."""


@dataclass(frozen=True)
class GelSpec(Checked):
    """The shape and material of a gel: an elastic pad on a rigid plate, or a capsule on a rigid core."""

    size: tuple[Extent, Extent] = UNSET
    """The pad's extent along x and y [m]. A capsule derives it: the extent of the map of its face (`face.py`)."""
    thickness: Annotated[float, Range(1e-4, 0.2, "m")] = UNSET
    """The depth of the gel at its centre, from the face to the plate or core [m]."""
    dome_radii: tuple[Radius, Radius] | None = None
    """Radii of curvature of the face along x and y. None is flat."""
    youngs_modulus: Annotated[float, Range(1e3, 1e9, "Pa")] = 0.435e6
    """The gel's stiffness in tension [Pa]."""
    poisson_ratio: Annotated[float, Range(0.0, 0.5)] = 0.49
    """How well the gel keeps its volume: 0.5 is incompressible."""
    friction: Annotated[float, Range(0.0, 10.0)] = 1.0
    """The Coulomb friction coefficient of the gel's face."""
    capsule: CapsuleSpec | None = None
    """The shape of a fingertip gel. None is a pad."""
    smooth_rim: bool = field(default=False, metadata=ONLY_IF_SET)
    """Whether the face slopes away from an object's edge between the cells too. If not, it drops there in a step."""
    softening: Annotated[float, Range(0.0, 1e-3, "m")] = field(default=0.0, metadata=ONLY_IF_SET)
    """How far this gel's coating draws the face in beside an edge, as a blur's sigma [m]. Fine textures stay sharp."""

    def __post_init__(self) -> None:
        if self.capsule is not None:
            object.__setattr__(self, "size", 0.01)
        super().__post_init__()
        if self.capsule is None:
            return
        if self.dome_radii is not None:
            raise TactLabError("A gel has 'dome_radii' or a 'capsule', not both.")
        if not self.thickness < self.capsule.radius <= self.capsule.length:
            raise TactLabError(
                "A capsule needs thickness < radius <= length, "
                f"got {self.thickness:g}, {self.capsule.radius:g} and {self.capsule.length:g} m."
            )
        object.__setattr__(self, "size", (float(np.sqrt(8 * self.capsule.radius * self.capsule.length)),) * 2)

    @property
    def height(self) -> float:
        """The distance from the front of the case to the centre of the gel's face [m]."""
        return self.thickness if self.capsule is None else self.capsule.length

    @property
    def shear_modulus(self) -> float:
        """The gel's stiffness in shear [Pa], from its Young's modulus and Poisson's ratio."""
        return self.youngs_modulus / (2 * (1 + self.poisson_ratio))

    def rest_height(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the z of the face at rest [m] at x and y of its map: 0 at the centre, negative down a dome."""
        along, across = (self.capsule.radius,) * 2 if self.capsule else self.dome_radii or (np.inf, np.inf)
        return -(x**2 / along + y**2 / across) / 2
