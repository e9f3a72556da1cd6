"""The curved layer's kernels for the CPU: Numba, with threads across sensors. `CurvedLayer` calls them."""

import numpy as np
from numba import prange
from torch import Tensor

from tactlab.backends.parallel import parallel_kernel
from tactlab.backends.simd import kernel
from tactlab.core.batch import Batch
from tactlab.gel.layer import scattered_cpu
from tactlab.gel.layer.curved_contact import compile_curved
from tactlab.gel.layer.gel_cpu import as_arrays, problem_of, solution_of
from tactlab.gel.layer.problem import Problem, Solution

_solve_gel, _displace_gel = compile_curved(scattered_cpu)


class Kernels:
    """Solves and displaces a batch's gels, given the first three parts of a `Workspace`."""

    def __init__(self, batch: Batch, table: Tensor, per_metre: float, face: Tensor) -> None:
        self._tables = table.numpy(), per_metre, face.numpy()

    def solve(self, settings: tuple, problem: Problem, before: Solution, after: Solution) -> None:
        """Make one pass of `solve_gel` over every gel. `settings` are its four arguments before the problem."""
        _solve_all(self._tables, settings, *as_arrays(problem, before, after))

    def displace(self, traction: Tensor, stiffness: Tensor, targets: Tensor, out: Tensor) -> None:
        """Write the last channels of the displacement at a mask of cells. `Layer.displace` has the shapes."""
        _displace_all(self._tables, traction.numpy(), stiffness.numpy(), targets.numpy(), out.numpy())


@parallel_kernel
def _solve_all(tables: tuple, settings: tuple, given: tuple, old: tuple, new: tuple) -> None:
    for n in prange(len(given[0])):
        _solve_one(tables, settings, given, old, new, n)


@kernel
def _solve_one(tables: tuple, settings: tuple, given: tuple, old: tuple, new: tuple, n: int) -> None:
    (area, max_depth, by_load, last), before, after = settings, solution_of(old, n), solution_of(new, n)
    new[5][n] = _solve_gel(_space(tables, True), area, max_depth, by_load, last, problem_of(given, n), before, after)


@parallel_kernel
def _displace_all(
    tables: tuple, traction: np.ndarray, stiffness: np.ndarray, targets: np.ndarray, out: np.ndarray
) -> None:
    for n in prange(len(out)):
        _displace_one(tables, traction[n], stiffness[n], targets, out[n])


@kernel
def _displace_one(tables: tuple, traction: np.ndarray, stiffness: float, targets: np.ndarray, out: np.ndarray) -> None:
    _displace_gel(_space(tables, False), traction.reshape(3, -1), stiffness, targets.ravel(), out.reshape(len(out), -1))


@kernel
def _space(tables: tuple, reused: bool) -> scattered_cpu.Workspace:
    table, per_metre, face = tables
    return scattered_cpu.Workspace(table, per_metre, face, np.empty(face.shape[2], np.bool_), bool(reused))
