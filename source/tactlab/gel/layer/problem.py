"""The contact problem of the elastic layer, which the flat and the curved solver and both back ends share.

For each body on each gel, pressure p minimises ½ pᵀCp - pᵀd over p ≥ 0, where C is the compliance and d the
penetration. Shear q then minimises ½ ΔqᵀCΔq - Δqᵀm over |q| ≤ μp, where Δq is its change in this step and m how far
the body moved over each cell: a cell follows the body until Coulomb's limit, then slides (Kalker's principle).
Under a given load the sums of p and q are fixed too, and their multipliers are how far the body sinks and shifts.

Both are solved by projected gradients with Barzilai–Borwein steps, from the last step's traction.
"""

from typing import NamedTuple

from torch import Tensor

MAX_ITERATIONS = 200
"""A cap on the iterations of one descent, for pressure or for shear."""
TOLERANCES = 2e-5, 2e-4
"""Bounds on the last step's size, relative to the traction's. Between them, a hundredth of the first step's: an
error in shear is remembered, so a small motion must be solved more finely than a large one."""
SLACK_DECAY = 0.8
"""A step may raise the energy by what recent steps gained, which fades at this rate (Zhang and Hager)."""
MIN_REACH = 2e-5
"""Only cells within some reach [m] of the body's lowest point can touch. It grows until it is wide enough."""
MAX_WIDENINGS = 64
"""A cap on how often that reach grows. Finite inputs need fewer, so it only ends a solve that was given a NaN."""
GROSS_SLIP = 0.998
"""The share of Coulomb's limit from which the whole contact slides."""
MAX_PROJECTION_STEPS = 30
"""A cap on the iterations that make the traction sum to a given load."""
SCRATCH_FIELDS = 6
"""How many fields the flat solver needs on a patch, beside the traction."""


class Problem(NamedTuple):
    """What is given in one step, for N gels of h × w cells, each touched by up to B bodies."""

    penetration: Tensor
    """How far the nearest body reaches past the face at rest [m], shape (N, h, w)."""
    owner: Tensor
    """Which body that is, or -1; int8, shape (N, h, w)."""
    motion: Tensor
    """Each body's shift at the origin [m] and turn [rad] in this step, sensor frame, shape (N, B, 6)."""
    friction: Tensor
    """Each body's Coulomb friction coefficient, shape (N, B)."""
    load: Tensor
    """Each body's shear along x and y and its normal force [N], shape (N, B, 3), if driven by load."""
    stiffness: Tensor
    """A factor on each gel's modulus, shape (N,)."""


class Solution(NamedTuple):
    """The answer to a `Problem`, which is also where the next step starts from."""

    traction: Tensor
    """Shear along x and y, and pressure [Pa], shape (N, 3, h, w)."""
    depth: Tensor
    """How deep each body's lowest point is [m], shape (N, B)."""
    sink: Tensor
    """What to add to each body's penetration to get there [m], shape (N, B); zero if driven by depth."""
    shift: Tensor
    """How far each body sank on a curved face, sensor frame [m], shape (N, B, 3). It takes the place of `sink`."""
    drag: Tensor
    """Slide along x and y [m] and turn [rad] since first touch, shape (N, 3)."""
    capped: Tensor
    """How many solves of this step hit their iteration cap before they converged; int32, shape (N,)."""
