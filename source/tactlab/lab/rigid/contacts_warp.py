"""The kernels that turn PhysX's poses and forces into `Contacts`. They are small, so Warp runs them on the CPU too."""

import warp as wp

from tactlab.geometry.motion import in_frame, step_motion

wp.set_module_options({"enable_backward": False})

MIN_FORCE = 1e-5
"""Less than this [N] is rounding, left over from subtracting the bodies' forces from their total."""
MISMATCH = 0.01
"""The forces at a body's contact points must sum to its own within this share, for their moment to count."""


@wp.struct
class Scene:
    """The bodies that can touch each gel. Two-dimensional arrays are by environment and body."""

    gel_rows: wp.array[int]
    rows: wp.array2d[int]
    """Each body's row among the engine's transforms, or -1 for a body that is fixed at its origin."""
    origins: wp.array2d[wp.vec3]
    shape_ids: wp.array2d[int]
    shares: wp.array[float]
    """By shape, the share of the bodies' relative motion that this gel takes. Another gel takes the rest."""
    bounds: wp.array2d[wp.vec3]
    """By shape, the lowest and highest corner in its own frame. Only those of the last slot's group are filled in."""
    columns: wp.array[int]
    """Where each body's filters start among those of `ContactPoints`, and where the last one's end."""
    last_poses: wp.array2d[wp.transform]
    """Each body's pose in the sensor frame one step ago, or NaN after a reset."""
    apart: int
    """How many of the bodies, the first ones, have forces of their own."""
    any_side: bool
    """Whether the gel is a capsule, which is pressed from any side and finds its own normals."""


@wp.struct
class ContactPoints:
    """The normal forces and the friction on the gels, each at its own points, in the world frame.

    The entries of one gel and one filtered body are the `counts` from `starts` on, both of shape (N, filters).
    """

    magnitudes: wp.array2d[float]
    normals: wp.array2d[float]
    points: wp.array2d[float]
    counts: wp.array2d[wp.uint32]
    starts: wp.array2d[wp.uint32]
    frictions: wp.array2d[float]
    anchors: wp.array2d[float]
    anchor_counts: wp.array2d[wp.uint32]
    anchor_starts: wp.array2d[wp.uint32]


@wp.struct
class Wrench:
    """What one body exerts on a gel, along the world's axes and about the gel's origin."""

    force: wp.vec3
    moment: wp.vec3
    middle: wp.vec3
    """The plain mean of the points that press."""
    points: int
    """How many points carry it. One alone can carry no moment about itself."""


@wp.func
def _vector(array: wp.array2d[float], row: int) -> wp.vec3:
    return wp.vec3(array[row, 0], array[row, 1], array[row, 2])


@wp.func
def _summed_wrench(found: ContactPoints, n: int, first: int, last: int, origin: wp.vec3) -> Wrench:
    """Sum the forces of the filtered bodies from `first` up to `last` on gel `n`, and their moments about `origin`."""
    force, moment, places, points, anchors = wp.vec3(), wp.vec3(), wp.vec3(), int(0), int(0)
    for column in range(first, last):
        start = int(found.starts[n, column])
        for row in range(start, start + int(found.counts[n, column])):
            push = found.magnitudes[row, 0] * _vector(found.normals, row)
            force += push
            moment += wp.cross(_vector(found.points, row) - origin, push)
            if found.magnitudes[row, 0] != 0.0:
                places += _vector(found.points, row) - origin
                points += 1
        start = int(found.anchor_starts[n, column])
        for row in range(start, start + int(found.anchor_counts[n, column])):
            drag = _vector(found.frictions, row)
            force += drag
            moment += wp.cross(_vector(found.anchors, row) - origin, drag)
            anchors += wp.where(wp.length_sq(drag) > 0.0, 1, 0)
    return Wrench(force, moment, places / float(wp.max(points, 1)), wp.max(points, anchors))  # type: ignore[call-arg]


@wp.func
def _claim(scene: Scene, found: ContactPoints, n: int, body: int, pose: wp.transform) -> float:
    """Rank a body of the last slot's group by the force at its points, or without any, by how near its bounds are."""
    force = wp.length(_summed_wrench(found, n, scene.columns[body], scene.columns[body + 1], wp.vec3()).force)
    gel, shape = wp.transform_get_translation(wp.transform_inverse(pose)), scene.shape_ids[n, body]
    gap = wp.length(gel - wp.min(wp.max(gel, scene.bounds[shape, 0]), scene.bounds[shape, 1]))
    return wp.where(force > 0.0, force, -gap)


