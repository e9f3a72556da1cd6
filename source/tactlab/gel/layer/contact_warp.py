"""One step of the contact problem in Warp, one block of threads to a gel. `problem.py` states the problem.

A thread owns every `block_dim`-th cell. Threads read each other's cells only in `respond`, between two block
sums, which are also barriers.
"""

import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.core.grid import Grid
from tactlab.gel.layer.descent_warp import Patch, block_max, block_sum, descend, influence, respond
from tactlab.gel.layer.problem import GROSS_SLIP, MIN_REACH, Problem, Solution
from tactlab.geometry.touch import NOTHING

wp.set_module_options({"enable_backward": False})

THREADS = 128


def solve(table: Tensor, cells: Grid, problem: Problem, by_load: bool, before: Solution, after: Solution) -> None:
    """Fill `after`, which holds zeros but for its traction, with the solution that follows `before`."""
    sensors, size = len(problem.penetration), cells.rows * cells.columns
    listed = torch.empty(sensors, size, dtype=torch.int32, device=table.device)
    fields = torch.empty(sensors, 6, size, 3, device=table.device)
    inputs = [table, wp.vec2(*cells.pitch), by_load, *problem, before.traction, before.depth, before.drag, *after[:3]]
    launch(_solve, sensors, [*inputs, after.drag, after.capped, listed, fields], table.device, block=THREADS)


def displace(table: Tensor, traction: Tensor, stiffness: Tensor, first: int, out: Tensor) -> None:
    """The displacement of every cell, from channel `first` on. Shapes are (N, 3, h, w) and (N, 3 - first, h, w)."""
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
                moved += influence(table, row - j, column - i, _cell_traction(traction[n], j, i))
    for channel in range(first, 3):
        out[n, channel - first, row, column] = moved[channel] / stiffness[n]


@wp.func
def _cell_traction(traction: wp.array3d[float], row: int, column: int) -> wp.vec3:
    return wp.vec3(traction[0, row, column], traction[1, row, column], traction[2, row, column])


@wp.func
def _gather(
    patch: Patch,
    penetration: wp.array2d[float],
    owner: wp.array2d[wp.int8],
    old: wp.array3d[float],
    body: int,
    floor: float,
) -> int:
    """List the body's cells that reach past the floor, and those that were pressed. Return how many."""
    count = int(0)
    block_sum(0.0)
    if patch.thread == 0:
        for row in range(owner.shape[0]):
            for column in range(owner.shape[1]):
                who, pressed = int(owner[row, column]), old[2, row, column] > 0.0
                if (who == body and (penetration[row, column] > floor or pressed)) or (who < 0 and pressed):
                    patch.cell[count] = row * patch.columns + column
                    count += 1
    return int(block_sum(float(count)))


