"""A bed of independent springs that stands in for the elastic layer within one implicit step.

The springs start from the layer's own traction, so at rest they exert exactly its wrench. Their stiffness only has to
be near the layer's, since the layer is solved again after every step. Too stiff a bed settles a little late and one
under half as stiff would ring, so each estimate leans to the stiff side.
"""

import warp as wp

from tactlab.gel.bottoming import BOTTOM_STIFFENING, BOTTOM_STRAIN
from tactlab.lab.elastic.arrays_warp import Bodies, Pad, Pair, Spring, pose_of, seen_from, twist_between

wp.set_module_options({"enable_backward": False})

TELEPORT = 0.02
"""A body that moves further than this in a step has been teleported [m]."""
MARGIN = 3e-3
"""A cell gets a spring if PhysX brings the body this near to it [m]: the correction may bring it nearer still."""
PIVOT_REACH = 0.05
"""A body turns about its centre of mass, or about the point on the way there that is this far from the gel [m]."""
FIRST_DEPTH = 0.05
"""The share of the gel's thickness at which the size of a contact that hasn't begun is estimated."""
MIN_SLOPE, MAX_SLOPE = 0.1, 1.0
"""A contact whose RMS slope along its shear is below the first counts as flat. Steeper flanks count as the second."""
CREEP = 3e-5
"""A body that rolls less than this in a step keeps the springs' resistance, and so comes to rest [m]."""
ROLL_LIMIT = 4.0
"""The most tilt stiffness that is put down to rolling, in loads times radii."""
PRESSED_STIFFENING, FREE_STIFFENING, SHEAR_STIFFENING = 1.2, 1.5, 1.3
"""Factors on the secant stiffness of pressed cells, and on a round punch's for other cells and for shear."""


@wp.struct
class Response:
    """The wrench that a body exerts on a gel at some twist, and its derivative by that twist."""

    wrench: wp.spatial_vector
    stiffness: wp.spatial_matrix


@wp.func
def _with_twist(pair: Pair, bodies: Bodies, engine: wp.array[wp.transform], n: int) -> Pair:
    """Add the twist that PhysX has given the body in this step. A teleported body leaves its pair."""
    predicted = seen_from(pose_of(bodies, engine, n, pair.gel), pose_of(bodies, engine, n, pair.body))
    pair.pivot = wp.vec3()
    if bodies.movers[pair.body] >= 0:
        centre = wp.transform_point(pair.pose, bodies.centres[n, pair.body])
        pair.pivot = centre * (PIVOT_REACH / wp.max(wp.length(centre), PIVOT_REACH))
    twist = twist_between(pair.pose, predicted, pair.pivot - pair.pose.p)
    turn = wp.spatial_bottom(twist)
    pair.twist = wp.spatial_vector(wp.spatial_top(twist) - wp.cross(turn, pair.pivot), turn)
    if not wp.length(wp.spatial_top(twist)) < TELEPORT:
        pair.body = -1
    return pair


@wp.func
def _slope(pad: Pad, penetration: wp.array[float], pressure: wp.array[float], cell: int) -> wp.vec2:
    """The body's slope along x and y at a pressed cell. Only pressed neighbours count, so a cliff at a rim doesn't."""
    slope = wp.vec2()
    for axis in range(2):
        for side in range(2):
            other = cell + (2 * side - 1) * wp.where(axis == 0, 1, pad.columns)
            if other >= 0 and other < pressure.shape[0] and pressure[other] > 0.0:
                run = float(2 * side - 1) * wp.max(wp.length(pad.points[other] - pad.points[cell]), 1.0e-6)
                one_sided = (penetration[other] - penetration[cell]) / run
                slope[axis] = wp.where(wp.abs(one_sided) > wp.abs(slope[axis]), one_sided, slope[axis])
    return slope


@wp.func
def _roll(pair: Pair, springs: wp.array2d[Spring], n: int) -> wp.vec3:
    """The springs' torque against the last step's turn, as far as rolling can explain it [N m].

    A spring follows one point of the body, so the bed takes a ball that rolls for a punch that tilts. A round body's
    bed has a tilt stiffness of a few times its load times its radius. Any more is a flat face's, and is real.
    """
    turn = wp.spatial_bottom(pair.last_twist)
    travel = wp.length(pair.pivot) * wp.length(turn)
    if travel <= CREEP:
        return wp.vec3()
    load, centre, torque = float(0.0), wp.vec3(), wp.vec3()
    for index in range(pair.first, pair.last):
        pressure = wp.max(springs[n, index].preload, 0.0)
        load, centre = load + pressure, centre + pressure * springs[n, index].point
    centre /= wp.max(load, 1.0e-20)
    # A body that is landing presses more cells in this step, though it sinks by less than in the last.
    sinking = (wp.spatial_top(pair.last_twist) + wp.cross(turn, centre)) / 4.0
    for index in range(pair.first, pair.last):
        spring = springs[n, index]
        arm = wp.cross(spring.point - centre, spring.inward)
        level = spring.preload + spring.stiffness * wp.dot(sinking, spring.inward)
        torque += arm * (wp.max(level + spring.stiffness * wp.dot(turn, arm), 0.0) - wp.max(level, 0.0))
    most = ROLL_LIMIT * load * travel
    share = wp.clamp(travel / CREEP - 1.0, 0.0, 1.0)
    return torque * (share * most / wp.max(wp.max(wp.length(torque), most), 1.0e-20))


