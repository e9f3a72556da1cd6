"""The kernels of `moments.py`, which explains them. They are small, so Warp runs them on the CPU too."""

import warp as wp

wp.set_module_options({"enable_backward": False})

MAX_TILT = 0.1
"""The steepest tilt [rad]. PhysX can put a whole load on one corner, which no tilt of a gel's contact does."""
NARROW = 0.01
"""A contact whose width has the variance v counts as curved by this share of a cell's side over v."""
ROUND = 6.0
"""A body is round if its own radius of curvature is less than this many lengths of the gel."""
LEVEL = 0.25
"""PhysX's solver leaves an even contact's load up to this share of a cell off centre. That is no reason to tilt."""
MIN_STUCK = 0.05
"""With less than this share of its load stuck, a contact twists freely and can take no more moment."""


@wp.struct
class Pad:
    """The size and the material of a flat gel, in SI units."""

    pitch: wp.vec2
    dome: wp.vec2
    """The curvature of the face along x and y."""
    length: float
    thickness: float
    shear_modulus: float
    poisson_ratio: float


@wp.struct
class Patch:
    """Sums over the cells that one body presses."""

    cells: float
    rim: float
    """How many of the cells' sides face a cell that isn't pressed."""
    place: wp.vec2
    spread: wp.mat22
    slope: wp.vec2
    bend: wp.mat22
    """The sums of the position r, of r rᵀ, of the body's slope s and of s rᵀ."""
    traction: wp.vec3
    moment: wp.vec3
    """The sums of traction and of its moment, sensor frame."""
    stuck: float


@wp.kernel
def apply_turns(
    bodies: wp.array2d[int],
    load: wp.array2d[wp.vec3],
    last_bodies: wp.array2d[int],
    pivots: wp.array2d[wp.vec2],
    turns: wp.array2d[wp.vec3],
    poses: wp.array2d[wp.transform],
    motion: wp.array2d[wp.spatial_vector],
) -> None:
    """Tilt one slot's bodies about its centre of pressure, and add its twist to its motion. A new body has neither."""
    n, slot = wp.tid()
    if bodies[n, slot] != last_bodies[n, slot] or load[n, slot][2] <= 0.0:
        turns[n, slot] = wp.vec3()
    last_bodies[n, slot] = bodies[n, slot]
    turn, pivot = turns[n, slot], wp.vec3(pivots[n, slot][0], pivots[n, slot][1], 0.0)
    motion[n, slot] += wp.spatial_vector(turn[2] * pivot[1], -turn[2] * pivot[0], 0.0, 0.0, 0.0, turn[2])
    if turn[0] != 0.0 or turn[1] != 0.0:
        tilt = wp.normalize(wp.quat(-turn[1] / 2.0, turn[0] / 2.0, 0.0, 1.0))
        for member in range(slot, wp.where(slot == turns.shape[1] - 1, poses.shape[1], slot + 1)):
            poses[n, member] = wp.transform(pivot - wp.quat_rotate(tilt, pivot), tilt) * poses[n, member]


@wp.func
def _place(pad: Pad, row: int, column: int, rows: int, columns: int) -> wp.vec2:
    index = wp.vec2(float(column) - float(columns - 1) / 2.0, float(row) - float(rows - 1) / 2.0)
    return wp.cw_mul(index, pad.pitch)


@wp.func
def _rise(depth: wp.array2d[float], owner: wp.array2d[wp.int8], row: int, column: int, down: int, right: int) -> float:
    """How much deeper a body is per cell along an axis. The gentler side counts, so that a wall is no curvature."""
    gentlest = float(1e9)
    for side in range(-1, 2, 2):
        j, i = row + side * down, column + side * right
        if j >= 0 and i >= 0 and j < depth.shape[0] and i < depth.shape[1] and owner[j, i] == owner[row, column]:
            rise = float(side) * (depth[j, i] - depth[row, column])
            gentlest = wp.where(wp.abs(rise) < wp.abs(gentlest), rise, gentlest)
    return wp.where(gentlest < 1e9, gentlest, 0.0)


@wp.func
def _patch(
    pad: Pad, slot: int, friction: float, depth: wp.array2d[float], owner: wp.array2d[wp.int8], field: wp.array3d[float]
) -> Patch:
    patch, rows, columns = Patch(), depth.shape[0], depth.shape[1]
    for row in range(rows):
        for column in range(columns):
            pressure = field[2, row, column]
            if pressure > 0.0 and int(owner[row, column]) == slot:
                place = _place(pad, row, column, rows, columns)
                shear = wp.vec2(field[0, row, column], field[1, row, column])
                rise = wp.vec2(_rise(depth, owner, row, column, 0, 1), _rise(depth, owner, row, column, 1, 0))
                slope, traction = wp.cw_div(rise, pad.pitch), wp.vec3(shear[0], shear[1], -pressure)
                patch.cells += 1.0
                # Each run of pressed cells has one start and one end.
                patch.rim += wp.where(row == 0 or field[2, wp.max(row - 1, 0), column] <= 0.0, 2.0, 0.0)
                patch.rim += wp.where(column == 0 or field[2, row, wp.max(column - 1, 0)] <= 0.0, 2.0, 0.0)
                patch.place += place
                patch.spread += wp.outer(place, place)
                patch.slope += slope
                patch.bend += wp.outer(slope, place)
                patch.traction += traction
                patch.moment += wp.cross(wp.vec3(place[0], place[1], 0.0), traction)
                patch.stuck += wp.where(wp.length(shear) < 0.999 * friction * pressure, pressure, 0.0)
    return patch


