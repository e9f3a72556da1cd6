"""One step of the contact problem in Numba, threaded across sensors. `problem.py` states the problem."""

import numpy as np
from numba import prange
from torch import Tensor

from tactlab.backends.simd import kernel, parallel_kernel
from tactlab.core.grid import Grid
from tactlab.gel.layer import patch_cpu
from tactlab.gel.layer.descent_cpu import descend
from tactlab.gel.layer.patch_cpu import Patch, cover, respond
from tactlab.gel.layer.problem import GROSS_SLIP, MIN_REACH, Problem, Solution
from tactlab.geometry.touch import NOTHING


def solve(table: Tensor, cells: Grid, problem: Problem, by_load: bool, before: Solution, after: Solution) -> None:
    """Fill `after`, which holds zeros but for its traction, with the solution that follows `before`."""
    given, old, new = (tuple(tensor.numpy() for tensor in group) for group in (problem, before, after))
    _solve_all(table.numpy(), cells.pitch, by_load, given, old, new)


def displace(table: Tensor, traction: Tensor, stiffness: Tensor, first: int, out: Tensor) -> None:
    """Write every cell's displacement from channel `first` on. Shapes are (N, 3, h, w) and (N, 3 - first, h, w)."""
    patch_cpu.displace(table.numpy(), traction.numpy(), stiffness.numpy(), first, out.numpy())


@parallel_kernel
def _solve_all(table: np.ndarray, pitch: tuple, by_load: bool, given: tuple, old: tuple, new: tuple) -> None:
    for n in prange(len(given[0])):
        touch = (given[0][n], given[1][n], given[2][n], given[3][n], given[4][n], given[5][n])
        was, now = (old[0][n], old[1][n], old[4][n]), (new[0][n], new[1][n], new[2][n], new[4][n])
        new[5][n] = _solve_gel(table, pitch, by_load, touch, was, now)


@kernel
def _solve_gel(table: np.ndarray, pitch: tuple, by_load: bool, touch: tuple, old: tuple, new: tuple) -> int:
    """Solve one gel, and return how many of its solves hit the iteration cap."""
    penetration, owner, motion, friction, load, stiffness = touch
    old_traction, old_depth, old_drag = old
    traction, depth, sink, drag = new
    traction.fill(0)
    capped = 0
    dragged = np.zeros(4)  # Pressure times the slide and the turn, and pressure alone.
    flat = traction.reshape(3, -1)
    for body in range(len(friction)):
        if by_load and load[body, 2] <= 0:
            continue
        lowest = _lowest(penetration.ravel(), owner.ravel(), body)
        if lowest <= (NOTHING if by_load else 0):
            continue
        total = load[body] / np.float32(pitch[0] * pitch[1])
        guess = old_depth[body] if by_load else lowest
        surface = (penetration, owner, body, lowest, stiffness)
        patch, was, now, depth[body], unfinished = _press(table, surface, old_traction, guess, total, by_load)
        sink[body] = depth[body] - lowest
        moved = _movement(patch, owner.shape, pitch, motion[body], -lowest)
        capped += unfinished + _rub(table, patch, was, now, moved, stiffness, friction[body], total, by_load)
        for slot, cell in enumerate(patch.cell):
            pressure = now[2, slot]
            if pressure > 0:
                flat[0, cell], flat[1, cell], flat[2, cell] = now[0, slot], now[1, slot], pressure
                dragged[0] += pressure * moved[0, slot]
                dragged[1] += pressure * moved[1, slot]
                dragged[2] += pressure * motion[body, 5]
                dragged[3] += pressure
    if dragged[3] > 0:
        for axis in range(3):
            drag[axis] = old_drag[axis] + dragged[axis] / dragged[3]
    return capped


@kernel
def _lowest(penetration: np.ndarray, owner: np.ndarray, body: int) -> np.float32:
    lowest = np.float32(NOTHING)
    for cell in range(len(owner)):
        lowest = max(lowest, penetration[cell] if owner[cell] == body else np.float32(NOTHING))
    return lowest