@wp.kernel
def make_springs(
    bodies: Bodies,
    pad: Pad,
    pairs: wp.array2d[Pair],
    springs: wp.array2d[Spring],
    engine: wp.array[wp.transform],
    penetration: wp.array2d[float],
    owner: wp.array2d[wp.int8],
    elastic: wp.array3d[float],
    traction: wp.array3d[float],
    modulus: wp.array[float],
) -> None:
    """List one gel's springs, from its cells at the step's start.

    `elastic` is the layer's traction [Pa], shape (N, 3, C), and `traction` is what relaxation has left of it.
    """
    n = wp.tid()
    count = int(pad.first_spring)
    for slot in range(pad.slots):
        pair = pairs[n, pad.first_pair + slot]
        if pair.body >= 0:
            pair = _with_twist(pair, bodies, engine, n)
        pair.first = count
        pair.last = count
        pair.area_ratio = 1.0
        pairs[n, pad.first_pair + slot] = pair
        shift, turn = wp.spatial_top(pair.twist), wp.spatial_bottom(pair.twist)
        if pair.body < 0 or pair.gap > wp.length(shift) + wp.length(turn) * PIVOT_REACH + MARGIN:
            continue
        pressed, summed, deepest, rim = float(0.0), float(0.0), float(-1.0), float(1.0)
        level, sloped = float(0.0), float(0.0)
        for cell in range(owner.shape[1]):
            if int(owner[n, cell]) == slot:
                deepest = wp.max(deepest, penetration[n, cell])
                if elastic[n, 2, cell] > 0.0:
                    pressed, summed = pressed + 1.0, summed + penetration[n, cell]
                    rim = wp.min(rim, penetration[n, cell])
                    pull = wp.vec2(elastic[n, 0, cell], elastic[n, 1, cell])
                    uphill = wp.dot(pull, _slope(pad, penetration[n], elastic[n, 2], cell))
                    level += wp.length_sq(pull)
                    sloped += wp.min(uphill * uphill, MAX_SLOPE * MAX_SLOPE * wp.length_sq(pull))
        if sloped > MIN_SLOPE * MIN_SLOPE * level:
            pair.area_ratio = wp.sqrt(1.0 + sloped / level)
        covered = float(pressed)
        if pressed == 0.0:
            rim = 0.0
            for cell in range(owner.shape[1]):
                if int(owner[n, cell]) == slot and penetration[n, cell] > deepest - FIRST_DEPTH * pad.thickness:
                    covered += 1.0
        if covered == 0.0:
            continue
        # A round punch of the contact's area, and how much the rigid base under a thin layer stiffens it.
        area = covered * pad.cell_area
        nu = pad.poisson_ratio
        shear_modulus = pad.shear_modulus * modulus[n]
        radius = wp.sqrt(area / wp.pi)
        ratio = radius / pad.thickness
        confinement = 1.0 + 1.3 * ratio + 0.6 * ratio * ratio * ratio
        free = FREE_STIFFENING * 4.0 * shear_modulus * radius / (1.0 - nu) * confinement / covered
        least_depth, normal = wp.max(0.3 * summed / wp.max(pressed, 1.0), 1.0e-9), float(0.0)
        for cell in range(owner.shape[1]):
            if int(owner[n, cell]) != slot:
                continue
            depth = penetration[n, cell]
            frame = pad.frames[cell]
            spring = Spring()
            spring.inward = frame[2]
            spring.room = BOTTOM_STRAIN * pad.thickness - depth
            spring.point = pad.points[cell] + depth * spring.inward
            if elastic[n, 2, cell] > 0.0:
                spring.stiffness = PRESSED_STIFFENING * elastic[n, 2, cell] * pad.cell_area / wp.max(depth, least_depth)
                spring.preload = traction[n, 2, cell] * pad.cell_area
                spring.shear = (traction[n, 0, cell] * frame[0] + traction[n, 1, cell] * frame[1]) * pad.cell_area
                normal += spring.stiffness
            else:
                # Beside a contact the face has sunk with its rim. Without one, an overlap is already a force.
                gap = wp.where(pressed > 0.0, wp.max(rim - depth, 0.0), -depth)
                if gap > wp.max(wp.dot(shift + wp.cross(turn, spring.point), spring.inward), 0.0) + MARGIN:
                    continue
                spring.stiffness = free
                spring.preload = -free * gap
            springs[n, count] = spring
            count += 1
        # Mindlin's stiffness and the layer's plain shear. A long, narrow contact is stiffer than its area says.
        shear = shear_modulus * (8.0 * radius / (2.0 - nu) + area / pad.thickness)
        pair.shear_stiffness = SHEAR_STIFFENING * wp.max(shear, 0.68 * normal / confinement) * pair.area_ratio / covered
        pair.bottom_stiffness = BOTTOM_STIFFENING * shear_modulus * pad.cell_area / pad.thickness
        pair.last = count
        pair.roll = _roll(pair, springs, n)
        pairs[n, pad.first_pair + slot] = pair