@wp.func
def _movement(pitch: wp.vec2, rows: int, columns: int, cell: int, motion: wp.array[float], z: float) -> wp.vec3:
    """How far the body's surface moved over a cell: along x and y [m], and about z [rad]."""
    x = (float(cell % columns) - float(columns - 1) / 2.0) * pitch[0]
    y = (float(cell // columns) - float(rows - 1) / 2.0) * pitch[1]
    return wp.vec3(motion[0] + motion[4] * z - motion[5] * y, motion[1] + motion[5] * x - motion[3] * z, motion[5])


@wp.kernel
def _solve(
    table: wp.array4d[float],
    pitch: wp.vec2,
    by_load: bool,
    penetration: wp.array3d[float],
    owner: wp.array3d[wp.int8],
    motion: wp.array3d[float],
    friction: wp.array2d[float],
    load: wp.array2d[wp.vec3],
    stiffness: wp.array[float],
    old_traction: wp.array4d[float],
    old_depth: wp.array2d[float],
    old_drag: wp.array[wp.vec3],
    traction: wp.array4d[float],
    depth: wp.array2d[float],
    sink: wp.array2d[float],
    drag: wp.array[wp.vec3],
    capped: wp.array[int],
    listed: wp.array2d[int],
    fields: wp.array3d[wp.vec3],
) -> None:
    n, thread = wp.tid()
    rows, columns, stride = owner.shape[1], owner.shape[2], wp.block_dim()
    patch = Patch()
    patch.table = table
    patch.cell = listed[n]
    patch.columns = columns
    patch.thread = thread
    patch.traction = fields[n, 0]
    patch.gradient = fields[n, 1]
    patch.limit = fields[n, 2]
    patch.trial = fields[n, 3]
    patch.change = fields[n, 4]
    patch.response = fields[n, 5]
    for cell in range(thread, rows * columns, stride):
        for channel in range(3):
            traction[n, channel, cell // columns, cell % columns] = 0.0
    dragged, pressed, unfinished = wp.vec3(), float(0.0), int(0)

    for body in range(friction.shape[1]):
        lowest = float(NOTHING)
        for cell in range(thread, rows * columns, stride):
            if int(owner[n, cell // columns, cell % columns]) == body:
                lowest = wp.max(lowest, penetration[n, cell // columns, cell % columns])
        lowest = block_max(lowest)
        if lowest <= wp.where(by_load, NOTHING, 0.0) or (by_load and load[n, body][2] <= 0.0):
            continue
        total = load[n, body] / (pitch[0] * pitch[1])
        start = wp.where(by_load, old_depth[n, body], lowest)
        reach, deep, settled = wp.max(1.3 * start, MIN_REACH), float(start), bool(False)

        while not settled:
            patch.count = _gather(patch, penetration[n], owner[n], old_traction[n], body, lowest - reach)
            for slot in range(thread, patch.count, stride):
                row, column = patch.cell[slot] // columns, patch.cell[slot] % columns
                patch.traction[slot] = _cell_traction(old_traction[n], row, column)
                patch.change[slot] = patch.traction[slot]
                mine = int(owner[n, row, column]) == body
                patch.limit[slot] = wp.where(mine, wp.vec3(1.0, lowest - penetration[n, row, column], 0.0), wp.vec3())
            respond(patch)
            for slot in range(thread, patch.count, stride):
                gap = patch.limit[slot][1]
                patch.gradient[slot] = wp.vec3(0.0, 0.0, patch.response[slot][2] + stiffness[n] * (gap - start))
            sunk, cut_short = descend(patch, True, total, by_load)
            deep = start + sunk / stiffness[n]
            needed = float(deep)
            for slot in range(thread, patch.count, stride):
                needed = wp.max(needed, wp.where(patch.traction[slot][2] > 0.0, patch.limit[slot][1], 0.0))
            needed = block_max(needed)
            settled = 1.15 * needed <= reach or reach > -NOTHING / 2.0
            unfinished += wp.where(settled, cut_short, 0)
            reach = wp.min(1.4 * needed, 3.0 * reach)
        depth[n, body] = deep
        sink[n, body] = deep - lowest

        mu = friction[n, body]
        if mu <= 0.0 or (by_load and wp.length(wp.vec2(total[0], total[1])) >= GROSS_SLIP * mu * total[2]):
            for slot in range(thread, patch.count, stride):
                patch.traction[slot] = (
                    wp.where(by_load, total / total[2], wp.vec3(0.0, 0.0, 1.0)) * patch.traction[slot][2]
                )
        else:
            for slot in range(thread, patch.count, stride):
                was = old_traction[n, 2, patch.cell[slot] // columns, patch.cell[slot] % columns]
                patch.change[slot] = wp.vec3(0.0, 0.0, patch.traction[slot][2] - was)
                patch.limit[slot] = wp.vec3(mu * patch.traction[slot][2], 0.0, 0.0)
            respond(patch)
            for slot in range(thread, patch.count, stride):
                moved = _movement(pitch, rows, columns, patch.cell[slot], motion[n, body], -lowest)
                lag = patch.response[slot] - stiffness[n] * moved
                patch.gradient[slot] = wp.vec3(lag[0], lag[1], 0.0)
            sunk, cut_short = descend(patch, False, total, by_load)
            unfinished += cut_short

        for slot in range(thread, patch.count, stride):
            row, column, found = patch.cell[slot] // columns, patch.cell[slot] % columns, patch.traction[slot]
            if found[2] > 0.0:
                for channel in range(3):
                    traction[n, channel, row, column] = found[channel]
                dragged += found[2] * _movement(pitch, rows, columns, patch.cell[slot], motion[n, body], -lowest)
                pressed += found[2]

    dragged = wp.vec3(block_sum(dragged[0]), block_sum(dragged[1]), block_sum(dragged[2]))
    pressed = block_sum(pressed)
    capped[n] = unfinished
    drag[n] = wp.where(pressed > 0.0, old_drag[n] + dragged / wp.max(pressed, 1e-20), wp.vec3())