@kernel
def _press(table: np.ndarray, surface: tuple, old: np.ndarray, depth: float, total: np.ndarray, by_load: bool) -> tuple:
    """Solve for pressure. Return the patch, the old and the new traction on it, the depth, and if it hit the cap."""
    penetration, owner, body, lowest, stiffness = surface
    wanted = np.empty(owner.shape, np.bool_)
    reached, owners, before, mask = penetration.ravel(), owner.ravel(), old.reshape(3, -1), wanted.ravel()
    reach, start = max(1.3 * depth, MIN_REACH), depth
    while True:
        floor = np.float32(lowest - reach)
        for cell in range(len(mask)):
            # Cells that were pressed stay in the patch: their release moves the others.
            mine, released = owners[cell] == body, (owners[cell] < 0) & (before[2, cell] > 0)
            mask[cell] = (mine & ((reached[cell] > floor) | (before[2, cell] > 0))) | released
        patch = cover(wanted, table)
        slots = len(patch.cell)
        was, gradient = np.zeros((3, slots), np.float32), np.zeros((3, slots), np.float32)
        allowed, gap = np.zeros(slots, np.float32), np.zeros(slots, np.float32)
        for slot, cell in enumerate(patch.cell):
            if cell >= 0:
                was[0, slot], was[1, slot], was[2, slot] = before[0, cell], before[1, cell], before[2, cell]
                if owners[cell] == body:
                    allowed[slot], gap[slot] = 1, lowest - reached[cell]
        respond(table, patch, was, range(2, 3), gradient, range(2, 3))
        for slot in range(slots):
            gradient[2, slot] += np.float32(stiffness) * (gap[slot] - np.float32(start))
        now = was.copy()
        sunk, capped = descend(table, patch, now, gradient, range(2, 3), allowed, total, by_load)
        depth = start + sunk / stiffness
        needed = depth  # A bulge can lift the face to where the body is above the rest surface.
        for slot in range(slots):
            needed = max(needed, gap[slot] if now[2, slot] > 0 else 0)
        if 1.15 * needed <= reach or reach > -NOTHING / 2:
            return patch, was, now, depth, capped
        reach = min(1.4 * needed, 3 * reach)  # Too few cells overstate the depth, so grow by steps.


@kernel
def _movement(patch: Patch, shape: tuple, pitch: tuple, motion: np.ndarray, z: float) -> np.ndarray:
    """How far the body's surface moved along x and y over each slot [m]. A linear layer is flat, at height z."""
    rows, columns = shape
    moved = np.zeros((2, len(patch.cell)), np.float32)
    for slot, cell in enumerate(patch.cell):
        if cell >= 0:
            row, column = divmod(cell, columns)
            x, y = (column - (columns - 1) / 2) * pitch[0], (row - (rows - 1) / 2) * pitch[1]
            moved[0, slot] = motion[0] + motion[4] * z - motion[5] * y
            moved[1, slot] = motion[1] + motion[5] * x - motion[3] * z
    return moved


@kernel
def _rub(
    table: np.ndarray,
    patch: Patch,
    was: np.ndarray,
    now: np.ndarray,
    moved: np.ndarray,
    stiffness: float,
    friction: float,
    total: np.ndarray,
    by_load: bool,
) -> bool:
    """Solve for shear, in place in `now`, and return whether that hit the iteration cap."""
    slots = len(patch.cell)
    if friction <= 0 or (by_load and np.hypot(total[0], total[1]) >= GROSS_SLIP * friction * total[2]):
        for channel in range(2):
            ratio = total[channel] / total[2] if by_load else np.float32(0)
            for slot in range(slots):
                now[channel, slot] = ratio * now[2, slot]
        return False
    pressed, gradient, limit = np.empty_like(now), np.empty_like(now), np.empty(slots, np.float32)
    for slot in range(slots):
        pressed[2, slot], limit[slot] = now[2, slot] - was[2, slot], np.float32(friction) * now[2, slot]
    respond(table, patch, pressed, range(2, 3), gradient, range(2))
    for channel in range(2):
        for slot in range(slots):
            gradient[channel, slot] -= np.float32(stiffness) * moved[channel, slot]
    return descend(table, patch, now, gradient, range(2), limit, total, by_load)[1]
