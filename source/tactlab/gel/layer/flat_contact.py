"""One step of the contact problem of `problem.py` on one flat gel, for `contact_cpu.py` and `contact_warp.py`.

Like `descent.py`, it is written once and compiled by either back end. Cells have flat indices, row after row.
"""

from typing import Any

from tactlab.gel.layer.descent import Field, compile_descent
from tactlab.gel.layer.problem import GROSS_SLIP, MAX_WIDENINGS, MIN_REACH
from tactlab.geometry.touch import NOTHING


def compile_contact(backend: Any) -> Any:
    """Return the function `solve_gel` for a back end, which is the module `patch_cpu` or `patch_warp`."""
    function, single, slots, respond = backend.function, backend.single, backend.slots, backend.respond
    block_sum, block_max, descend = backend.block_sum, backend.block_max, compile_descent(backend, respond)

    @function
    def press(
        space: Any, problem: Any, old: Any, body: int, lowest: float, start: float, total: Any, by_load: bool
    ) -> tuple[Any, float, int]:
        """Solve for pressure from the depth `start`. Return the patch, the body's depth, and 1 if it hit the cap."""
        penetration, owner, stiffness = problem.penetration, problem.owner, problem.stiffness
        wanted, reach, widenings = space.wanted, max(1.3 * start, MIN_REACH), int(0)
        while True:
            floor = single(lowest - reach)
            for cell in backend.cells(space):
                # Cells that were pressed stay in the patch: their release moves the others.
                who, near, pressed = int(owner[cell]), penetration[cell] > floor, old[2, cell] > 0.0
                wanted[cell] = (who == body and (near or pressed)) or (who < 0 and pressed)
            patch = backend.cover(space)
            traction, gradient = patch.traction, patch.scratch[3]
            allowed, gap = patch.scratch[4, 0], patch.scratch[4, 1]
            for slot in slots(patch):
                cell = patch.cell[slot]
                mine = cell >= 0 and int(owner[cell]) == body
                allowed[slot] = single(1.0 if mine else 0.0)
                gap[slot] = lowest - penetration[cell] if mine else single(0.0)
                for channel in range(3):
                    traction[channel, slot] = old[channel, cell] if cell >= 0 else single(0.0)
            respond(patch, traction, True, gradient, True)
            for slot in slots(patch):
                gradient[2, slot] = gradient[2, slot] + stiffness * (gap[slot] - single(start))
            sunk, capped = descend(patch, traction, gradient, True, allowed, total, by_load)
            depth = start + sunk / stiffness
            needed = float(depth)  # A bulge can lift the face to where the body is above the rest surface.
            for slot in slots(patch):
                needed = max(needed, gap[slot] if traction[2, slot] > 0.0 else 0.0)
            needed = block_max(needed)
            if 1.15 * needed <= reach or reach > -NOTHING / 2.0:
                return patch, depth, capped
            if widenings == MAX_WIDENINGS:
                return patch, depth, 1
            reach = min(1.4 * needed, 3.0 * reach)  # Too few cells overstate the depth, so grow by steps.
            widenings += 1

    @function
    def movement(patch: Any, grid: Any, motion: Any, z: float) -> Field:
        """Return how far the body's surface moved over each slot, at height z: along x and y [m], and about z [rad]."""
        rows, columns, pitch_x, pitch_y = grid
        moved = patch.scratch[5]
        for slot in slots(patch):
            row = patch.cell[slot] // columns
            x = (float(patch.cell[slot] - row * columns) - float(columns - 1) / 2.0) * pitch_x
            y = (float(row) - float(rows - 1) / 2.0) * pitch_y
            moved[0, slot] = motion[0] + motion[4] * z - motion[5] * y
            moved[1, slot] = motion[1] + motion[5] * x - motion[3] * z
            moved[2, slot] = motion[5]
        return moved

    @backend.leaf
    def rub(patch: Any, old: Any, moved: Field, stiffness: float, friction: float, total: Any, by_load: bool) -> int:
        """Solve for shear, in place in the patch's traction, and return 1 if that hit the iteration cap."""
        traction, pressed, gradient, limit = patch.traction, patch.scratch[0], patch.scratch[3], patch.scratch[4, 0]
        shear = backend.sqrt(total[0] * total[0] + total[1] * total[1])
        if friction <= 0.0 or (by_load and shear >= GROSS_SLIP * friction * total[2]):
            for slot in slots(patch):
                traction[0, slot] = total[0] / total[2] * traction[2, slot] if by_load else single(0.0)
                traction[1, slot] = total[1] / total[2] * traction[2, slot] if by_load else single(0.0)
            return 0
        for slot in slots(patch):
            cell = patch.cell[slot]
            pressed[2, slot] = traction[2, slot] - old[2, cell] if cell >= 0 else single(0.0)
            limit[slot] = friction * traction[2, slot]
        respond(patch, pressed, True, gradient, False)
        for channel in range(2):
            for slot in slots(patch):
                gradient[channel, slot] = gradient[channel, slot] - stiffness * moved[channel, slot]
        _, capped = descend(patch, traction, gradient, False, limit, total, by_load)
        return capped

    @function
    def solve_gel(space: Any, grid: Any, by_load: bool, problem: Any, before: Any, after: Any) -> int:
        """Solve one gel, and return how many of its solves hit the iteration cap.

        Args:
            space: The back end's `Workspace`.
            grid: The number of rows and of columns, and the cells' pitch along x and y [m].
            problem: This gel's part of a `Problem`. `before` and `after`, which holds zeros, are two `Solution`s'.
        """
        penetration, owner, friction, load = problem.penetration, problem.owner, problem.friction, problem.load
        old, traction = before.traction, after.traction
        area, capped = single(grid[2] * grid[3]), int(0)
        slide_x, slide_y, turn, pressed = float(0.0), float(0.0), float(0.0), float(0.0)  # Sums weighted by pressure.
        for body in range(friction.shape[0]):
            if by_load and load[body, 2] <= 0.0:
                continue
            lowest = single(NOTHING)
            for cell in backend.cells(space):
                lowest = max(lowest, penetration[cell] if int(owner[cell]) == body else single(NOTHING))
            lowest = block_max(lowest)
            if lowest <= (NOTHING if by_load else 0.0):
                continue
            total = (load[body, 0] / area, load[body, 1] / area, load[body, 2] / area)
            guess = before.depth[body] if by_load else lowest
            patch, depth, unfinished = press(space, problem, old, body, lowest, guess, total, by_load)
            after.depth[body] = depth
            after.sink[body] = single(depth) - lowest
            moved = movement(patch, grid, problem.motion[body], -lowest)
            capped += unfinished + rub(patch, old, moved, problem.stiffness, friction[body], total, by_load)
            for slot in slots(patch):
                pressure = patch.traction[2, slot]
                if pressure > 0.0:
                    for channel in range(3):
                        traction[channel, patch.cell[slot]] = patch.traction[channel, slot]
                    slide_x, slide_y = slide_x + pressure * moved[0, slot], slide_y + pressure * moved[1, slot]
                    turn, pressed = turn + pressure * moved[2, slot], pressed + pressure
        slide_x, slide_y, turn, pressed = block_sum(slide_x), block_sum(slide_y), block_sum(turn), block_sum(pressed)
        if pressed > 0.0:
            after.drag[0] = before.drag[0] + slide_x / pressed
            after.drag[1] = before.drag[1] + slide_y / pressed
            after.drag[2] = before.drag[2] + turn / pressed
        return capped

    return solve_gel