@wp.func
def _normal_force(spring: Spring, bottom_stiffness: float, moved: wp.vec3, lead: wp.vec3) -> wp.vec2:
    """A spring's force [N] once its point has moved, and its stiffness [N/m]. `respond` explains `lead`."""
    stiffness, deeper = (
        spring.stiffness * wp.where(spring.preload > 0.0, lead[0], lead[2]),
        wp.dot(moved, spring.inward),
    )
    force = wp.max(spring.preload + stiffness * deeper, 0.0)
    if lead[2] * deeper > spring.room:
        force += bottom_stiffness * (lead[2] * deeper - spring.room)
        stiffness += bottom_stiffness * lead[2]
    return wp.vec2(force, stiffness)


@wp.func
def respond(
    pair: Pair, springs: wp.array2d[Spring], n: int, twist: wp.spatial_vector, lead: wp.vec3, secant: float
) -> Response:
    """Sum a pair's springs at a twist.

    Args:
        lead: How much of the twist counts: for pressure, for shear, and for a cell that isn't pressed yet.
        secant: A slipping spring has no stiffness along its slip. It is given this share of its secant stiffness.
    """
    shift, turn = wp.spatial_top(twist), wp.spatial_bottom(twist)
    force, torque, sticking = wp.vec3(), wp.vec3(), pair.shear_stiffness * lead[1]
    linear, mixed, angular = wp.mat33(), wp.mat33(), wp.mat33()
    for index in range(pair.first, pair.last):
        spring = springs[n, index]
        moved = shift + wp.cross(turn, spring.point)
        normal = _normal_force(spring, pair.bottom_stiffness, moved, lead)
        if normal[0] == 0.0:
            continue
        shear = spring.shear + sticking * (moved - wp.dot(moved, spring.inward) * spring.inward)
        size, limit = wp.length(shear), pair.friction * normal[0]
        kept = wp.where(size > limit, limit / wp.max(size, 1.0e-20), 1.0)
        sideways = sticking * kept
        tangent = wp.diag(wp.vec3(sideways)) + wp.outer(spring.inward * (normal[1] - sideways), spring.inward)
        if size > 1.001 * limit:
            tangent -= wp.outer(shear * ((1.0 - secant) * sideways / wp.max(size * size, 1.0e-30)), shear)
        total, arm = kept * shear + normal[0] * spring.inward, wp.skew(spring.point)
        force, torque = force + total, torque + wp.cross(spring.point, total)
        levered = arm * tangent
        linear, mixed, angular = linear + tangent, mixed + levered, angular - levered * arm
    response, stiffness = Response(), wp.spatial_matrix()
    for i in range(3):
        for j in range(3):
            stiffness[i, j] = linear[i, j]
            stiffness[i + 3, j + 3] = angular[i, j]
            stiffness[i + 3, j] = mixed[i, j]
            stiffness[j, i + 3] = mixed[i, j]
    response.wrench = wp.spatial_vector(force, torque - lead[0] * pair.roll) * pair.weight
    response.stiffness = stiffness * pair.weight
    return response


@wp.func
def work_rate(
    pair: Pair,
    springs: wp.array2d[Spring],
    n: int,
    twist: wp.spatial_vector,
    step: wp.spatial_vector,
    length: float,
    lead: wp.vec3,
) -> float:
    """The springs' wrench at `twist + length * step`, along `step`. Coulomb's limits stay those at `twist`."""
    rate = -lead[0] * wp.dot(pair.roll, wp.spatial_bottom(step))
    for index in range(pair.first, pair.last):
        spring = springs[n, index]
        start = wp.spatial_top(twist) + wp.cross(wp.spatial_bottom(twist), spring.point)
        way = wp.spatial_top(step) + wp.cross(wp.spatial_bottom(step), spring.point)
        moved, limit = (
            start + length * way,
            pair.friction * _normal_force(spring, pair.bottom_stiffness, start, lead)[0],
        )
        rate += _normal_force(spring, pair.bottom_stiffness, moved, lead)[0] * wp.dot(way, spring.inward)
        if limit > 0.0:
            sideways = moved - wp.dot(moved, spring.inward) * spring.inward
            shear = spring.shear + pair.shear_stiffness * lead[1] * sideways
            rate += wp.dot(shear, way) * limit / wp.max(wp.length(shear), limit)
    return rate * pair.weight
