"""Projected gradient descent by a block of Warp threads. It mirrors `descent_cpu.py`, which explains each part."""

import warp as wp

from tactlab.backends.simd import LANES
from tactlab.gel.layer.problem import MAX_ITERATIONS, MAX_PROJECTION_STEPS, SLACK_DECAY, TOLERANCES

wp.set_module_options({"enable_backward": False})


@wp.struct
class Patch:
    """The cells near a contact, and one thread's view of the fields on them."""

    table: wp.array4d[float]
    cell: wp.array[int]
    count: int
    columns: int
    thread: int
    traction: wp.array[wp.vec3]
    gradient: wp.array[wp.vec3]
    limit: wp.array[wp.vec3]
    """First, whether a cell may touch, or Coulomb's limit. Second, its gap to the body's lowest point."""
    trial: wp.array[wp.vec3]
    change: wp.array[wp.vec3]
    response: wp.array[wp.vec3]


@wp.func
def block_sum(value: float) -> float:
    """Sum a value over the block's threads, which also waits for them all."""
    return wp.tile_extract(wp.tile_sum(wp.tile(value)), 0)


@wp.func
def block_max(value: float) -> float:
    """Find the greatest of a value over the block's threads."""
    return wp.tile_extract(wp.tile_max(wp.tile(value)), 0)


@wp.func
def influence(table: wp.array4d[float], rows: int, columns: int, traction: wp.vec3) -> wp.vec3:
    """The displacement that many rows and columns away from a cell under this traction."""
    j, i = table.shape[2] // 2 + rows, (table.shape[3] - LANES) // 2 + columns
    moved = wp.vec3()
    for b in range(3):
        if traction[b] != 0.0:
            moved += traction[b] * wp.vec3(table[0, b, j, i], table[1, b, j, i], table[2, b, j, i])
    return moved


@wp.func
def respond(patch: Patch) -> None:
    """Set `response` to the displacement that `change` causes."""
    block_sum(0.0)
    for slot in range(patch.thread, patch.count, wp.block_dim()):
        row, column = patch.cell[slot] // patch.columns, patch.cell[slot] % patch.columns
        moved = wp.vec3()
        for source in range(patch.count):
            cell = patch.cell[source]
            moved += influence(
                patch.table, row - cell // patch.columns, column - cell % patch.columns, patch.change[source]
            )
        patch.response[slot] = moved
    block_sum(0.0)


@wp.func
def _project_pressure(patch: Patch, total: float, by_load: bool) -> wp.vec3:
    shift, floor, previous = float(0.0), float(0.0), float(-1.0)
    for _step in range(wp.where(by_load, MAX_PROJECTION_STEPS, 0)):
        count, carried = float(0.0), float(0.0)
        for slot in range(patch.thread, patch.count, wp.block_dim()):
            if patch.trial[slot][2] > floor:
                count += patch.limit[slot][0]
                carried += patch.limit[slot][0] * patch.trial[slot][2]
        count, carried = block_sum(count), block_sum(carried)
        if count == previous:
            break
        shift = (total - carried) / wp.max(count, 1.0)
        floor, previous = wp.where(count > 0.0, -shift, -1e30), count
    for slot in range(patch.thread, patch.count, wp.block_dim()):
        trial = patch.trial[slot]
        patch.trial[slot] = wp.vec3(trial[0], trial[1], patch.limit[slot][0] * wp.max(trial[2] + shift, 0.0))
    return wp.vec3(0.0, 0.0, shift)


