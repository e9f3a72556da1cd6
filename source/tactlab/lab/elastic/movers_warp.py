"""Reading what PhysX's step did to joints and loose bodies, and applying the gels' correction to them."""

import warp as wp

from tactlab.lab.elastic.arrays_warp import Bodies, Dofs, Stop, moved_about, twist_between
from tactlab.lab.elastic.pairs_warp import corrected_pose

wp.set_module_options({"enable_backward": False})

UNBOUNDED = 1e30
SATURATION = 0.98
"""From this share of its limit of effort on, a drive no longer answers to motion."""
REACTION_GROWTH = 50.0
"""What holds a loose body up in one step is taken to bear up to this many times as much again."""
PINCHED = 200.0
"""A loose body is pinched once its other contacts would accelerate it by this much [m/s²]. Its inertia then no longer
keeps a correction small."""


@wp.struct
class RootHistory:
    """A loose body or a floating base at the end of the last step."""

    pose: wp.transform
    velocity: wp.spatial_vector


@wp.struct
class Drives:
    """An articulation's joint settings, each of shape (N, joints)."""

    stiffness: wp.array2d[float]
    damping: wp.array2d[float]
    armature: wp.array2d[float]
    effort_limits: wp.array2d[float]
    limits: wp.array2d[wp.vec2]


@wp.func
def _history(pose: wp.transform, velocity: wp.spatial_vector) -> RootHistory:
    history = RootHistory()
    history.pose = pose
    history.velocity = velocity
    return history


@wp.func
def _lag(travel: float, before: float, after: float, dt: float) -> float:
    """How far a coordinate fell short of its new velocity times dt, by being accelerated over substeps."""
    most = 0.5 * (after - before) * dt
    return wp.clamp(after * dt - travel, wp.min(most, 0.0), wp.max(most, 0.0))