@wp.kernel
def gather_contacts(
    scene: Scene,
    transforms: wp.array[wp.transform],
    coefficients: wp.array2d[float],
    net_normal: wp.array2d[wp.vec3],
    net_friction: wp.array2d[wp.vec3],
    normals: wp.array3d[wp.vec3],
    frictions: wp.array3d[wp.vec3],
    found: ContactPoints,
    shape_ids: wp.array2d[int],
    poses: wp.array2d[wp.transform],
    motion: wp.array2d[wp.spatial_vector],
    friction: wp.array2d[float],
    load: wp.array2d[wp.vec3],
    force: wp.array[wp.vec3],
    gel_pose: wp.array[wp.transform],
    bodies: wp.array2d[int],
    moment: wp.array2d[wp.vec3],
    middle: wp.array2d[wp.vec3],
    points: wp.array2d[int],
    torque: wp.array[wp.vec3],
) -> None:
    """Fill one environment's `Contacts` from the engine's poses and forces, which are in the world frame."""
    n = wp.tid()
    gel = transforms[scene.gel_rows[n]]
    turn = wp.transform_get_rotation(gel)
    total = wp.quat_rotate_inv(turn, net_normal[n, 0] + net_friction[n, 0])
    gel_pose[n] = gel
    force[n] = total
    for member in range(shape_ids.shape[1]):
        shape_ids[n, member] = -1
    slots, used, unexplained = load.shape[1] - 1, int(0), wp.vec3(total)
    best = float(-wp.inf)

    for body in range(scene.rows.shape[1]):
        world = wp.transform(scene.origins[n, body], wp.quat_identity())
        if scene.rows[n, body] >= 0:
            world = transforms[scene.rows[n, body]]
        pose, before = in_frame(gel, world), wp.transform(scene.last_poses[n, body])
        scene.last_poses[n, body] = pose
        pushing, member = wp.vec3(unexplained), slots + body - scene.apart
        if body < scene.apart:
            pushing = wp.quat_rotate_inv(turn, normals[n, 0, body] + frictions[n, 0, body])
            unexplained -= pushing
            member = used
        last = wp.where(body < scene.apart, body + 1, found.counts.shape[1])
        wrench = _summed_wrench(found, n, wp.min(body, scene.apart), last, wp.transform_get_translation(gel))
        # Points are missing if PhysX ran out of room for them, or if a body of the group has no filter.
        complete = wp.length(wp.quat_rotate_inv(turn, wrench.force) - pushing) <= MISMATCH * wp.length(pushing)
        turning = wp.quat_rotate_inv(turn, wrench.moment)
        if complete and body <= scene.apart:
            torque[n] += turning
        pressing = wp.where(scene.any_side, wp.length(pushing), -pushing[2])
        if pressing < MIN_FORCE * (1.0 + wp.length(total)) or scene.shape_ids[n, body] < 0:
            continue
        if body < scene.apart:
            if used == slots:
                continue
            used += 1
        shape_ids[n, member] = scene.shape_ids[n, body]
        poses[n, member] = pose
        group = wp.min(member, slots)
        # A group has one friction and one motion: those of the body that presses.
        leads = body < scene.apart
        if not leads:
            claim = _claim(scene, found, n, body, pose)
            leads = claim > best
            best = wp.max(best, claim)
        if leads:
            load[n, group] = wp.vec3(pushing[0], pushing[1], -pushing[2])
            # PhysX's forces are the truth: if it holds more than this friction could, friction was higher.
            needed = wp.where(scene.any_side, 0.0, wp.length(wp.vec2(pushing[0], pushing[1])) / pressing)
            friction[n, group] = wp.max(coefficients[n, body], needed)
            bodies[n, group] = body
            moment[n, group] = turning
            middle[n, group] = wp.quat_rotate_inv(turn, wrench.middle)
            points[n, group] = wp.where(complete, wrench.points, 0)
            if not wp.isnan(before[0]):
                motion[n, group] = step_motion(before, pose) * scene.shares[scene.shape_ids[n, body]]


@wp.kernel
def swap_unseen(
    penetration: wp.array3d[float],
    owner: wp.array3d[wp.int8],
    load: wp.array2d[wp.vec3],
    stand_ins: wp.array[int],
    floor: float,
    shape_ids: wp.array2d[int],
) -> None:
    """Replace the shapes in a loaded slot with their stand-ins, unless one of its cells reaches past `floor` [m]."""
    n, slot = wp.tid()
    if wp.length_sq(load[n, slot]) == 0.0:
        return
    for row in range(owner.shape[1]):
        for column in range(owner.shape[2]):
            if int(owner[n, row, column]) == slot and penetration[n, row, column] > floor:
                return
    for member in range(slot, wp.where(slot == load.shape[1] - 1, shape_ids.shape[1], slot + 1)):
        if shape_ids[n, member] >= 0:
            shape_ids[n, member] = stand_ins[shape_ids[n, member]]