@wp.func
def _even_middle(
    pad: Pad,
    slot: int,
    middle: wp.vec2,
    tilt: wp.vec2,
    pivot: wp.vec2,
    depth: wp.array2d[float],
    owner: wp.array2d[wp.int8],
) -> wp.vec2:
    """Move the middle of PhysX's points to where it would be if they lay evenly over the body's overlap with the pad.

    That is between the overlap's centroid and the centre of its bounds, give or take half a cell.
    """
    rows, columns = depth.shape[0], depth.shape[1]
    low, high, places, count = wp.vec2(1e9), wp.vec2(-1e9), wp.vec2(), float(0.0)
    for row in range(rows):
        for column in range(columns):
            if int(owner[row, column]) == slot:
                place = _place(pad, row, column, rows, columns)
                # PhysX's pad is flat, and its body has no tilt of ours.
                if depth[row, column] + wp.dot(pad.dome, wp.cw_mul(place, place)) / 2.0 > wp.dot(tilt, place - pivot):
                    low, high = wp.min(low, place), wp.max(high, place)
                    places += place
                    count += 1.0
    if count == 0.0:
        return middle
    centroid, centre = places / count, (low + high) / 2.0
    return wp.min(
        wp.max(middle, wp.min(centroid, centre) - pad.pitch / 2.0), wp.max(centroid, centre) + pad.pitch / 2.0
    )


@wp.kernel
def correct_turns(
    pad: Pad,
    load: wp.array2d[wp.vec3],
    moment: wp.array2d[wp.vec3],
    middle: wp.array2d[wp.vec3],
    points: wp.array2d[int],
    friction: wp.array2d[float],
    depth: wp.array3d[float],
    owner: wp.array3d[wp.int8],
    field: wp.array4d[float],
    stiffness: wp.array[float],
    pivots: wp.array2d[wp.vec2],
    turns: wp.array2d[wp.vec3],
    torque: wp.array[wp.vec3],
) -> None:
    """Compare the moment of one slot's traction with PhysX's, and take a Newton step on its tilt and twist."""
    n, slot = wp.tid()
    tilt = wp.vec2(turns[n, slot][0], turns[n, slot][1])
    turns[n, slot] = wp.vec3()
    if load[n, slot][2] <= 0.0:
        return
    patch = _patch(pad, slot, friction[n, slot], depth[n], owner[n], field[n])
    if patch.cells == 0.0:
        return
    cell, one = pad.pitch[0] * pad.pitch[1], wp.identity(2, float)
    force, borne, wanted = patch.traction * cell, patch.moment * cell, moment[n, slot]
    pivot = wp.vec2(borne[1], -borne[0]) / -force[2]
    lever = pivot[0] * force[1] - pivot[1] * force[0]
    if points[n, slot] < 2:
        wp.atomic_add(torque, n, wp.where(points[n, slot] == 0, borne, wp.vec3(0.0, 0.0, borne[2] - lever)))
        return

    centre = patch.place / patch.cells
    spread = patch.spread / patch.cells - wp.outer(centre, centre) + one * (cell / 12.0)
    bend = (wp.outer(patch.slope, centre) - patch.bend) / patch.cells
    bend = ROUND * (bend - wp.diag(pad.dome) * (spread - one * (cell / 12.0))) + one * (NARROW * pad.pitch[0])
    curvature = bend * wp.inverse(spread / cell) * (pad.length / cell)
    squared = wp.transpose(curvature) * curvature
    # One along directions in which the contact is flat on the scale of the gel, and zero where it is round.
    flatness = wp.inverse(one + squared * squared)

    # Stiffness per area [Pa/m]: a half-space's under a disc of this radius, plus what the bonded base adds.
    radius, modulus = 2.0 * patch.cells * pad.pitch[0] / wp.max(patch.rim, 4.0), pad.shear_modulus * stiffness[n]
    confined = (4.0 + 0.2 * wp.pow(radius / pad.thickness, 2.0)) / pad.thickness
    tilting = modulus * (3.4 / ((1.0 - pad.poisson_ratio) * radius) + confined) * patch.cells * cell
    twisting = modulus * (3.4 / radius + 1.0 / pad.thickness) * patch.cells * cell * wp.trace(spread)

    # PhysX may keep all its few points on one side of an even contact. The moment that this alone causes is left out.
    goal, lopsided = wp.vec2(wanted[1], -wanted[0]) / load[n, slot][2], wp.vec2(middle[n, slot][0], middle[n, slot][1])
    even = _even_middle(pad, slot, lopsided, tilt, pivots[n, slot], depth[n], owner[n])
    goal = wp.min(wp.max(goal + even - lopsided, wp.min(goal, even)), wp.max(goal, even))
    tilt = flatness * (tilt + wp.inverse(spread / cell) * (goal - pivot) * (-force[2] / (tilting * cell)))
    shift = wp.length(spread * tilt) * tilting / (-force[2] * pad.pitch[0])  # Of the centre of pressure, in cells.
    tilt *= wp.clamp((shift - LEVEL) / (1.0 - LEVEL), 0.0, 1.0)
    tilt *= MAX_TILT / wp.max(wp.length(tilt), MAX_TILT)
    torsion, aim = borne[2] - lever, wanted[2] - lever
    if patch.stuck < MIN_STUCK * -patch.traction[2]:
        aim = wp.clamp(aim, -wp.abs(torsion), wp.abs(torsion))
    twist = wp.clamp((aim - torsion) / twisting, -MAX_TILT, MAX_TILT)
    turns[n, slot] = wp.vec3(tilt[0], tilt[1], wp.where(wp.trace(flatness) > 0.5, twist, 0.0))
    pivots[n, slot] = pivot
