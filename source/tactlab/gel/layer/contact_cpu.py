"""The flat layer's kernels for the CPU: Numba, with threads across sensors. `FlatLayer` calls them."""

import numpy as np
from numba import prange
from torch import Tensor

from tactlab.backends.simd import kernel, parallel_kernel
from tactlab.core.grid import Grid
from tactlab.gel.layer import patch_cpu
from tactlab.gel.layer.flat_contact import compile_contact
from tactlab.gel.layer.problem import Problem, Solution

_solve_gel = compile_contact(patch_cpu)


def solve(table: Tensor, cells: Grid, problem: Problem, by_load: bool, before: Solution, after: Solution) -> None:
    """Fill `after`, which holds zeros but for its traction, with the solution that follows `before`."""
    given, old, new = (tuple(tensor.numpy() for tensor in group) for group in (problem, before, after))
    _solve_all(table.numpy(), (*cells.shape, *cells.pitch), by_load, given, old, new)


def displace(table: Tensor, traction: Tensor, stiffness: Tensor, first: int, out: Tensor) -> None:
    """Write every cell's displacement from channel `first` on. Shapes are (N, 3, h, w) and (N, 3 - first, h, w)."""
    patch_cpu.displace(table.numpy(), traction.numpy(), stiffness.numpy(), first, out.numpy())


@parallel_kernel
def _solve_all(table: np.ndarray, grid: tuple, by_load: bool, given: tuple, old: tuple, new: tuple) -> None:
    for n in prange(len(given[0])):
        _solve_one(table, grid, by_load, given, old, new, n)


@kernel
def _solve_one(table: np.ndarray, grid: tuple, by_load: bool, given: tuple, old: tuple, new: tuple, n: int) -> None:
    space = patch_cpu.Workspace(table, np.empty(grid[0] * grid[1], np.bool_), grid[1])
    problem = Problem(given[0][n].ravel(), given[1][n].ravel(), given[2][n], given[3][n], given[4][n], given[5][n])
    new[5][n] = _solve_gel(space, grid, by_load, problem, _part(old, n), _part(new, n))


@kernel
def _part(solution: tuple, n: int) -> Solution:
    traction, depth, sink, shift, drag, capped = solution
    return Solution(traction[n].reshape(3, -1), depth[n], sink[n], shift[n], drag[n], capped[n])