def compile_displacement(backend: Any) -> Any:
    """Return the function `displace_gel` for a back end, which is the module `patch_cpu` or `patch_warp`."""
    single, slots, respond = backend.single, backend.slots, backend.respond

    @backend.function
    def displace_gel(space: Any, traction: Field, stiffness: float, targets: Any, out: Field) -> None:
        """Fill `out`, which holds zeros, with the last channels of the displacement at a mask of cells [m]."""
        wanted, peak = space.wanted, single(0.0)
        for cell in backend.cells(space):
            wanted[cell] = targets[cell] or traction[2, cell] > 0.0
            peak = max(peak, traction[2, cell])
        if backend.block_max(peak) > 0.0:
            patch, first = backend.cover(space), 3 - out.shape[0]
            given, pressed, sheared = patch.traction, patch.scratch[0], patch.scratch[1]
            for channel in range(first, 3):
                for slot in slots(patch):
                    cell = patch.cell[slot]
                    given[channel, slot] = traction[channel, cell] / stiffness if cell >= 0 else single(0.0)
            respond(patch, given, True, pressed, True)
            if first < 2:
                respond(patch, given, True, pressed, False)
                respond(patch, given, False, sheared, False)
            for channel in range(first, 3):
                for slot in slots(patch):
                    cell = patch.cell[slot]
                    if cell >= 0:
                        out[channel - first, cell] = pressed[channel, slot] + (
                            sheared[channel, slot] if channel < 2 else single(0.0)
                        )

    return displace_gel
