"""Projected gradient descent on a patch, for pressure and for shear. `problem.py` states the problem."""

import numpy as np

from tactlab.backends.simd import kernel
from tactlab.gel.layer.patch_cpu import Patch, respond, self_compliance
from tactlab.gel.layer.problem import MAX_ITERATIONS, MAX_PROJECTION_STEPS, SLACK_DECAY, TOLERANCES

ZERO, ONE, TINY = np.float32(0), np.float32(1), np.float32(1e-12)


@kernel
def descend(
    table: np.ndarray,
    patch: Patch,
    traction: np.ndarray,
    gradient: np.ndarray,
    channels: range,
    limit: np.ndarray,
    total: np.ndarray,
    by_load: bool,
) -> tuple[float, bool]:
    """Bring the traction's pressure or shear channels to their minimum.

    Return the pressure's multiplier [m], and whether the iteration cap ended the descent.

    Args:
        limit: For pressure, 1 where a cell may touch and else 0. For shear, Coulomb's limit [Pa].
        total: What each channel must sum to under a given load [Pa].
    """
    trial, change, response = np.empty_like(traction), np.empty_like(traction), np.empty_like(traction)
    shift, slots = np.zeros(3), len(limit)
    rate = np.float32(0.5 / self_compliance(table))
    multiplier = slack = first = 0.0
    for iteration in range(MAX_ITERATIONS):
        for channel in channels:
            for slot in range(slots):
                trial[channel, slot] = traction[channel, slot] - rate * gradient[channel, slot]
        if channels.start == 2:
            shift[2] = _project_pressure(trial[2], limit, total[2], by_load)
            scale = _dot(trial[2], trial[2])
        else:
            shift[0], shift[1] = _project_shear(trial[0], trial[1], limit, total[0], total[1], by_load)
            scale = _dot(limit, limit)
        multiplier += shift[2] / rate
        size = slope = curvature = 0.0
        for channel in channels:
            absorbed = np.float32(shift[channel] / rate)
            for slot in range(slots):
                change[channel, slot] = trial[channel, slot] - traction[channel, slot]
                gradient[channel, slot] -= absorbed
            size += _dot(change[channel], change[channel])
            slope += _dot(change[channel], gradient[channel])
        first = size if iteration == 0 else first
        if size <= min(max(1e-4 * first, TOLERANCES[0] ** 2 * scale), TOLERANCES[1] ** 2 * scale):
            break
        respond(table, patch, change, channels, response, channels)
        for channel in channels:
            curvature += _dot(change[channel], response[channel])
        length = ONE
        if iteration > 0:  # The first step only has to make the traction feasible.
            if slope + curvature / 2 > slack:
                length = np.float32(min(max(-slope / curvature, 0.0), 1.0))
            slack = float(SLACK_DECAY * (slack - length * (slope + length * curvature / 2)))
        for channel in channels:
            for slot in range(slots):
                traction[channel, slot] += length * change[channel, slot]
                gradient[channel, slot] += length * response[channel, slot]
        rate = np.float32(size / max(curvature, 1e-30))
    for channel in channels:
        for slot in range(slots):
            traction[channel, slot] = trial[channel, slot]
    return multiplier, iteration == MAX_ITERATIONS - 1


@kernel
def _dot(left: np.ndarray, right: np.ndarray) -> np.float32:
    total = ZERO
    for slot in range(len(left)):
        total += left[slot] * right[slot]
    return total


@kernel
def _project_pressure(pressure: np.ndarray, allowed: np.ndarray, total: float, by_load: bool) -> np.float32:
    """Clip at zero, after the shift that gives the right sum (Michelot's method), and return that shift."""
    shift, previous = ZERO, -ONE
    floor = ZERO
    for _ in range(MAX_PROJECTION_STEPS if by_load else 0):
        count = carried = ZERO
        for slot in range(len(pressure)):
            active = allowed[slot] if pressure[slot] > floor else ZERO
            count += active
            carried += active * pressure[slot]
        if count == previous:
            break
        shift = np.float32((total - carried) / max(count, ONE))
        floor, previous = -shift if count else np.float32(-1e30), count
    for slot in range(len(pressure)):
        pressure[slot] = allowed[slot] * max(pressure[slot] + shift, ZERO)
    return shift


@kernel
def _project_shear(
    x: np.ndarray, y: np.ndarray, limit: np.ndarray, total_x: float, total_y: float, by_load: bool
) -> tuple[float, float]:
    """Clip to Coulomb's discs, after the shift that gives the right sum (damped Newton), and return that shift."""
    best_x = best_y = shift_x = shift_y = 0.0
    best, damping, enough = 1e300, 0.01, (1e-5 * limit.sum()) ** 2
    kept = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for _ in range(MAX_PROJECTION_STEPS if by_load else 0):
        sums = _clipped_sums(x, y, limit, np.float32(shift_x), np.float32(shift_y))
        error = (total_x - sums[0]) ** 2 + (total_y - sums[1]) ** 2
        if error < best or damping >= 1:
            best, best_x, best_y, kept, damping = error, shift_x, shift_y, sums, damping / 4
        else:
            damping = min(8 * damping, 1.0)
        if best <= enough:
            break
        sum_x, sum_y, weight, xx, xy, yy = kept
        # At a damping of 1 the Jacobian is an upper bound, and the step is always safe.
        a, b, c = weight - (1 - damping) * xx, -(1 - damping) * xy, weight - (1 - damping) * yy
        determinant = max(a * c - b * b, 1e-7 * weight**2, 1e-30)
        shift_x = best_x + (c * (total_x - sum_x) - b * (total_y - sum_y)) / determinant
        shift_y = best_y + (a * (total_y - sum_y) - b * (total_x - sum_x)) / determinant
    for slot in range(len(limit)):
        u, v = x[slot] + np.float32(best_x), y[slot] + np.float32(best_y)
        share = min(limit[slot] / np.sqrt(u * u + v * v + TINY), ONE)
        x[slot], y[slot] = share * u, share * v
    return best_x, best_y


@kernel
def _clipped_sums(x: np.ndarray, y: np.ndarray, limit: np.ndarray, shift_x: np.float32, shift_y: np.float32) -> tuple:
    """The clipped shear's sum, and its Jacobian as weight × I - [[xx, xy], [xy, yy]]."""
    sum_x = sum_y = weight = xx = xy = yy = ZERO
    for slot in range(len(limit)):
        u, v = x[slot] + shift_x, y[slot] + shift_y
        inverse = ONE / np.sqrt(u * u + v * v + TINY)
        share = min(limit[slot] * inverse, ONE)
        radial = share * inverse * inverse if share < ONE else ZERO
        sum_x += share * u
        sum_y += share * v
        weight += share
        xx += radial * u * u
        xy += radial * u * v
        yy += radial * v * v
    return np.float64(sum_x), np.float64(sum_y), np.float64(weight), np.float64(xx), np.float64(xy), np.float64(yy)
