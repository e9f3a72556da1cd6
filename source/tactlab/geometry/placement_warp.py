"""Checks the poses and forces that `render_bodies` is given, and puts them in the sensor frame, in one Warp kernel."""

import warp as wp

from tactlab.geometry.motion import in_frame, step_motion

wp.set_module_options({"enable_backward": False})

_NOT_UNIT = "Each of {} must end in a unit quaternion, xyzw; (0, 0, 0, 1) is no rotation."
FAULTS = (
    "poses contains NaN or infinity.",
    _NOT_UNIT.format("poses"),
    "forces contains NaN or infinity.",
    "sensor_poses contains NaN or infinity.",
    _NOT_UNIT.format("sensor_poses"),
)
"""What each flag that `place_bodies` can raise means."""


@wp.func
def _fault(pose: wp.transform) -> int:
    """Return 0 for a pose that isn't finite, 1 for one whose quaternion isn't a unit, and else -1."""
    turn = wp.transform_get_rotation(pose)
    if not (wp.isfinite(wp.transform_get_translation(pose)) and wp.isfinite(turn)):
        return 0
    return wp.where(wp.abs(wp.length(turn) - 1.0) > 0.01, 1, -1)


@wp.func
def _normalized(pose: wp.transform) -> wp.transform:
    return wp.transform(wp.transform_get_translation(pose), wp.normalize(wp.transform_get_rotation(pose)))


@wp.kernel
def place_bodies(
    poses: wp.array2d[wp.transform],
    forces: wp.array2d[wp.vec3],
    sensor_poses: wp.array[wp.transform],
    link_pose: wp.transform,
    any_side: bool,
    gel_friction: float,
    last_poses: wp.array2d[wp.transform],
    faults: wp.array[int],
    ids: wp.array2d[int],
    placed: wp.array2d[wp.transform],
    motion: wp.array2d[wp.spatial_vector],
    friction: wp.array2d[float],
    load: wp.array2d[wp.vec3],
) -> None:
    """Fill the last five arrays for each body. `forces` and `sensor_poses` may be empty. A faulty body is left out.

    A gel that is pressed from `any_side`, as a capsule is, sees to friction itself.
    """
    n, body = wp.tid()
    pose, force, fault, loaded = _normalized(poses[n, body]), wp.vec3(), _fault(poses[n, body]), forces.shape[0] > 0
    if loaded:
        force = wp.vec3(forces[n, body])
        fault = wp.where(fault < 0 and not wp.isfinite(force), 2, fault)
    if sensor_poses.shape[0] > 0:
        link = _normalized(sensor_poses[n])
        pose = in_frame(link_pose, in_frame(link, pose))
        force = wp.quat_rotate_inv(wp.transform_get_rotation(link) * wp.transform_get_rotation(link_pose), force)
        fault = wp.where(fault < 0 and _fault(sensor_poses[n]) >= 0, 3 + _fault(sensor_poses[n]), fault)
    if fault >= 0:
        faults[fault] = 1
        pose, force = wp.transform(wp.vec3(wp.nan), wp.quat_identity()), wp.vec3()
    presses = not loaded or wp.where(any_side, wp.length_sq(force) > 0.0, force[2] < 0.0)
    # The engine's forces are the truth: if it holds more than our friction could, friction was higher.
    held = wp.length(wp.vec2(force[0], force[1])) / wp.max(-force[2], 1e-9)
    ids[n, body] = wp.where(fault < 0 and presses, body, -1)
    placed[n, body] = pose
    known = fault < 0 and not wp.isnan(last_poses[n, body][0])
    motion[n, body] = wp.where(known, step_motion(last_poses[n, body], pose), wp.spatial_vector())
    friction[n, body] = wp.where(any_side, gel_friction, wp.max(gel_friction, held))
    load[n, body] = wp.vec3(force[0], force[1], -force[2])
