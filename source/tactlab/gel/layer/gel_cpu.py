"""One gel's part of the elastic layer's problem and solution, as the flat and the curved Numba kernels take them."""

import numpy as np

from tactlab.backends.simd import kernel
from tactlab.gel.layer.problem import Problem, Solution


def as_arrays(*groups: Problem | Solution) -> list[tuple[np.ndarray, ...]]:
    """Turn each group of tensors into a plain tuple of arrays, which a parallel loop can take."""
    return [tuple(tensor.numpy() for tensor in group) for group in groups]


@kernel
def problem_of(given: tuple, n: int) -> Problem:
    """Return the part of gel n, with flat indices for its cells."""
    return Problem(given[0][n].ravel(), given[1][n].ravel(), given[2][n], given[3][n], given[4][n], given[5][n])


@kernel
def solution_of(solution: tuple, n: int) -> Solution:
    """Return the part of gel n, with flat indices for its cells."""
    traction, depth, sink, shift, drag, capped = solution
    return Solution(traction[n].reshape(3, -1), depth[n], sink[n], shift[n], drag[n], capped[n])
