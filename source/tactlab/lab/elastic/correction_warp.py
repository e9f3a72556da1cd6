"""The implicit step that corrects PhysX's prediction for the gels' forces, one environment a thread.

PhysX has stepped with the last step's gel wrenches held on the bodies. The correction x of the degrees of freedom
solves A x + held + Σ Jᵀ w(predicted twist + J x) = 0, where A = M / dt² + D / dt + K has their inertia and drives,
`held` is what PhysX applied, and w is the wrench of one pair's springs. Newton's method solves it with a line search.
"""

import warp as wp

from tactlab.lab.elastic.arrays_warp import Bodies, Dofs, Pair, Spring, pose_of
from tactlab.lab.elastic.dense_warp import apply_stops, factorize, squared_norm, substitute
from tactlab.lab.elastic.springs_warp import PRESSED_STIFFENING, SHEAR_STIFFENING, Response, respond, work_rate

wp.set_module_options({"enable_backward": False})

MAX_ITERATIONS, MAX_SEARCHES = 24, 8
TOLERANCE = 2e-3
"""On the error of each pair's wrench, relative to that wrench."""
LEVER = 5e-3
"""Turns a torque into a force, to measure a wrench by one number [m]."""
IMPLICIT_RATE = 120.0
"""At this many steps a second or fewer, a step is backward Euler's. Finer steps damp a vibration less and less."""
DAMPING_RATIO = 0.1
"""Finer steps still give a vibration this much damping, as far as backward Euler's would, so that bodies settle."""


@wp.struct
class Linearized:
    """One pair's springs, as a linear function of its twist."""

    twist: wp.spatial_vector
    """At which `response` holds."""
    response: Response
    lead: wp.vec3
    """See `respond`."""
    step: wp.spatial_vector
    """From `twist` to the solution of the linear system."""


@wp.struct
class Workspace:
    """Room for each environment's system, which has only the U unknowns of the movers that a gel acts on there."""

    first: wp.array2d[int]
    """Each mover's first unknown, or -1; shape (N, movers)."""
    dofs: wp.array2d[int]
    """Each unknown's degree of freedom, shape (N, U)."""
    columns: wp.array3d[wp.spatial_vector]
    """Each pair's twist for each unknown, shape (N, pairs, U)."""
    models: wp.array2d[Linearized]
    impedance: wp.array3d[wp.float64]
    matrix: wp.array3d[wp.float64]
    vectors: wp.array3d[wp.float64]
    """Shape (N, `VECTORS`, U)."""


HELD, CORRECTION, GOAL, STOP_FORCES, SPARE, VECTORS = range(6)


@wp.func
def _enlist(bodies: Bodies, dofs: Dofs, work: Workspace, n: int, body: int, size: int, dt: float) -> int:
    """Add the mover of a body to the system, unless it is there, and return the system's new size."""
    mover = bodies.movers[body]
    if mover < 0:
        return size
    start = dofs.starts[mover]
    count = dofs.starts[mover + 1] - dofs.starts[mover]
    if work.first[n, mover] >= 0:
        return size
    work.first[n, mover] = size
    for i in range(count):
        for j in range(size):
            work.impedance[n, size + i, j] = wp.float64(0.0)
        for j in range(i + 1):
            work.impedance[n, size + i, size + j] = wp.float64(dofs.mass[n, start + i, j] / (dt * dt))
        inertia = dofs.mass[n, start + i, i] / (dt * dt)
        work.impedance[n, size + i, size + i] += wp.float64(dofs.drive[n, start + i])
        # Where a drive rules the motion, PhysX's substeps are nearer the truth than one long step.
        dofs.shift[n, start + i] = dofs.lag[n, start + i] * inertia / (inertia + dofs.drive[n, start + i])
        work.dofs[n, size + i] = start + i
        work.vectors[n, HELD, size + i] = wp.float64(0.0)
        work.vectors[n, CORRECTION, size + i] = wp.float64(0.0)
    return size + count


