"""The kernel that turns PhysX's poses and forces into `Contacts`. It is small, so Warp runs it on the CPU too."""

import warp as wp

from tactlab.geometry.motion import step_motion

wp.set_module_options({"enable_backward": False})

MIN_FORCE = 1e-5
"""Less than this [N] is rounding, left over from subtracting the bodies' forces from their total."""


@wp.struct
class Scene:
    """The bodies that can touch each gel. Two-dimensional arrays are by environment and body."""

    gel_rows: wp.array[int]
    rows: wp.array2d[int]
    """Each body's row among the engine's transforms, or -1 for a body that is fixed at its origin."""
    origins: wp.array2d[wp.vec3]
    shape_ids: wp.array2d[int]
    friction: wp.array2d[float]
    last_poses: wp.array2d[wp.transform]
    """Each body's pose in the sensor frame one step ago, or NaN after a reset."""
    apart: int
    """How many of the bodies, the first ones, have forces of their own."""
    any_side: bool
    """Whether the gel is a capsule, which is pressed from any side and finds its own normals."""


@wp.func
def _in_frame(frame: wp.transform, pose: wp.transform) -> wp.transform:
    # Subtracting the positions first keeps microns far from the world's origin.
    back = wp.quat_inverse(wp.transform_get_rotation(frame))
    offset = wp.transform_get_translation(pose) - wp.transform_get_translation(frame)
    return wp.transform(wp.quat_rotate(back, offset), wp.normalize(back * wp.transform_get_rotation(pose)))


@wp.kernel
def gather_contacts(
    scene: Scene,
    transforms: wp.array[wp.transform],
    net_normal: wp.array2d[wp.vec3],
    net_friction: wp.array2d[wp.vec3],
    normals: wp.array3d[wp.vec3],
    frictions: wp.array3d[wp.vec3],
    shape_ids: wp.array2d[int],
    poses: wp.array2d[wp.transform],
    motion: wp.array2d[wp.spatial_vector],
    friction: wp.array2d[float],
    load: wp.array2d[wp.vec3],
    force: wp.array[wp.vec3],
    gel_pose: wp.array[wp.transform],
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

    for body in range(scene.rows.shape[1]):
        world = wp.transform(scene.origins[n, body], wp.quat_identity())
        if scene.rows[n, body] >= 0:
            world = transforms[scene.rows[n, body]]
        pose, before = _in_frame(gel, world), wp.transform(scene.last_poses[n, body])
        scene.last_poses[n, body] = pose
        pushing, member = wp.vec3(unexplained), slots + body - scene.apart
        if body < scene.apart:
            pushing = wp.quat_rotate_inv(turn, normals[n, 0, body] + frictions[n, 0, body])
            unexplained -= pushing
            member = used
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
        if wp.length_sq(load[n, group]) == 0.0:
            load[n, group] = wp.vec3(pushing[0], pushing[1], -pushing[2])
            # PhysX's forces are the truth: if it holds more than this friction could, friction was higher.
            needed = wp.where(scene.any_side, 0.0, wp.length(wp.vec2(pushing[0], pushing[1])) / pressing)
            friction[n, group] = wp.max(scene.friction[n, body], needed)
            if not wp.isnan(before[0]):
                motion[n, group] = step_motion(before, pose)
