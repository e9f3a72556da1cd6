"""Computes how a body moved relative to a gel in one step, which is what drives friction in the gel models."""

import warp as wp

wp.set_module_options({"enable_backward": False})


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