@wp.func
def _centre(bodies: Bodies, n: int, pair: Pair, side: int) -> wp.vec3:
    """The centre of mass of a pair's gel (side 0) or body (side 1), in the sensor frame [m]."""
    if side == 0:
        return bodies.centres[n, pair.gel]
    return wp.transform_point(pair.pose, bodies.centres[n, pair.body])


@wp.func
def _link(
    bodies: Bodies, dofs: Dofs, work: Workspace, n: int, place: int, pair: Pair, axes: wp.quat, size: int
) -> None:
    """Fill a pair's columns, given the sensor frame's rotation in the world."""
    for i in range(size):
        work.columns[n, place, i] = wp.spatial_vector()
    for side in range(2):
        body = wp.where(side == 0, pair.gel, pair.body)
        mover = bodies.movers[body]
        centre = _centre(bodies, n, pair, side)
        if mover >= 0:
            for i in range(dofs.starts[mover + 1] - dofs.starts[mover]):
                twist = bodies.jacobian[n, body, i] * float(2 * side - 1)
                turn = wp.quat_rotate_inv(axes, wp.spatial_bottom(twist))
                shift = wp.quat_rotate_inv(axes, wp.spatial_top(twist)) - wp.cross(turn, centre)
                unknown = work.first[n, mover] + i
                work.columns[n, place, unknown] = work.columns[n, place, unknown] + wp.spatial_vector(shift, turn)


@wp.func
def _twist(work: Workspace, n: int, place: int, vector: int, size: int) -> wp.spatial_vector:
    twist = wp.spatial_vector()
    for i in range(size):
        twist += work.columns[n, place, i] * float(work.vectors[n, vector, i])
    return twist


@wp.func
def _copy_impedance(work: Workspace, n: int, size: int) -> None:
    for i in range(size):
        for j in range(i + 1):
            work.matrix[n, i, j] = work.impedance[n, i, j]


@wp.func
def _lead(
    work: Workspace, springs: wp.array2d[Spring], n: int, place: int, pair: Pair, size: int, dt: float
) -> wp.vec3:
    """At what share of the step the springs are evaluated: late enough to be stable, early enough to keep a ring.

    A share θ is stable while s (1 - 2θ) < 4, where s = (ω dt)² for the fastest vibration. The sum over all vibrations
    stands in for s. It needs the factorized impedance in `work.matrix`.
    """
    lead = wp.vec3(1.0)
    if IMPLICIT_RATE * dt < 0.99:
        mobility = wp.spatial_matrix()
        for axis in range(6):
            for i in range(size):
                work.vectors[n, SPARE, i] = wp.float64(work.columns[n, place, i][axis])
            substitute(work.matrix[n], size, work.vectors[n, SPARE])
            mobility[axis] = _twist(work, n, place, SPARE, size)
        for kind in range(2):
            only = wp.vec3(float(1 - kind), float(kind), 0.0) * (pair.share / pair.weight)
            fastest = wp.ddot(respond(pair, springs, n, wp.spatial_vector(), only, 1.0).stiffness, mobility)
            damped = wp.max(IMPLICIT_RATE * dt, 2.0 * DAMPING_RATIO / wp.sqrt(wp.max(fastest, 1.0e-12)))
            lead[kind] = wp.min(damped + fastest * fastest / (9.0 + fastest * fastest), 1.0)
    # The springs are made too stiff on purpose, which must not carry over to their damping.
    damping = wp.vec3(1.0 / PRESSED_STIFFENING, 1.0 / SHEAR_STIFFENING, 0.0) * (pair.damping_time / dt)
    return (lead + damping) * pair.share


