"""One step of the contact problem of `problem.py` on one curved gel, for `curved_cpu.py` and `curved_warp.py`.

Like `descent.py`, it is written once and compiled by either back end. Two changes of variables let that descent, which
knows only a flat face, solve a curved one:

- A body that sinks along one way presses each cell by the cosine between that way and the cell's normal. Pressure is
  multiplied by that cosine and gaps are divided by it, so that all cells sink alike and the load is a plain sum.
- Shear is taken along two tangents that are carried from the middle of the patch to each cell by the least rotation.
"""

from typing import Any

from tactlab.gel.layer.descent import Field, compile_descent
from tactlab.gel.layer.problem import GROSS_SLIP, MAX_WIDENINGS, SCRATCH_FIELDS
from tactlab.geometry.touch import NOTHING

Vector = Any
"""A back end's three numbers."""
FIRST_REACH = 2e-4
"""Cells within this distance [m] of the body's deepest point are tried first, and set the way that it sinks."""
LEAST_FACING = 0.1
"""A cell whose normal has a smaller cosine with that way carries no load."""
# Rows of the compliance tables, as `radial_compliance` gives them.
NORMAL, SHEAR, SPREAD = range(3)
# Fields of the gel's face: each cell's position, then its axes.
POINT, ALONG_X, ALONG_Y, INWARD = range(4)
# Fields on a patch, after those of the flat solver.
GIVEN, RESULT, FIRST_TANGENT, SECOND_TANGENT, CURVED_FIELDS = range(SCRATCH_FIELDS, SCRATCH_FIELDS + 5)


