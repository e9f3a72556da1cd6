"""Choosing the bodies that are near a gel, and following their poses relative to it."""

import warp as wp

from tactlab.geometry.motion import step_motion
from tactlab.lab.elastic.arrays_warp import Bodies, Dofs, Pad, Pair, moved_about, pose_of, seen_from

wp.set_module_options({"enable_backward": False})

GEL_LOOK_AHEAD = 0.004
"""Another gel is drawn only within this distance [m] and two steps' travel, since its dome has many triangles."""


@wp.func
def _box_gap(bodies: Bodies, own: int, other: int, pose: wp.transform) -> float:
    """The widest gap between two shapes' boxes along the axes of either, which is at most their distance [m]."""
    turn = wp.quat_to_matrix(pose.q)
    apart = wp.transform_point(pose, bodies.boxes[other, 0]) - bodies.boxes[own, 0]
    gap = float(-1.0e9)
    for axis in range(3):
        row = turn[axis]
        column = wp.vec3(turn[0, axis], turn[1, axis], turn[2, axis])
        along_own = wp.abs(apart[axis]) - wp.dot(wp.abs(row), bodies.boxes[other, 1]) - bodies.boxes[own, 1][axis]
        along_other = wp.abs(wp.dot(apart, column)) - wp.dot(wp.abs(column), bodies.boxes[own, 1])
        gap = wp.max(gap, wp.max(along_own, along_other - bodies.boxes[other, 1][axis]))
    return gap


@wp.func
def _ball_gap(bodies: Bodies, n: int, one: int, pose: wp.transform, other: int, other_pose: wp.transform) -> float:
    """The gap between the balls around two bodies' boxes, at poses in the world [m]."""
    first, second = bodies.shapes[n, one], bodies.shapes[n, other]
    apart = wp.transform_point(pose, bodies.boxes[first, 0]) - wp.transform_point(other_pose, bodies.boxes[second, 0])
    return wp.length(apart) - wp.length(bodies.boxes[first, 1]) - wp.length(bodies.boxes[second, 1])


@wp.func
def corrected_pose(bodies: Bodies, dofs: Dofs, engine: wp.array[wp.transform], n: int, body: int) -> wp.transform:
    """A body's pose in the world once its mover's correction is applied."""
    pose = pose_of(bodies, engine, n, body)
    mover = bodies.movers[body]
    if mover < 0:
        return pose
    if not dofs.corrected[mover, n]:
        return pose
    twist = wp.spatial_vector()
    for dof in range(dofs.starts[mover], dofs.starts[mover + 1]):
        twist += bodies.jacobian[n, body, dof - dofs.starts[mover]] * dofs.shift[n, dof]
    centre = wp.transform_vector(pose, bodies.centres[n, body])
    return moved_about(pose, centre, wp.spatial_top(twist), wp.spatial_bottom(twist))


@wp.kernel
def follow_bodies(
    bodies: Bodies,
    dofs: Dofs,
    pad: Pad,
    pairs: wp.array2d[Pair],
    near: wp.array[wp.bool],
    engine: wp.array[wp.transform],
    friction: wp.array2d[float],
    chosen: wp.array[wp.bool],
    shape_ids: wp.array2d[int],
    poses: wp.array2d[wp.transform],
    motion: wp.array2d[wp.spatial_vector],
    frictions: wp.array2d[float],
    shares: wp.array2d[float],
    area_ratios: wp.array2d[float],
    gel_pose: wp.array[wp.transform],
) -> None:
    """In the chosen environments, finish one gel's step and give its slots to the nearest bodies.

    It fills the arguments from `shape_ids` on for all environments, and marks in `near` the movers that are followed.
    """
    n = wp.tid()
    gel_pose[n] = corrected_pose(bodies, dofs, engine, n, pad.body)
    for slot in range(pad.slots):
        motion[n, slot] = wp.spatial_vector()
    if chosen[n]:
        for slot in range(pad.slots):
            pair = pairs[n, pad.first_pair + slot]
            if pair.body >= 0:
                turn = wp.spatial_bottom(pair.twist)
                shift = wp.spatial_top(pair.twist) + wp.cross(turn, pair.pivot)
                after = moved_about(pair.pose, pair.pivot - pair.pose.p, shift, turn)
                motion[n, slot] = step_motion(pair.pose, after) * pair.share
                pair.pose = after
                pair.last_twist = pair.twist
                pair.gap = _box_gap(bodies, bodies.shapes[n, pad.body], bodies.shapes[n, pair.body], after)
                pair.body = wp.where(pair.gap < pad.look_ahead, pair.body, -1)
                pairs[n, pad.first_pair + slot] = pair
        for body in range(bodies.shapes.shape[1]):
            if pad.weights[body] == 0.0 or bodies.shapes[n, body] < 0:
                continue
            # The second `look_ahead` is for the correction, which this quick test leaves out.
            if (
                _ball_gap(bodies, n, pad.body, gel_pose[n], body, pose_of(bodies, engine, n, body))
                > 2.0 * pad.look_ahead
            ):
                continue
            farthest, most = int(-1), float(-1.0e9)
            for slot in range(pad.slots):
                held = pairs[n, pad.first_pair + slot].body
                gap = wp.where(held < 0, pad.look_ahead, pairs[n, pad.first_pair + slot].gap)
                if held == body:
                    farthest = -1
                    break
                if gap > most:
                    farthest, most = slot, gap
            if farthest < 0:
                continue
            new = Pair()
            new.pose = seen_from(gel_pose[n], corrected_pose(bodies, dofs, engine, n, body))
            new.gap = _box_gap(bodies, bodies.shapes[n, pad.body], bodies.shapes[n, body], new.pose)
            if new.gap < most:
                new.gel = pad.body
                new.body = body
                new.damping_time = pad.damping_time
                new.weight = pad.weights[body]
                new.share = pad.shares[body]
                pairs[n, pad.first_pair + farthest] = new
                motion[n, farthest] = wp.spatial_vector()
    for slot in range(pad.slots):
        pair = pairs[n, pad.first_pair + slot]
        shape_ids[n, slot] = -1
        poses[n, slot] = wp.transform_identity()
        frictions[n, slot] = 0.0
        shares[n, slot] = 1.0
        area_ratios[n, slot] = wp.max(pair.area_ratio, 1.0)
        if pair.body >= 0:
            if pair.share == 1.0 or pair.gap < GEL_LOOK_AHEAD + 2.0 * wp.length(wp.spatial_top(pair.last_twist)):
                shape_ids[n, slot] = bodies.shapes[n, pair.body]
                shares[n, slot] = pair.share
            poses[n, slot] = pair.pose
            frictions[n, slot] = friction[n, pair.body] / area_ratios[n, slot]
            pairs[n, pad.first_pair + slot].friction = friction[n, pair.body]
            for side in range(2):
                mover = bodies.movers[wp.where(side == 0, pair.body, pad.body)]
                if mover >= 0:
                    near[mover] = True


@wp.kernel
def forget_bodies(pairs: wp.array2d[Pair], chosen: wp.array[wp.bool]) -> None:
    """Empty every pair of the chosen environments."""
    n, place = wp.tid()
    if chosen[n]:
        pairs[n, place].body = -1