@wp.func
def _solve_linear(dofs: Dofs, pairs: wp.array2d[Pair], work: Workspace, n: int, size: int) -> None:
    """Solve the system with every pair linearized, into the vector `GOAL` and each pair's `step`."""
    _copy_impedance(work, n, size)
    for i in range(size):
        work.vectors[n, GOAL, i] = -work.vectors[n, HELD, i]
    for place in range(pairs.shape[1]):
        if pairs[n, place].last > pairs[n, place].first:
            model = work.models[n, place]
            stiffness = wp.spatial_matrixd(model.response.stiffness)
            offset = wp.spatial_vectord(pairs[n, place].twist - model.twist)
            wrench = wp.spatial_vectord(model.response.wrench) + stiffness * offset
            for i in range(size):
                column = wp.spatial_vectord(work.columns[n, place, i])
                work.vectors[n, GOAL, i] -= wp.dot(column, wrench)
                pushed = stiffness * column
                for j in range(i + 1):
                    work.matrix[n, i, j] += wp.dot(pushed, wp.spatial_vectord(work.columns[n, place, j]))
    matrix = work.matrix[n]
    vectors = work.vectors[n]
    factorize(matrix, size)
    substitute(matrix, size, vectors[GOAL])
    apply_stops(matrix, size, dofs.stops[n], work.dofs[n], vectors[GOAL], vectors[STOP_FORCES], vectors[SPARE])
    for place in range(pairs.shape[1]):
        if pairs[n, place].last > pairs[n, place].first:
            reached = pairs[n, place].twist + _twist(work, n, place, GOAL, size)
            work.models[n, place].step = reached - work.models[n, place].twist


@wp.func
def _step_length(pairs: wp.array2d[Pair], springs: wp.array2d[Spring], work: Workspace, n: int, size: int) -> float:
    """How far to go towards `GOAL`: about to where the energy stops falling, found by regula falsi on its slope."""
    for i in range(size):
        work.vectors[n, SPARE, i] = work.vectors[n, GOAL, i] - work.vectors[n, CORRECTION, i]
    curvature = squared_norm(work.matrix[n], size, work.vectors[n, SPARE])
    low, low_slope, high, high_slope, length = float(0.0), float(-curvature), float(1.0), float(0.0), float(1.0)
    for search in range(MAX_SEARCHES):
        slope = (length - 1.0) * curvature
        for place in range(pairs.shape[1]):
            if pairs[n, place].last > pairs[n, place].first:
                model = work.models[n, place]
                linear = model.response.wrench + model.response.stiffness * model.step * length
                slope += work_rate(pairs[n, place], springs, n, model.twist, model.step, length, model.lead)
                slope -= wp.dot(linear, model.step)
        if slope <= 0.3 * curvature and (search == 0 or slope >= -0.3 * curvature):
            break
        if slope > 0.0:
            high, high_slope = length, slope
        else:
            low, low_slope = length, slope
        length = low + (high - low) * wp.clamp(low_slope / (low_slope - high_slope), 0.15, 0.85)
    return length


@wp.func
def _magnitude(wrench: wp.spatial_vector) -> float:
    return wp.length(wp.spatial_top(wrench)) + wp.length(wp.spatial_bottom(wrench)) / LEVER


@wp.func
def _iterate(
    dofs: Dofs, pairs: wp.array2d[Pair], springs: wp.array2d[Spring], work: Workspace, n: int, size: int
) -> int:
    """Run Newton's method, and return its number of iterations. The answer is `GOAL`, with each pair's linear model."""
    secant = float(1.0)
    for iteration in range(MAX_ITERATIONS):
        _solve_linear(dofs, pairs, work, n, size)
        if iteration == MAX_ITERATIONS - 1:
            break
        length = float(1.0)
        if iteration > 0:
            length = _step_length(pairs, springs, work, n, size)
        secant = wp.where(length < 1.0, wp.min(secant * 2.0, 1.0), secant * 0.2)
        converged = bool(length == 1.0)
        for place in range(pairs.shape[1]):
            if pairs[n, place].last > pairs[n, place].first:
                model = work.models[n, place]
                expected = model.response.wrench + model.response.stiffness * model.step
                model.twist = model.twist + length * model.step
                model.response = respond(pairs[n, place], springs, n, model.twist, model.lead, secant)
                error = _magnitude(model.response.wrench - expected)
                converged = converged and error <= TOLERANCE * _magnitude(expected) + 1.0e-7
                # Unlike the springs' own wrench, the expected one balances the inertia of even a very light body.
                work.models[n, place + pairs.shape[1]] = model
        if converged:
            return iteration + 1
        for place in range(pairs.shape[1]):
            if pairs[n, place].last > pairs[n, place].first:
                work.models[n, place] = work.models[n, place + pairs.shape[1]]
        for i in range(size):
            remaining = work.vectors[n, GOAL, i] - work.vectors[n, CORRECTION, i]
            work.vectors[n, CORRECTION, i] += wp.float64(length) * remaining
    return MAX_ITERATIONS


