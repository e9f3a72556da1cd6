"""`Material`, what a soft body or a cable is made of, and its checks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as checks
from ._checks import Floats


@dataclass(frozen=True)
class Material:
    """The material of a soft body, which is a neo-Hookean solid, or of a cable.

    `Simulation.set_material` also takes an array with a value for each environment, in any field.
    """

    youngs_modulus: ArrayLike
    """The stiffness in tension [Pa]."""
    poisson_ratio: ArrayLike = 0.45
    """From 0 to just below 0.5, which is incompressible."""
    density: ArrayLike = 1100.0
    """Mass for each volume [kg/m³]."""
    yield_stress: ArrayLike | None = None
    """The von Mises stress beyond which a soft body deforms for good [Pa]. With None it always springs back."""
    hardening_modulus: ArrayLike = 0.0
    """How much the yield stress grows for each unit of plastic strain [Pa]."""


def material_rows(material: Material, body: str, count: int) -> Floats:
    """Check a body's material, and return its fields with shape (count, 5). No yield stress is a zero."""

    def column(values: ArrayLike, name: str, or_zero: bool = False) -> Floats:
        what = f"{name} of {body!r}"
        return checks.rows(checks.positive(values, what, or_zero=or_zero), what, count)

    modulus, density = column(material.youngs_modulus, "Young's modulus"), column(material.density, "the density")
    ratio = checks.rows(material.poisson_ratio, f"Poisson's ratio of {body!r}", count)
    if ((ratio < 0) | (ratio >= 0.5)).any():
        raise ValueError(f"Poisson's ratio of {body!r} must be at least 0 and below 0.5; use 0.49 for rubber")
    stress = 0 * ratio if material.yield_stress is None else column(material.yield_stress, "the yield stress")
    hardening = column(material.hardening_modulus, "the hardening modulus", or_zero=True)
    return np.stack([modulus, ratio, density, stress, hardening], axis=1)
