"""The curved layer's kernels for CUDA: Warp, with one block of threads to a gel. `CurvedLayer` calls them."""

# Warp gives each struct a constructor, which mypy cannot see.
# mypy: disable-error-code="call-arg"

import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.core.batch import Batch
from tactlab.gel.layer import scattered_warp
from tactlab.gel.layer.block_warp import THREADS
from tactlab.gel.layer.curved_contact import CURVED_FIELDS, compile_curved
from tactlab.gel.layer.gel_warp import Problems, Solutions, on_flat_cells, problem_of, solution_of
from tactlab.gel.layer.problem import Problem, Solution

wp.set_module_options({"enable_backward": False})

_solve_gel, _displace_gel = compile_curved(scattered_warp)


class Kernels:
    """Solves and displaces a batch's gels, given the first three parts of a `Patch`."""

    def __init__(self, batch: Batch, table: Tensor, per_metre: float, face: Tensor) -> None:
        self._batch, self._tables, self._size = batch, (table, per_metre, face), face.shape[2]

    def solve(self, settings: tuple, problem: Problem, before: Solution, after: Solution) -> None:
        """Make one pass of `solve_gel` over every gel. `settings` are its four arguments before the problem."""
        inputs = [self._workspaces(), *settings, *on_flat_cells(problem, before, after)]
        launch(_solve, self._batch.num_sensors, inputs, self._batch.device, block=THREADS)

    def displace(self, traction: Tensor, stiffness: Tensor, targets: Tensor, out: Tensor) -> None:
        """Write the last channels of the displacement at a mask of cells. `Layer.displace` has the shapes."""
        inputs = [self._workspaces(), traction.flatten(2), stiffness, targets.flatten(), out.flatten(2)]
        launch(_displace, len(out), inputs, out.device, block=THREADS)

    def _workspaces(self) -> tuple:
        fields, lists = ((1 + CURVED_FIELDS, 3, self._size), torch.float32), ((2, self._size), torch.int32)
        return *self._tables, *self._batch.scratch(fields, lists, ((self._size,), torch.bool))


@wp.struct
class _Workspaces:
    """What every gel's `Patch` is made of."""

    table: wp.array2d[float]
    per_metre: float
    face: wp.array3d[float]
    fields: wp.array4d[float]
    lists: wp.array3d[int]
    wanted: wp.array2d[wp.bool]


@wp.func
def _space(work: _Workspaces, n: int, thread: int) -> scattered_warp.Patch:
    cell, sources, traction = work.lists[n, 0], work.lists[n, 1], work.fields[n, CURVED_FIELDS]
    return scattered_warp.Patch(
        work.table, work.per_metre, work.face, thread, work.wanted[n], cell, sources, traction, work.fields[n], 0
    )


@wp.kernel
def _solve(
    work: _Workspaces,
    area: float,
    max_depth: float,
    by_load: bool,
    last: bool,
    given: Problems,
    old: Solutions,
    out: Solutions,
) -> None:
    n, thread = wp.tid()
    space, before, after = _space(work, n, thread), solution_of(old, n), solution_of(out, n)
    out.capped[n] = _solve_gel(space, area, max_depth, by_load, last, problem_of(given, n), before, after)


@wp.kernel
def _displace(
    work: _Workspaces,
    traction: wp.array3d[float],
    stiffness: wp.array[float],
    targets: wp.array[wp.bool],
    out: wp.array3d[float],
) -> None:
    n, thread = wp.tid()
    _displace_gel(_space(work, n, thread), traction[n], stiffness[n], targets, out[n])