@wp.kernel
def correct(
    bodies: Bodies,
    dofs: Dofs,
    pairs: wp.array2d[Pair],
    springs: wp.array2d[Spring],
    work: Workspace,
    iterations: wp.array[int],
    engine: wp.array[wp.transform],
    dt: float,
) -> None:
    """Find each mover's correction, each pair's true twist, and the wrenches that PhysX is to hold next."""
    n = wp.tid()
    size = int(0)
    for index in range(work.first.shape[1]):
        work.first[n, index] = -1
        dofs.corrected[index, n] = False
    for place in range(pairs.shape[1]):
        if pairs[n, place].last > pairs[n, place].first:
            size = _enlist(bodies, dofs, work, n, pairs[n, place].gel, size, dt)
            size = _enlist(bodies, dofs, work, n, pairs[n, place].body, size, dt)
    for body in range(bodies.movers.shape[0]):
        wrench = bodies.wrench[n, body]
        mover = bodies.movers[body]
        bodies.wrench[n, body] = wp.spatial_vector()
        if mover >= 0 and wp.length_sq(wrench) > 0.0 and work.first[n, wp.max(mover, 0)] >= 0:
            dofs.corrected[mover, n] = True
            for i in range(dofs.starts[mover + 1] - dofs.starts[mover]):
                work.vectors[n, HELD, work.first[n, mover] + i] += wp.float64(
                    wp.dot(bodies.jacobian[n, body, i], wrench)
                )
    iterations[n] = 0
    if size == 0:
        return
    if IMPLICIT_RATE * dt < 0.99:
        _copy_impedance(work, n, size)
        factorize(work.matrix[n], size)
    for place in range(pairs.shape[1]):
        pair = pairs[n, place]
        if pair.last > pair.first:
            _link(bodies, dofs, work, n, place, pair, pose_of(bodies, engine, n, pair.gel).q, size)
            for i in range(size):
                pair.twist += work.columns[n, place, i] * dofs.shift[n, work.dofs[n, i]]
            pairs[n, place] = pair
            model = Linearized()
            model.twist = pair.last_twist
            model.lead = _lead(work, springs, n, place, pair, size, dt)
            model.response = respond(pair, springs, n, model.twist, model.lead, 1.0)
            work.models[n, place] = model
    iterations[n] = _iterate(dofs, pairs, springs, work, n, size)
    for place in range(pairs.shape[1]):
        pair = pairs[n, place]
        if pair.last > pair.first:
            model = work.models[n, place]
            axes = pose_of(bodies, engine, n, pair.gel).q
            pairs[n, place].twist = model.twist + model.step
            wrench = model.response.wrench + model.response.stiffness * model.step
            for side in range(2):
                body, force = wp.where(side == 0, pair.gel, pair.body), wp.spatial_top(wrench)
                if bodies.movers[body] >= 0 and wp.length_sq(wrench) > 0.0:
                    torque = wp.spatial_bottom(wrench) - wp.cross(_centre(bodies, n, pair, side), force)
                    turned = wp.spatial_vector(wp.quat_rotate(axes, force), wp.quat_rotate(axes, torque))
                    bodies.wrench[n, body] = bodies.wrench[n, body] + turned * float(1 - 2 * side)
                    dofs.corrected[bodies.movers[body], n] = True
    for i in range(size):
        dof = work.dofs[n, i]
        correction = float(work.vectors[n, GOAL, i])
        dofs.shift[n, dof] = dofs.shift[n, dof] + correction
        dofs.kick[n, dof] = correction / dt