@wp.func
def _project_shear(patch: Patch, total: wp.vec2, by_load: bool) -> wp.vec3:
    capacity = float(0.0)
    for slot in range(patch.thread, patch.count, wp.block_dim()):
        capacity += patch.limit[slot][0]
    enough = 1e-5 * block_sum(capacity)
    shift, best_shift, missing, radial = wp.vec2(), wp.vec2(), wp.vec2(), wp.vec3()
    best, damping, weight = float(1e30), float(0.01), float(0.0)
    for _step in range(wp.where(by_load, MAX_PROJECTION_STEPS, 0)):
        sums, moments = wp.vec3(), wp.vec3()
        for slot in range(patch.thread, patch.count, wp.block_dim()):
            u, v = patch.trial[slot][0] + shift[0], patch.trial[slot][1] + shift[1]
            square = u * u + v * v + 1e-12
            share = wp.min(patch.limit[slot][0] / wp.sqrt(square), 1.0)
            sums += share * wp.vec3(u, v, 1.0)
            moments += wp.where(share < 1.0, share / square, 0.0) * wp.vec3(u * u, u * v, v * v)
        error = total - wp.vec2(block_sum(sums[0]), block_sum(sums[1]))
        if wp.length(error) < best or damping >= 1.0:
            best, best_shift, missing, damping = wp.length(error), shift, error, damping / 4.0
            weight = block_sum(sums[2])
            radial = wp.vec3(block_sum(moments[0]), block_sum(moments[1]), block_sum(moments[2]))
        else:
            damping = wp.min(8.0 * damping, 1.0)
        if best <= enough:
            break
        j = wp.vec3(weight, 0.0, weight) - (1.0 - damping) * radial
        determinant = wp.max(j[0] * j[2] - j[1] * j[1], wp.max(1e-7 * weight * weight, 1e-30))
        step = wp.vec2(j[2] * missing[0] - j[1] * missing[1], j[0] * missing[1] - j[1] * missing[0])
        shift = best_shift + step / determinant
    for slot in range(patch.thread, patch.count, wp.block_dim()):
        trial = patch.trial[slot]
        shear = wp.vec2(trial[0], trial[1]) + best_shift
        shear *= wp.min(patch.limit[slot][0] / wp.sqrt(wp.length_sq(shear) + 1e-12), 1.0)
        patch.trial[slot] = wp.vec3(shear[0], shear[1], trial[2])
    return wp.vec3(best_shift[0], best_shift[1], 0.0)


@wp.func
def descend(patch: Patch, normal: bool, total: wp.vec3, by_load: bool) -> tuple[float, int]:
    """Bring the pressure, or else the shear, to its minimum. Return the pressure's multiplier [m], and 1 if capped."""
    channels = wp.where(normal, wp.vec3(0.0, 0.0, 1.0), wp.vec3(1.0, 1.0, 0.0))
    rate = 0.5 / influence(patch.table, 0, 0, wp.vec3(0.0, 0.0, 1.0))[2]
    multiplier, slack, first, capped = float(0.0), float(0.0), float(0.0), int(1)
    for iteration in range(MAX_ITERATIONS):
        for slot in range(patch.thread, patch.count, wp.block_dim()):
            patch.trial[slot] = patch.traction[slot] - rate * patch.gradient[slot]
        if normal:
            shift = _project_pressure(patch, total[2], by_load)
        else:
            shift = _project_shear(patch, wp.vec2(total[0], total[1]), by_load)
        multiplier += shift[2] / rate
        size, slope, scale, curvature = float(0.0), float(0.0), float(0.0), float(0.0)
        for slot in range(patch.thread, patch.count, wp.block_dim()):
            patch.change[slot] = patch.trial[slot] - patch.traction[slot]
            patch.gradient[slot] = patch.gradient[slot] - shift / rate
            size += wp.length_sq(patch.change[slot])
            slope += wp.dot(patch.change[slot], patch.gradient[slot])
            scale += wp.pow(wp.where(normal, patch.trial[slot][2], patch.limit[slot][0]), 2.0)
        size, slope, scale = block_sum(size), block_sum(slope), block_sum(scale)
        first = wp.where(iteration == 0, size, first)
        if size <= wp.clamp(1e-4 * first, wp.static(TOLERANCES[0] ** 2) * scale, wp.static(TOLERANCES[1] ** 2) * scale):
            capped = 0
            break
        respond(patch)
        for slot in range(patch.thread, patch.count, wp.block_dim()):
            curvature += wp.dot(patch.change[slot], patch.response[slot])
        curvature = block_sum(curvature)
        length = float(1.0)
        if iteration > 0:
            if slope + curvature / 2.0 > slack:
                length = wp.clamp(-slope / curvature, 0.0, 1.0)
            slack = SLACK_DECAY * (slack - length * (slope + length * curvature / 2.0))
        for slot in range(patch.thread, patch.count, wp.block_dim()):
            patch.traction[slot] = patch.traction[slot] + length * patch.change[slot]
            patch.gradient[slot] = patch.gradient[slot] + length * wp.cw_mul(channels, patch.response[slot])
        rate = size / wp.max(curvature, 1e-30)
    for slot in range(patch.thread, patch.count, wp.block_dim()):
        patch.traction[slot] = patch.trial[slot]
    return multiplier, capped
