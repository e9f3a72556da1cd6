"""The Warp kernels of the markers, for CUDA: FOTS's motion, and drawing the dots. Torch has the readable versions."""

import warp as wp

wp.set_module_options({"enable_backward": False})


@wp.struct
class Coefficients:
    """FOTS's coefficients, with the gain of dilation times a cell's area."""

    dilate_gain: float
    max_shear: float
    shear_decay: float
    max_twist: float
    twist_decay: float


@wp.kernel
def face_motion(
    rest: wp.array3d[float],
    traction: wp.array4d[float],
    displacement: wp.array4d[float],
    centres: wp.array[wp.vec2],
    out: wp.array[wp.vec3],
) -> None:
    """Write each gel's `GelState.pressure_centre` and `GelState.face_motion`."""
    n = wp.tid()
    total, centre, shift = float(0.0), wp.vec2(), wp.vec2()
    for j in range(rest.shape[1]):
        for i in range(rest.shape[2]):
            total += traction[n, 2, j, i]
            centre += traction[n, 2, j, i] * wp.vec2(rest[0, j, i], rest[1, j, i])
    total = wp.max(total, 1e-20)
    centre, swirl, inertia = centre / total, float(0.0), float(0.0)
    for j in range(rest.shape[1]):
        for i in range(rest.shape[2]):
            pressure, arm = traction[n, 2, j, i], wp.vec2(rest[0, j, i], rest[1, j, i]) - centre
            moved = wp.vec2(displacement[n, 0, j, i], displacement[n, 1, j, i])
            shift += pressure * moved
            swirl += pressure * (arm[0] * moved[1] - arm[1] * moved[0])
            inertia += pressure * wp.length_sq(arm)
    centres[n] = centre
    out[n] = wp.vec3(shift[0] / total, shift[1] / total, swirl / wp.max(inertia, 1e-20))


@wp.kernel
def fots_motion(
    fots: Coefficients,
    along_x: wp.array3d[float],
    along_y: wp.array3d[float],
    points: wp.array2d[wp.vec2],
    pixel_size: wp.vec2,
    depth: wp.array3d[float],
    centre: wp.array[wp.vec2],
    drag: wp.array[wp.vec3],
    out: wp.array3d[wp.vec2],
) -> None:
    """Write each marker's motion [px]. `along_x` and `along_y` hold its Gaussian at each cell, and that × the arm."""
    n, row, column = wp.tid()
    dilated = wp.vec2()
    for j in range(depth.shape[1]):
        faded, pushed = float(0.0), float(0.0)
        for i in range(wp.where(along_y[0, row, j] > 0.0, depth.shape[2], 0)):
            faded += along_x[0, column, i] * depth[n, j, i]
            pushed += along_x[1, column, i] * depth[n, j, i]
        dilated += wp.vec2(along_y[0, row, j] * pushed, along_y[1, row, j] * faded)
    arm, slide = points[row, column] - centre[n], wp.vec2(drag[n][0], drag[n][1])
    followed = slide * (fots.max_shear / wp.max(wp.length(slide), wp.max(fots.max_shear, 1e-12)))
    angle = wp.clamp(drag[n][2], -fots.max_twist, fots.max_twist)
    turned = (wp.cos(angle) - 1.0) * arm + wp.sin(angle) * wp.vec2(-arm[1], arm[0])
    moved = followed * wp.exp(-fots.shear_decay * wp.length_sq(arm)) + turned * wp.exp(
        -fots.twist_decay * wp.length_sq(arm)
    )
    out[n, row, column] = wp.cw_div(fots.dilate_gain * dilated + moved, pixel_size)


@wp.kernel
def draw(
    centres: wp.array2d[wp.vec2],
    radius_x: float,
    radius_y: float,
    rim: float,
    opacity: wp.vec3,
    images: wp.array4d[wp.uint8],
) -> None:
    """Draw dots at their centres [px]. A thread has a whole row, so dots that overlap don't race."""
    n, y = wp.tid()
    reach = 1.0 + rim / 2.0
    for dot in range(centres.shape[1]):
        centre = centres[n, dot]
        down = (float(y) - centre[1]) / radius_y
        if wp.abs(down) < reach:
            left = wp.max(wp.ceil(centre[0] - reach * radius_x), 0.0)
            for x in range(
                int(left), int(wp.min(wp.floor(centre[0] + reach * radius_x) + 1.0, float(images.shape[2])))
            ):
                distance = wp.length(wp.vec2((float(x) - centre[0]) / radius_x, down))
                cover = wp.clamp((1.0 - distance) / rim + 0.5, 0.0, 1.0)
                for channel in range(3):
                    level = float(images[n, y, x, channel]) * (1.0 - opacity[channel] * cover)
                    images[n, y, x, channel] = wp.uint8(wp.min(level + 0.5, 255.0))
