"""The flat layer's kernels for CUDA: Warp, with one block of threads to a gel. `FlatLayer` calls them."""

# Warp gives each struct a constructor, which mypy cannot see.
# mypy: disable-error-code="call-arg"

import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.core.grid import Grid
from tactlab.gel.layer import patch_warp
from tactlab.gel.layer.flat_contact import compile_contact
from tactlab.gel.layer.problem import SCRATCH_FIELDS, Problem, Solution

wp.set_module_options({"enable_backward": False})

THREADS = 128

_solve_gel = compile_contact(patch_warp)


def solve(table: Tensor, cells: Grid, problem: Problem, by_load: bool, before: Solution, after: Solution) -> None:
    """Fill `after`, which holds zeros but for its traction, with the solution that follows `before`."""
    sensors, size, device = len(problem.penetration), cells.rows * cells.columns, table.device
    given = [problem.penetration.flatten(1), problem.owner.flatten(1), *problem[2:]]
    old = [before.traction.flatten(2), before.depth, before.sink, before.drag]
    new = [after.traction.flatten(2), after.depth, after.sink, after.drag, after.capped]
    lists = [torch.empty(sensors, size, dtype=dtype, device=device) for dtype in (torch.bool, torch.int32)]
    fields = torch.empty(sensors, 1 + SCRATCH_FIELDS, 3, size, device=device)
    inputs = [table, cells.columns, wp.vec2(*cells.pitch), by_load, *given, *old, *new, *lists, fields]
    launch(_solve, sensors, inputs, device, block=THREADS)


def displace(table: Tensor, traction: Tensor, stiffness: Tensor, first: int, out: Tensor) -> None:
    """Write every cell's displacement from channel `first` on. Shapes are (N, 3, h, w) and (N, 3 - first, h, w)."""
    launch(_displace, (len(out), *out.shape[2:]), [table, traction, stiffness, first, out], table.device)


@wp.kernel
def _displace(
    table: wp.array4d[float],
    traction: wp.array4d[float],
    stiffness: wp.array[float],
    first: int,
    out: wp.array4d[float],
) -> None:
    n, row, column = wp.tid()
    moved = wp.vec3()
    for j in range(traction.shape[2]):
        for i in range(traction.shape[3]):
            if traction[n, 2, j, i] > 0.0:
                source = wp.vec3(traction[n, 0, j, i], traction[n, 1, j, i], traction[n, 2, j, i])
                moved += patch_warp.influence(table, row - j, column - i, source)
    for channel in range(first, 3):
        out[n, channel - first, row, column] = moved[channel] / stiffness[n]


@wp.struct
class _GelProblem:
    """One gel's part of a `Problem`."""

    penetration: wp.array[float]
    owner: wp.array[wp.int8]
    motion: wp.array2d[float]
    friction: wp.array[float]
    load: wp.array2d[float]
    stiffness: float


@wp.struct
class _GelSolution:
    """One gel's part of a `Solution`."""

    traction: wp.array2d[float]
    depth: wp.array[float]
    sink: wp.array[float]
    drag: wp.array[float]


@wp.kernel
def _solve(
    table: wp.array4d[float],
    columns: int,
    pitch: wp.vec2,
    by_load: bool,
    penetration: wp.array2d[float],
    owner: wp.array2d[wp.int8],
    motion: wp.array3d[float],
    friction: wp.array2d[float],
    load: wp.array3d[float],
    stiffness: wp.array[float],
    old_traction: wp.array3d[float],
    old_depth: wp.array2d[float],
    old_sink: wp.array2d[float],
    old_drag: wp.array2d[float],
    traction: wp.array3d[float],
    depth: wp.array2d[float],
    sink: wp.array2d[float],
    drag: wp.array2d[float],
    capped: wp.array[int],
    wanted: wp.array2d[wp.bool],
    listed: wp.array2d[int],
    fields: wp.array4d[float],
) -> None:
    n, thread = wp.tid()
    space = patch_warp.Patch(table, wanted[n], columns, thread, listed[n], 0, fields[n, SCRATCH_FIELDS], fields[n])
    grid = (owner.shape[1] // columns, columns, pitch[0], pitch[1])
    problem = _GelProblem(penetration[n], owner[n], motion[n], friction[n], load[n], stiffness[n])
    before = _GelSolution(old_traction[n], old_depth[n], old_sink[n], old_drag[n])
    after = _GelSolution(traction[n], depth[n], sink[n], drag[n])
    capped[n] = _solve_gel(space, grid, by_load, problem, before, after)
