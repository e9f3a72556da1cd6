"""Computes a body's pose relative to a gel and its motion in one step, which drives friction in the gel models."""

import warp as wp

wp.set_module_options({"enable_backward": False})


@wp.func
def in_frame(frame: wp.transform, pose: wp.transform) -> wp.transform:
    """Express a pose in a frame. Subtracting the positions first keeps microns far from the world's origin."""
    back = wp.quat_inverse(wp.transform_get_rotation(frame))
    offset = wp.transform_get_translation(pose) - wp.transform_get_translation(frame)
    return wp.transform(wp.quat_rotate(back, offset), wp.normalize(back * wp.transform_get_rotation(pose)))


@wp.func
def step_motion(before: wp.transform, after: wp.transform) -> wp.spatial_vector:
    """Compute a body's shift at the sensor's origin [m] and its turn [rad] between two poses in the sensor frame.

    The motion is taken about the middle of the step, so that a ball which rolls doesn't appear to slide.
    """
    turn = wp.transform_get_rotation(after) * wp.quat_inverse(wp.transform_get_rotation(before))
    axis = wp.vec3(turn[0], turn[1], turn[2]) * wp.where(turn[3] < 0.0, -1.0, 1.0)
    sine = wp.length(axis)
    rotation = axis * wp.where(sine > 1e-6, 2.0 * wp.atan2(sine, wp.abs(turn[3])) / wp.max(sine, 1e-6), 2.0)
    start, end = wp.transform_get_translation(before), wp.transform_get_translation(after)
    return wp.spatial_vector(end - start - wp.cross(rotation, (start + end) / 2.0), rotation)
