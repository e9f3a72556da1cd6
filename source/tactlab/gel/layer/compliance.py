"""How the face of an elastic layer, bonded to a rigid base, moves under traction on one cell.

The half-space's response (Boussinesq, Cerruti) is integrated over the cell in closed form. What the base changes is
smooth, and comes from a Hankel transform of the layer's transfer functions, which follow from Navier's equations
with no displacement at the base.
"""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import erf, jv

from tactlab.backends.simd import LANES
from tactlab.core.gel_spec import GelSpec
from tactlab.core.grid import Grid


@lru_cache(maxsize=8)
def compliance_table(gel: GelSpec, cells: Grid) -> np.ndarray:
    """Tabulate the displacement [m] for 1 Pa on one cell, shape (3, 3, 2h - 1, 2w - 1 + LANES).

    Entry [a, b, h - 1 + j, w - 1 + i] is the motion along channel a, i columns and j rows from a cell loaded along
    channel b. Shear doesn't move the face inward (Goodman's approximation), so pressure is solved first and alone.
    """
    x, y = np.meshgrid(
        np.arange(1 - cells.columns, cells.columns + LANES) * cells.pitch[0],
        np.arange(1 - cells.rows, cells.rows) * cells.pitch[1],
    )
    half = np.array(cells.pitch) / 2
    table = sum(
        sx * sy * _half_space_primitive(x + sx * half[0], y + sy * half[1], gel.poisson_ratio)
        for sx in (-1, 1)
        for sy in (-1, 1)
    )
    radial = _base_correction(gel, reach=np.hypot(x, y).max() + 2 * half.max())
    nodes, weights = np.polynomial.legendre.leggauss(2 + int(4 * half.max() / gel.thickness))
    for node_x, weight_x in zip(nodes * half[0], weights * half[0], strict=True):
        for node_y, weight_y in zip(nodes * half[1], weights * half[1], strict=True):
            table += weight_x * weight_y * _rotated(radial, x + node_x, y + node_y)
    return np.ascontiguousarray(table / (2 * np.pi * gel.shear_modulus), np.float32)


def radial_compliance(gel: GelSpec, cell_area: float, distances: np.ndarray) -> np.ndarray:
    """Compute the displacement [m] for 1 N on a cell of any shape, at D distances from zero up, shape (3, D).

    In order: inward from pressure; along the shear, averaged over directions; and outward from pressure, a metre of
    distance. The singular 1/r is split as in Ewald's sums: erf(r/σ)/r is sampled, and the rest goes to the cell itself.
    """
    nu, sigma, r = gel.poisson_ratio, 0.7 * np.sqrt(cell_area), distances.clip(1e-9)
    inverse = erf(r / sigma) / r
    inverse[0] += 2 * np.sqrt(np.pi) * sigma / cell_area
    normal, shear, _, outward = _base_correction(gel, distances[-1])(r)
    spread = (outward + (0.5 - nu) * np.expm1(-((r / sigma) ** 2)) / r) / r
    return np.stack([normal + (1 - nu) * inverse, shear + (1 - nu / 2) * inverse, spread]) / (
        2 * np.pi * gel.shear_modulus
    )


def transfer_functions(kh: np.ndarray, nu: float) -> np.ndarray:
    """Compute the layer's compliance to a wave of traction, times shear modulus and wavenumber, shape (4, ...).

    `kh` is the wavenumber times the thickness, and `nu` is Poisson's ratio.
    In order: normal; shear along the wave; shear across it; and motion along the wave from pressure.
    """
    kappa, sinh, cosh = 3 - 4 * nu, np.sinh(2 * kh), np.cosh(2 * kh)
    denominator = kappa * cosh + 2 * kh**2 + 5 - 12 * nu + 8 * nu**2
    normal = (1 - nu) * (kappa * sinh - 2 * kh) / denominator
    along = (1 - nu) * (kappa * sinh + 2 * kh) / denominator
    coupling = (kappa * (1 - 2 * nu) * (cosh - 1) / 2 - kh**2) / denominator
    return np.stack([normal, along, np.tanh(kh), coupling])


def _half_space_primitive(x: np.ndarray, y: np.ndarray, nu: float) -> np.ndarray:
    """The double integral over x and y of 2πG times the half-space's Green's function."""
    r = np.hypot(x, y)
    xx, yy = y * np.arcsinh(x / np.abs(y)), x * np.arcsinh(y / np.abs(x))  # of x²/r³ and y²/r³
    normal, zero = (1 - nu) * (xx + yy), np.zeros_like(x)
    inward_x = -(0.5 - nu) * (y * np.log(r) + x * np.arctan(y / x))
    inward_y = -(0.5 - nu) * (x * np.log(r) + y * np.arctan(x / y))
    return np.array(
        [[normal + nu * xx, -nu * r, inward_x], [-nu * r, normal + nu * yy, inward_y], [zero, zero, normal]]
    )


def _base_correction(gel: GelSpec, reach: float) -> CubicSpline:
    """2πG times (layer - half-space) against distance: normal, mean shear, its cos 2θ part, and radial motion."""
    nu, span = gel.poisson_ratio, reach / gel.thickness
    samples = 600 + int(40 * span)
    kh = (np.arange(samples) + 0.5) * 12 / samples  # The difference falls as exp(-2 kh).
    half_space = np.array([1 - nu, 1 - nu, 1, 0.5 - nu])[:, None]
    normal, along, across, coupling = transfer_functions(kh, nu) - half_space
    distance = np.linspace(0, span, 50 + int(10 * span))
    j0, j1, j2 = (jv(order, np.outer(distance, kh)) for order in range(3))
    radial = np.stack([j0 @ normal, j0 @ (along + across) / 2, j2 @ (across - along) / 2, -j1 @ coupling])
    return CubicSpline(distance * gel.thickness, radial * (12 / samples) / gel.thickness, axis=1)


def _rotated(radial: CubicSpline, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    normal, mean, split, outward = radial(np.hypot(x, y))
    angle, zero = np.arctan2(y, x), np.zeros_like(x)
    cos2, sin2 = split * np.cos(2 * angle), split * np.sin(2 * angle)
    return np.array(
        [
            [mean + cos2, sin2, outward * np.cos(angle)],
            [sin2, mean - cos2, outward * np.sin(angle)],
            [zero, zero, normal],
        ]
    )