def compile_curved(backend: Any) -> tuple[Any, Any]:
    """Return the functions `solve_gel` and `displace_gel` for a back end: `scattered_cpu` or `scattered_warp`."""
    function, leaf, single, slots, vec3 = backend.function, backend.leaf, backend.single, backend.slots, backend.vec3
    block_sum, block_max, superpose = backend.block_sum, backend.block_max, backend.superpose

    @leaf
    def dot(a: Vector, b: Vector) -> float:
        return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]

    @leaf
    def cross(a: Vector, b: Vector) -> Vector:
        return vec3(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])

    @leaf
    def plus(a: Vector, factor: float, b: Vector) -> Vector:
        return vec3(a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])

    @leaf
    def blend(x: float, a: Vector, y: float, b: Vector) -> Vector:
        return plus(vec3(x * a[0], x * a[1], x * a[2]), y, b)

    @leaf
    def summed(a: Vector) -> Vector:
        return vec3(block_sum(a[0]), block_sum(a[1]), block_sum(a[2]))

    @leaf
    def unit(a: Vector) -> Vector:
        length = backend.sqrt(dot(a, a))
        return vec3(a[0] / length, a[1] / length, a[2] / length) if length > 1e-15 else vec3(0.0, 0.0, -1.0)

    @leaf
    def at(fields: Any, field: int, index: int) -> Vector:
        return vec3(fields[field, 0, index], fields[field, 1, index], fields[field, 2, index])

    @leaf
    def put(fields: Any, field: int, index: int, value: Vector) -> None:
        fields[field, 0, index] = value[0]
        fields[field, 1, index] = value[1]
        fields[field, 2, index] = value[2]

    @leaf
    def shear_at(face: Any, traction: Field, cell: int) -> Vector:
        return blend(traction[0, cell], at(face, ALONG_X, cell), traction[1, cell], at(face, ALONG_Y, cell))

    @leaf
    def respond(patch: Any, traction: Field, pressure: bool, out: Field, normal: bool) -> None:
        """Write the normal displacement from pressure, or else the lateral one from shear, in the changed variables."""
        fields = patch.scratch
        if pressure:
            for slot in slots(patch):
                fields[GIVEN, 0, slot] = traction[2, slot] * fields[4, 2, slot]
            superpose(patch, NORMAL, fields[GIVEN], 1, fields[RESULT])
            for slot in slots(patch):
                out[2, slot] = fields[RESULT, 0, slot] * fields[4, 2, slot]
        else:
            for slot in slots(patch):
                first, second = at(fields, FIRST_TANGENT, slot), at(fields, SECOND_TANGENT, slot)
                put(fields, GIVEN, slot, blend(traction[0, slot], first, traction[1, slot], second))
            superpose(patch, SHEAR, fields[GIVEN], 3, fields[RESULT])
            for slot in slots(patch):
                out[0, slot] = dot(at(fields, RESULT, slot), at(fields, FIRST_TANGENT, slot))
                out[1, slot] = dot(at(fields, RESULT, slot), at(fields, SECOND_TANGENT, slot))

    descend = compile_descent(backend, respond)

    @leaf
    def push_aside(patch: Any) -> None:
        """Write into field 1 how the pressure in field 0 moves each slot sideways [m], in the sensor frame."""
        fields, origin = patch.scratch, at(patch.face, POINT, patch.cell[0])
        superpose(patch, SPREAD, fields[0], 1, fields[1])
        for slot in slots(patch):
            arm = plus(at(patch.face, POINT, patch.cell[slot]), -1.0, origin)
            put(fields, GIVEN, slot, blend(fields[0, 0, slot], arm, 0.0, arm))
        superpose(patch, SPREAD, fields[GIVEN], 3, fields[RESULT])
        for slot in slots(patch):
            arm = plus(at(patch.face, POINT, patch.cell[slot]), -1.0, origin)
            put(fields, 1, slot, blend(fields[1, 0, slot], arm, -1.0, at(fields, RESULT, slot)))

    @leaf
    def press_patch(
        patch: Any, problem: Any, old: Field, body: int, lowest: float, start: float, force: Vector, by_load: bool
    ) -> tuple[Vector, float, int]:
        """Solve for pressure on a patch. Return the way that the body sinks, its depth, and 1 if that hit the cap."""
        penetration, owner, traction, fields = problem.penetration, problem.owner, patch.traction, patch.scratch
        gradient, allowed, gap, weight, way = fields[3], fields[4, 0], fields[4, 1], fields[4, 2], vec3(0.0, 0.0, 0.0)
        for slot in slots(patch):
            cell = patch.cell[slot]
            if int(owner[cell]) == body:
                way = plus(way, max(FIRST_REACH - lowest + penetration[cell], 0.0), at(patch.face, INWARD, cell))
        way = unit(summed(way))
        if by_load and dot(force, way) <= 0.0:
            for slot in slots(patch):
                traction[2, slot] = 0.0
            return way, 0.0, 0
        for slot in slots(patch):
            cell = patch.cell[slot]
            facing = dot(at(patch.face, INWARD, cell), way) if by_load else single(1.0)
            mine = int(owner[cell]) == body and facing > LEAST_FACING
            allowed[slot] = 1.0 if mine else 0.0
            weight[slot] = 1.0 / max(facing, LEAST_FACING)
            gap[slot] = lowest - penetration[cell] * weight[slot] if mine else 0.0
            traction[2, slot] = old[2, cell] / weight[slot]
        respond(patch, traction, True, gradient, True)
        for slot in slots(patch):
            gradient[2, slot] = gradient[2, slot] + problem.stiffness * (gap[slot] - start)
        sunk, capped = descend(patch, traction, gradient, True, allowed, vec3(0.0, 0.0, dot(force, way)), by_load)
        for slot in slots(patch):
            traction[2, slot] = traction[2, slot] * weight[slot]
        return way, start + sunk / problem.stiffness, capped

    @leaf
    def rub(patch: Any, problem: Any, old: Field, body: int, force: Vector, by_load: bool) -> int:
        """Solve for shear, in place in the patch's traction, and return 1 if that hit the iteration cap."""
        face, traction, fields, motion = patch.face, patch.traction, patch.scratch, problem.motion[body]
        gradient, limit, carried, pressed = fields[3], fields[4, 0], vec3(0.0, 0.0, 0.0), float(0.0)
        for slot in slots(patch):
            carried = plus(carried, traction[2, slot], at(face, INWARD, patch.cell[slot]))
            pressed += traction[2, slot]
            fields[0, 0, slot] = traction[2, slot] - old[2, patch.cell[slot]]
        carried, pressed = summed(carried), max(block_sum(pressed), 1e-9)
        axis = unit(carried)
        first = unit(cross(axis, vec3(0.0, 1.0, 0.0) if abs(axis[1]) < 0.7 else vec3(1.0, 0.0, 0.0)))
        second = cross(axis, first)
        # A tilted cell's shear lies partly along the axis, so on average only this share of it bears the load.
        share = (1.0 + dot(carried, axis) / pressed) / 2.0
        total = vec3(dot(force, first) / share, dot(force, second) / share, 0.0)
        needed = backend.sqrt(dot(total, total)) / pressed
        friction = max(problem.friction[body], needed)
        slide, turn = vec3(motion[0], motion[1], motion[2]), vec3(motion[3], motion[4], motion[5])
        push_aside(patch)
        for slot in slots(patch):
            cell = patch.cell[slot]
            inward = at(face, INWARD, cell)
            between, bend = plus(axis, 1.0, inward), -1.0 / max(1.0 + dot(axis, inward), 1e-3)
            one, other = (
                plus(first, bend * dot(first, inward), between),
                plus(second, bend * dot(second, inward), between),
            )
            put(fields, FIRST_TANGENT, slot, one)
            put(fields, SECOND_TANGENT, slot, other)
            surface = plus(at(face, POINT, cell), max(problem.penetration[cell], 0.0), inward)
            lag = plus(at(fields, 1, slot), -problem.stiffness, plus(slide, 1.0, cross(turn, surface)))
            gradient[0, slot] = dot(lag, one)
            gradient[1, slot] = dot(lag, other)
            traction[0, slot] = dot(shear_at(face, old, cell), one)
            traction[1, slot] = dot(shear_at(face, old, cell), other)
            limit[slot] = friction * traction[2, slot]
        if by_load:
            problem.friction[body] = friction
        if needed >= GROSS_SLIP * friction:
            for slot in slots(patch):
                traction[0, slot] = total[0] / pressed * traction[2, slot]
                traction[1, slot] = total[1] / pressed * traction[2, slot]
            return 0
        _, capped = descend(patch, traction, gradient, False, limit, total, by_load)
        return capped

    @leaf
    def keep(patch: Any, out: Field) -> None:
        """Write the patch's traction into the gel's, along each cell's own axes."""
        traction, fields = patch.traction, patch.scratch
        for slot in slots(patch):
            if traction[2, slot] > 0.0:
                cell, first, second = (
                    patch.cell[slot],
                    at(fields, FIRST_TANGENT, slot),
                    at(fields, SECOND_TANGENT, slot),
                )
                shear = blend(traction[0, slot], first, traction[1, slot], second)
                out[0, cell] = dot(shear, at(patch.face, ALONG_X, cell))
                out[1, cell] = dot(shear, at(patch.face, ALONG_Y, cell))
                out[2, cell] = traction[2, slot]

    @function
    def solve_gel(
        space: Any, area: float, max_depth: float, by_load: bool, last: bool, problem: Any, before: Any, after: Any
    ) -> int:
        """Add to `after` how far each body sinks into one gel, and return how many solves hit the iteration cap.

        Only the `last` pass of a step solves for shear, and writes the traction.
        """
        penetration, owner, load, old, wanted = (
            problem.penetration,
            problem.owner,
            problem.load,
            before.traction,
            space.wanted,
        )
        capped = int(0)
        for body in range(load.shape[0]):
            force, lowest = vec3(load[body, 0] / area, load[body, 1] / area, -load[body, 2] / area), single(NOTHING)
            guess = after.depth[body] if after.depth[body] > 0.0 else before.depth[body]
            for cell in backend.cells(space):
                lowest = max(lowest, penetration[cell] if int(owner[cell]) == body else single(NOTHING))
            lowest = block_max(lowest)
            if lowest <= (NOTHING if by_load else 0.0) or (by_load and dot(force, force) == 0.0):
                continue
            start = guess if by_load else lowest
            reach, widenings = max(1.2 * start, FIRST_REACH), int(0)
            while True:
                for cell in backend.cells(space):
                    # Cells that were pressed stay in the patch: their release moves the others.
                    who, near, pressed = int(owner[cell]), penetration[cell] >= lowest - reach, old[2, cell] > 0.0
                    wanted[cell] = (who == body and (near or pressed)) or (who < 0 and pressed)
                patch = backend.cover(space)
                way, depth, unfinished = press_patch(patch, problem, old, body, lowest, start, force, by_load)
                if depth <= reach or reach > max_depth or widenings == MAX_WIDENINGS:
                    sink = min(depth, max_depth) - lowest
                    if patch.thread == 0:
                        after.depth[body] = depth
                        after.sink[body] = after.sink[body] + sink
                        after.shift[body, 0] = after.shift[body, 0] + sink * way[0]
                        after.shift[body, 1] = after.shift[body, 1] + sink * way[1]
                        after.shift[body, 2] = after.shift[body, 2] + sink * way[2]
                    capped += unfinished
                    if last and depth > 0.0:
                        capped += rub(patch, problem, old, body, force, by_load)
                        keep(patch, after.traction)
                    break
                reach = min(1.2 * depth, 3.0 * reach)  # Too few cells overstate the depth, so grow by steps.
                widenings += 1
        return capped

    @function
    def displace_gel(space: Any, traction: Field, stiffness: float, targets: Any, out: Field) -> None:
        """Fill `out`, which holds zeros, with the last channels of the displacement at a mask of cells [m]."""
        face, wanted, peak = space.face, space.wanted, single(0.0)
        for cell in backend.cells(space):
            wanted[cell] = targets[cell] or traction[2, cell] > 0.0
            peak = max(peak, traction[2, cell])
        if block_max(peak) > 0.0:
            patch = backend.cover(space)
            fields = patch.scratch
            for slot in slots(patch):
                fields[0, 0, slot] = traction[2, patch.cell[slot]]
            superpose(patch, NORMAL, fields[0], 1, fields[RESULT])
            for slot in slots(patch):
                out[out.shape[0] - 1, patch.cell[slot]] = fields[RESULT, 0, slot] / stiffness
            if out.shape[0] == 3:
                push_aside(patch)
                for slot in slots(patch):
                    put(fields, GIVEN, slot, shear_at(face, traction, patch.cell[slot]))
                superpose(patch, SHEAR, fields[GIVEN], 3, fields[RESULT])
                for slot in slots(patch):
                    cell = patch.cell[slot]
                    moved = plus(at(fields, RESULT, slot), 1.0, at(fields, 1, slot))
                    out[0, cell] = dot(moved, at(face, ALONG_X, cell)) / stiffness
                    out[1, cell] = dot(moved, at(face, ALONG_Y, cell)) / stiffness

    return solve_gel, displace_gel