@wp.kernel
def read_joints(
    dofs: Dofs,
    first: int,
    drives: Drives,
    history: wp.array2d[wp.vec2],
    age: wp.array2d[int],
    position: wp.array2d[float],
    velocity: wp.array2d[float],
    position_targets: wp.array2d[float],
    velocity_targets: wp.array2d[float],
    dt: float,
) -> None:
    """Fill the joints' drives, lags and stops. `age` counts the steps in a row that `history` has followed."""
    n, joint = wp.tid()
    now = position[n, joint]
    speed = velocity[n, joint]
    before = history[n, joint]
    spring = drives.stiffness[n, joint] * (position_targets[n, joint] - now)
    damper = drives.damping[n, joint] * (velocity_targets[n, joint] - speed)
    impedance = drives.armature[n, joint] / (dt * dt)
    if wp.max(wp.abs(spring), wp.abs(spring + damper)) < SATURATION * drives.effort_limits[n, joint]:
        impedance += drives.stiffness[n, joint] + drives.damping[n, joint] / dt
    low, high = wp.min(drives.limits[n, joint][0] - now, 0.0), wp.max(drives.limits[n, joint][1] - now, 0.0)
    lag = wp.clamp(wp.where(age[n, joint] > 0, _lag(now - before[0], before[1], speed, dt), 0.0), low, high)
    stop = Stop()
    stop.row = wp.spatial_vector(1.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    stop.low = low - wp.min(lag, 0.0)
    stop.high = high - wp.max(lag, 0.0)
    stop.strength = UNBOUNDED
    dofs.drive[n, first + joint] = impedance
    dofs.lag[n, first + joint] = lag
    dofs.stops[n, first + joint] = stop
    history[n, joint] = wp.vec2(now, speed)
    age[n, joint] += 1


@wp.kernel
def correct_joints(
    dofs: Dofs,
    mover: int,
    first: int,
    history: wp.array2d[wp.vec2],
    position: wp.array2d[float],
    velocity: wp.array2d[float],
) -> None:
    """Correct the joints' `history`, and copy it to `position` and `velocity`."""
    n, joint = wp.tid()
    state = history[n, joint]
    if dofs.corrected[mover, n]:
        state += wp.vec2(dofs.shift[n, first + joint], dofs.kick[n, first + joint])
    history[n, joint] = state
    position[n, joint] = state[0]
    velocity[n, joint] = state[1]


@wp.func
def _read_root(
    dofs: Dofs, n: int, first: int, before: RootHistory, now: RootHistory, centre: wp.vec3, age: int, dt: float
) -> wp.spatial_vector:
    """Fill the lags, and return the centre of mass's twist in this step with them added."""
    travel = twist_between(before.pose, now.pose, wp.transform_vector(before.pose, centre))
    for axis in range(6):
        lag = wp.where(age > 0, _lag(travel[axis], before.velocity[axis], now.velocity[axis], dt), 0.0)
        dofs.lag[n, first + axis] = lag
        travel[axis] = travel[axis] + lag
    return travel


@wp.kernel
def read_base(
    dofs: Dofs,
    first: int,
    centre: wp.array[wp.vec3],
    history: wp.array[RootHistory],
    age: wp.array[int],
    pose: wp.array[wp.transform],
    velocity: wp.array[wp.spatial_vector],
    dt: float,
) -> None:
    """Fill the lags of an articulation's floating base."""
    n = wp.tid()
    now = _history(pose[n], velocity[n])
    _read_root(dofs, n, first, history[n], now, centre[n], age[n], dt)
    history[n] = now
    age[n] += 1


@wp.func
def _arm(bodies: Bodies, n: int, body: int, pose: wp.transform) -> wp.vec3:
    """From the point at which the engine applies a force to a body, to its centre of mass [m]."""
    return wp.where(bodies.pushed_at_origin, wp.transform_vector(pose, bodies.centres[n, body]), wp.vec3())


@wp.func
def _hold_footing(
    bodies: Bodies, dofs: Dofs, n: int, body: int, first: int, reaction: wp.spatial_vector, turn: wp.quat, mass: float
) -> None:
    """Keep the correction from sliding a pinched body over what it is pressed on, which PhysX has left to friction.

    The footing is where the reaction's line leaves the ellipsoid that fits the body's bounding box.
    """
    force = wp.spatial_top(reaction)
    size = wp.max(wp.length(force), 1.0e-20)
    up = force / size
    extents = bodies.boxes[wp.max(bodies.shapes[n, body], 0), 1]
    footing = wp.cross(up, wp.spatial_bottom(reaction)) / size
    footing -= up * wp.length(wp.cw_mul(extents, wp.quat_rotate_inv(turn, up)))
    along = wp.normalize(wp.cross(up, wp.where(wp.abs(up[0]) < 0.5, wp.vec3(1.0, 0.0, 0.0), wp.vec3(0.0, 1.0, 0.0))))
    for axis in range(2, 4):
        stop = Stop()
        stop.row = wp.spatial_vector(along, wp.cross(footing, along))
        stop.offset = -axis
        stop.strength = wp.max(size - PINCHED * mass, 0.0)
        dofs.stops[n, first + axis] = stop
        along = wp.cross(up, along)


@wp.kernel
def read_loose(
    bodies: Bodies,
    dofs: Dofs,
    body: int,
    first: int,
    member: int,
    mass: wp.array[float],
    inertia: wp.array[wp.mat33],
    applied: wp.array[wp.spatial_vector],
    history: wp.array[RootHistory],
    age: wp.array[int],
    engine: wp.array[wp.transform],
    velocity: wp.array2d[wp.spatial_vector],
    gravity: wp.vec3,
    dt: float,
) -> None:
    """Fill a loose body's mass matrix, lags and stops. `applied` is the wrench that a user put on it in this step.

    What its other contacts exert follows from its acceleration. Their reaction would grow if the body were pushed
    into them, and fade if it left them, so a stop lies each way along that reaction. Without these stops the
    correction would press a light body into its table. It may always take back what PhysX's step did.
    """
    n = wp.tid()
    before = history[n]
    now = _history(engine[bodies.rows[n, body]], velocity[n, member])
    travel = _read_root(dofs, n, first, before, now, bodies.centres[n, body], age[n], dt)
    axes = wp.quat_to_matrix(now.pose.q)
    turned = axes * inertia[n] * wp.transpose(axes)
    for i in range(3):
        dofs.mass[n, first + i, i] = mass[n]
        for j in range(3):
            dofs.mass[n, first + 3 + i, 3 + j] = turned[i, j]
    gained = (now.velocity - before.velocity) / dt
    inertial = wp.spatial_vector(mass[n] * (wp.spatial_top(gained) - gravity), turned * wp.spatial_bottom(gained))
    force, arm = wp.spatial_top(applied[n]), _arm(bodies, n, body, now.pose)
    known = bodies.wrench[n, body] + wp.spatial_vector(force, wp.spatial_bottom(applied[n]) - wp.cross(arm, force))
    for side in range(2):
        stop = Stop()
        stop.row = (inertial - known) * float(1 - 2 * side)
        stop.offset = -side
        stop.low = -wp.max(wp.dot(stop.row, travel), 0.0)
        stop.high = UNBOUNDED
        stop.strength = wp.where(age[n] > 0, wp.where(side == 0, REACTION_GROWTH, 1.0), 0.0)
        dofs.stops[n, first + side] = stop
    _hold_footing(bodies, dofs, n, body, first, inertial - known, now.pose.q, wp.where(age[n] > 0, mass[n], UNBOUNDED))
    history[n] = now
    age[n] += 1


@wp.kernel
def correct_root(
    dofs: Dofs,
    mover: int,
    centre: wp.array[wp.vec3],
    history: wp.array[RootHistory],
    pose: wp.array[wp.transform],
    velocity: wp.array[wp.spatial_vector],
) -> None:
    """Correct the `history` of a loose body or a floating base, and copy it to `pose` and `velocity`."""
    n = wp.tid()
    now = history[n]
    shift, kick = wp.spatial_vector(), wp.spatial_vector()
    if dofs.corrected[mover, n]:
        for axis in range(6):
            shift[axis] = dofs.shift[n, dofs.starts[mover] + axis]
            kick[axis] = dofs.kick[n, dofs.starts[mover] + axis]
        arm = wp.transform_vector(now.pose, centre[n])
        now.pose = moved_about(now.pose, arm, wp.spatial_top(shift), wp.spatial_bottom(shift))
        now.velocity = now.velocity + kick
    history[n] = now
    pose[n] = now.pose
    velocity[n] = now.velocity


@wp.kernel
def hand_over(
    bodies: Bodies, dofs: Dofs, columns: wp.array[int], loads: wp.array3d[wp.vec3], engine: wp.array[wp.transform]
) -> None:
    """Give each of an asset's bodies the gels' force, their torque, and the point at which the engine applies both.

    `columns` has each body's index in `bodies`, or -1.
    """
    n, link = wp.tid()
    body = columns[link]
    if body >= 0:
        force, pose = wp.spatial_top(bodies.wrench[n, body]), corrected_pose(bodies, dofs, engine, n, body)
        loads[n, link, 0] = force
        loads[n, link, 1] = wp.spatial_bottom(bodies.wrench[n, body]) + wp.cross(_arm(bodies, n, body, pose), force)
        loads[n, link, 2] = pose.p
