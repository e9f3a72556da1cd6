"""The flat layer's kernels for CUDA: Warp, with one block of threads to a gel. `FlatLayer` calls them."""

# Warp gives each struct a constructor, which mypy cannot see.
# mypy: disable-error-code="call-arg"

import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.gel.layer import patch_warp
from tactlab.gel.layer.block_warp import THREADS
from tactlab.gel.layer.fft_warp import DeviceSpectra
from tactlab.gel.layer.flat_contact import compile_contact, compile_displacement
from tactlab.gel.layer.gel_warp import Problems, Solutions, on_flat_cells, problem_of, solution_of
from tactlab.gel.layer.problem import SCRATCH_FIELDS, Problem, Solution
from tactlab.gel.layer.spectra import COLUMNS, ROWS, Spectra

wp.set_module_options({"enable_backward": False})

_solve_gel, _displace_gel = compile_contact(patch_warp), compile_displacement(patch_warp)


class Kernels:
    """Solves and displaces a batch's gels, given their `compliance_table` and its `Spectra`."""

    def __init__(self, batch: Batch, cells: Grid, table: Tensor, spectra: Spectra) -> None:
        self._batch, self._cells = batch, cells
        self._tables = table, (batch.tensor(spectra.plans, torch.int32), *map(batch.tensor, spectra[1:]))
        self._plane = int(spectra.plans[-1, ROWS] * spectra.plans[-1, COLUMNS])

    def solve(self, problem: Problem, by_load: bool, before: Solution, after: Solution) -> None:
        """Fill `after`, which holds zeros, with the solution that follows `before`."""
        inputs = [self._workspaces(), wp.vec2(*self._cells.pitch), by_load, *on_flat_cells(problem, before, after)]
        launch(_solve, self._batch.num_sensors, inputs, self._batch.device, block=THREADS)

    def displace(self, traction: Tensor, stiffness: Tensor, targets: Tensor, out: Tensor) -> None:
        """Write the last channels of the displacement at a mask of cells. `Layer.displace` has the shapes."""
        inputs = [self._workspaces(), traction.flatten(2), stiffness, targets.flatten(), out.flatten(2)]
        launch(_displace, len(out), inputs, out.device, block=THREADS)

    def _workspaces(self) -> tuple:
        size = self._cells.rows * self._cells.columns
        planes, fields = ((2, self._plane, 2), torch.float32), ((1 + SCRATCH_FIELDS, 3, size), torch.float32)
        lists, wanted = ((2, size), torch.int32), ((size,), torch.bool)
        return *self._tables, self._cells.columns, *self._batch.scratch(planes, fields, lists, wanted)


@wp.struct
class _Workspaces:
    """What every gel's `Patch` is made of."""

    table: wp.array4d[float]
    spectra: DeviceSpectra
    columns: int
    planes: wp.array3d[wp.vec2]
    fields: wp.array4d[float]
    lists: wp.array3d[int]
    wanted: wp.array2d[wp.bool]


@wp.func
def _space(work: _Workspaces, n: int, thread: int) -> patch_warp.Patch:
    return patch_warp.Patch(
        work.table,
        work.spectra,
        work.columns,
        thread,
        work.wanted[n],
        work.lists[n, 0],
        work.lists[n, 1],
        work.fields[n, SCRATCH_FIELDS],
        work.fields[n],
        work.planes[n],
        0,
        wp.vec3i(),
        0,
    )


@wp.kernel
def _solve(work: _Workspaces, pitch: wp.vec2, by_load: bool, given: Problems, old: Solutions, out: Solutions) -> None:
    n, thread = wp.tid()
    grid = (work.wanted.shape[1] // work.columns, work.columns, pitch[0], pitch[1])
    space, before, after = _space(work, n, thread), solution_of(old, n), solution_of(out, n)
    out.capped[n] = _solve_gel(space, grid, by_load, problem_of(given, n), before, after)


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
