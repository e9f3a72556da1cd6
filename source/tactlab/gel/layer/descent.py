"""Projected gradient descent on a patch of cells, for pressure and for shear. Both layers' solvers call it.

It is written once, in the Python that both Numba and Warp compile. There, a variable that a loop changes is declared by
a cast: `single` is 32 bits wide, and `float` is 64 in Numba and 32 in Warp.
"""

from typing import Any

from tactlab.gel.layer.problem import MAX_ITERATIONS, MAX_PROJECTION_STEPS, SLACK_DECAY, TOLERANCES

Field = Any
"""A back end's array of values on a patch, shape (slots,) or (3, slots)."""
FINEST, COARSEST = (tolerance**2 for tolerance in TOLERANCES)


def compile_descent(backend: Any, respond: Any) -> Any:
    """Return the function `descend` for a back end's module, such as `patch_cpu`, and the layer's response in it."""
    function, single, sqrt = backend.leaf, backend.single, backend.sqrt
    slots, channels, block_sum = backend.slots, backend.channels, backend.block_sum

    @function
    def dot(patch: Any, left: Field, right: Field) -> float:
        total = single(0.0)
        for slot in slots(patch):
            total += left[slot] * right[slot]
        return block_sum(total)

    @function
    def project_pressure(patch: Any, pressure: Field, allowed: Field, total: float, by_load: bool) -> float:
        """Clip at zero, after the shift that gives the right sum (Michelot's method), and return that shift."""
        shift, floor, previous = single(0.0), single(0.0), single(-1.0)
        for _step in range(MAX_PROJECTION_STEPS if by_load else 0):
            count, carried = single(0.0), single(0.0)
            for slot in slots(patch):
                active = allowed[slot] if pressure[slot] > floor else single(0.0)
                count += active
                carried += active * pressure[slot]
            count, carried = block_sum(count), block_sum(carried)
            if count == previous:
                break
            shift = (total - carried) / max(count, single(1.0))
            floor, previous = -shift if count != 0.0 else single(-1e30), count
        for slot in slots(patch):
            pressure[slot] = allowed[slot] * max(pressure[slot] + shift, single(0.0))
        return shift

    @function
    def clipped_sums(patch: Any, shear: Field, limit: Field, shift_x: float, shift_y: float) -> tuple:
        """Return the sum of the shifted and clipped shear, and its Jacobian as weight × I - [[xx, xy], [xy, yy]]."""
        x, y, weight, xx, xy, yy = single(0.0), single(0.0), single(0.0), single(0.0), single(0.0), single(0.0)
        for slot in slots(patch):
            u, v = shear[0, slot] + shift_x, shear[1, slot] + shift_y
            inverse = single(1.0) / sqrt(u * u + v * v + single(1e-12))
            share = min(limit[slot] * inverse, single(1.0))
            radial = share * inverse * inverse if share < 1.0 else single(0.0)
            x, y, weight = x + share * u, y + share * v, weight + share
            xx, xy, yy = xx + radial * u * u, xy + radial * u * v, yy + radial * v * v
        return block_sum(x), block_sum(y), block_sum(weight), block_sum(xx), block_sum(xy), block_sum(yy)

    @function
    def project_shear(patch: Any, shear: Field, limit: Field, total: Any, by_load: bool) -> tuple[float, float]:
        """Clip to Coulomb's discs, after the shift that gives the right sum (damped Newton), and return that shift."""
        capacity = single(0.0)
        for slot in slots(patch):
            capacity += limit[slot]
        enough, best, damping = 1e-5 * block_sum(capacity), float(1e30), float(0.01)
        best_x, best_y, shift_x, shift_y = float(0.0), float(0.0), float(0.0), float(0.0)
        sum_x, sum_y, weight, xx, xy, yy = float(0.0), float(0.0), float(0.0), float(0.0), float(0.0), float(0.0)
        for _step in range(MAX_PROJECTION_STEPS if by_load else 0):
            sums = clipped_sums(patch, shear, limit, single(shift_x), single(shift_y))
            error = (total[0] - sums[0]) ** 2.0 + (total[1] - sums[1]) ** 2.0
            if error < best or damping >= 1.0:
                best, best_x, best_y, damping = error, shift_x, shift_y, damping / 4.0
                sum_x, sum_y, weight, xx, xy, yy = sums
            else:
                damping = min(8.0 * damping, 1.0)
            if best <= enough * enough:
                break
            # At a damping of 1 the Jacobian is an upper bound, and the step is always safe.
            a, b, c = weight - (1.0 - damping) * xx, -(1.0 - damping) * xy, weight - (1.0 - damping) * yy
            determinant = max(a * c - b * b, max(1e-7 * weight * weight, 1e-30))
            shift_x = best_x + (c * (total[0] - sum_x) - b * (total[1] - sum_y)) / determinant
            shift_y = best_y + (a * (total[1] - sum_y) - b * (total[0] - sum_x)) / determinant
        for slot in slots(patch):
            u, v = shear[0, slot] + single(best_x), shear[1, slot] + single(best_y)
            share = min(limit[slot] / sqrt(u * u + v * v + single(1e-12)), single(1.0))
            shear[0, slot] = share * u
            shear[1, slot] = share * v
        return best_x, best_y

    @function
    def descend(
        patch: Any, traction: Field, gradient: Field, normal: bool, limit: Field, total: Any, by_load: bool
    ) -> tuple[float, int]:
        """Bring the traction's pressure if `normal`, or else its shear, to the minimum of the energy.

        Return the pressure's multiplier [m], and 1 if the iteration cap ended the descent.

        Args:
            gradient: The energy's gradient at the given traction [m].
            limit: For pressure, 1 where a cell may touch and else 0. For shear, Coulomb's limit [Pa].
            total: What each channel must sum to under a given load [Pa].
        """
        trial, change, response = patch.scratch[0], patch.scratch[1], patch.scratch[2]
        rate = single(0.5 / backend.self_compliance(patch.table))
        multiplier, slack, first, capped = float(0.0), float(0.0), float(0.0), int(1)
        for iteration in range(MAX_ITERATIONS):
            for channel in channels(normal):
                for slot in slots(patch):
                    trial[channel, slot] = traction[channel, slot] - rate * gradient[channel, slot]
            if normal:
                shift, shift_y = project_pressure(patch, trial[2], limit, total[2], by_load), 0.0
                scale = dot(patch, trial[2], trial[2])
                multiplier += shift / rate
            else:
                shift, shift_y = project_shear(patch, trial, limit, total, by_load)
                scale = dot(patch, limit, limit)
            size, slope, curvature = float(0.0), float(0.0), float(0.0)
            for channel in channels(normal):
                absorbed = single((shift_y if channel == 1 else shift) / rate)
                for slot in slots(patch):
                    change[channel, slot] = trial[channel, slot] - traction[channel, slot]
                    gradient[channel, slot] = gradient[channel, slot] - absorbed
                size += dot(patch, change[channel], change[channel])
                slope += dot(patch, change[channel], gradient[channel])
            first = size if iteration == 0 else first
            if size <= min(max(1e-4 * first, FINEST * scale), COARSEST * scale):
                capped = 0
                break
            respond(patch, change, normal, response, normal)
            for channel in channels(normal):
                curvature += dot(patch, change[channel], response[channel])
            length = single(1.0)
            if iteration > 0:  # The first step only has to make the traction feasible.
                if slope + curvature / 2.0 > slack:
                    length = single(min(max(-slope / curvature, 0.0), 1.0))
                slack = SLACK_DECAY * (slack - length * (slope + length * curvature / 2.0))
            for channel in channels(normal):
                for slot in slots(patch):
                    traction[channel, slot] = traction[channel, slot] + length * change[channel, slot]
                    gradient[channel, slot] = gradient[channel, slot] + length * response[channel, slot]
            rate = single(size / max(curvature, 1e-30))
        for channel in channels(normal):
            for slot in slots(patch):
                traction[channel, slot] = trial[channel, slot]
        return multiplier, capped

    return descend
