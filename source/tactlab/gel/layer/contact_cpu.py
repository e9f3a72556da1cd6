"""The flat layer's kernels for the CPU: Numba, with threads across sensors. `FlatLayer` calls them."""

import numpy as np
from numba import prange
from torch import Tensor

from tactlab.backends.parallel import parallel_kernel
from tactlab.backends.simd import kernel
from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.gel.layer import patch_cpu
from tactlab.gel.layer.flat_contact import compile_contact, compile_displacement
from tactlab.gel.layer.gel_cpu import as_arrays, problem_of, solution_of
from tactlab.gel.layer.problem import Problem, Solution
from tactlab.gel.layer.spectra import Spectra

_solve_gel, _displace_gel = compile_contact(patch_cpu), compile_displacement(patch_cpu)


class Kernels:
    """Solves and displaces a batch's gels, given their `compliance_table` and its `Spectra`."""

    def __init__(self, batch: Batch, cells: Grid, table: Tensor, spectra: Spectra) -> None:
        self._tables, self._grid = (table.numpy(), *spectra), (*cells.shape, *cells.pitch)

    def solve(self, problem: Problem, by_load: bool, before: Solution, after: Solution) -> None:
        """Fill `after`, which holds zeros, with the solution that follows `before`."""
        _solve_all(self._tables, self._grid, by_load, *as_arrays(problem, before, after))

    def displace(self, traction: Tensor, stiffness: Tensor, targets: Tensor, out: Tensor) -> None:
        """Write the last channels of the displacement at a mask of cells. `Layer.displace` has the shapes."""
        _displace_all(self._tables, self._grid, traction.numpy(), stiffness.numpy(), targets.numpy(), out.numpy())


@parallel_kernel
def _solve_all(tables: tuple, grid: tuple, by_load: bool, given: tuple, old: tuple, new: tuple) -> None:
    for n in prange(len(given[0])):
        _solve_one(tables, grid, by_load, given, old, new, n)


@kernel
def _solve_one(tables: tuple, grid: tuple, by_load: bool, given: tuple, old: tuple, new: tuple, n: int) -> None:
    before, after = solution_of(old, n), solution_of(new, n)
    new[5][n] = _solve_gel(_space(tables, grid), grid, by_load, problem_of(given, n), before, after)


@parallel_kernel
def _displace_all(
    tables: tuple, grid: tuple, traction: np.ndarray, stiffness: np.ndarray, targets: np.ndarray, out: np.ndarray
) -> None:
    for n in prange(len(out)):
        _displace_one(tables, grid, traction[n], stiffness[n], targets, out[n])


@kernel
def _displace_one(
    tables: tuple, grid: tuple, traction: np.ndarray, stiffness: float, targets: np.ndarray, out: np.ndarray
) -> None:
    _displace_gel(_space(tables, grid), traction.reshape(3, -1), stiffness, targets.ravel(), out.reshape(len(out), -1))


@kernel
def _space(tables: tuple, grid: tuple) -> patch_cpu.Workspace:
    spectra = Spectra(tables[1], tables[2], tables[3])
    return patch_cpu.Workspace(tables[0], spectra, np.empty(grid[0] * grid[1], np.bool_), grid[1])
