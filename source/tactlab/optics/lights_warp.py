"""The Warp kernel of the `Lights` optics, for CUDA. It is also the readable version of `lights_cpu.py`."""

import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.optics.image_warp import level, noise_at, rise_a_pixel
from tactlab.optics.lights_layout import (
    AIM,
    COLOUR,
    CONE,
    HALVINGS,
    INWARD,
    NORMAL,
    OFFSET,
    PENUMBRA,
    PER_COLUMN,
    PER_ROW,
    POINT,
    RIDGE,
    SCALE,
    SHADOW_GAPS,
    SHADOW_STEPS,
    SPREAD,
    LightLayout,
)

wp.set_module_options({"enable_backward": False})

_STEPS = len(SHADOW_STEPS)
_SHARES, _GAPS = (wp.types.vector(_STEPS, float)(*values) for values in (SHADOW_STEPS, SHADOW_GAPS))


def shade(
    heights: Tensor, layout: LightLayout, rays: Tensor, noise: tuple[Tensor, Tensor, Tensor], out: Tensor
) -> None:
    """Write the images of height maps [m], shape (N, H, W). `noise` is its bank, the sensors' keys and the frame."""
    peaks = heights.unflatten(2, (len(layout.lights), -1)).amax((1, 3)) if rays.numel() else heights[:, 0]
    launch(_shade, tuple(heights.shape), [heights, *layout, rays.flatten(0, 1), peaks, *noise, out], heights.device)


@wp.func
def _vector(planes: wp.array2d[float], first: int, x: int) -> wp.vec3:
    return wp.vec3(planes[first, x], planes[first + 1, x], planes[first + 2, x])


@wp.func
def _three(values: wp.array[float], first: int) -> wp.vec3:
    return wp.vec3(values[first], values[first + 1], values[first + 2])


@wp.func
def _under_ray(height: wp.array2d[float], y: int, x: int, left: int, width: int, ray: wp.vec3, rise: float) -> float:
    """How far the surface is above a pixel's own, where that pixel's ray has risen by `rise` [m]."""
    u = wp.clamp(float(x) + rise * ray[0], 0.0, float(width) - 1.001)
    v = wp.clamp(float(y) + rise * ray[1], 0.0, float(height.shape[0]) - 1.001)
    i, j, across = left + int(u), int(v), u - wp.floor(u)
    upper = wp.lerp(height[j, i], height[j, i + 1], across)
    return wp.lerp(upper, wp.lerp(height[j + 1, i], height[j + 1, i + 1], across), v - float(j)) - height[y, left + x]


@wp.func
def _hidden(above: float, rise: float) -> float:
    return (above - rise) / (PENUMBRA + SPREAD * rise)


@wp.func
def _unshadowed(height: wp.array2d[float], y: int, x: int, left: int, width: int, ray: wp.vec3, peak: float) -> float:
    """From 1 in the light to 0 in shadow, by steps along the ray until it is above the highest point."""
    climb = wp.min(peak - height[y, left + x], ray[2])
    blocked, likeliest, best, gap = float(0.0), float(0.0), float(0.0), float(0.0)
    for step in range(_STEPS):
        rise = climb * _SHARES[step]
        above = _under_ray(height, y, x, left, width, ray, rise)
        blocked = wp.max(blocked, _hidden(above, rise))
        hope = wp.min(above + RIDGE * climb * _GAPS[step], above + above) - rise
        if hope > likeliest:
            likeliest, best, gap = hope, rise, climb * _GAPS[step]
    if likeliest > 0.0 and blocked < 1.0:
        most = _hidden(_under_ray(height, y, x, left, width, ray, best), best)
        for _halving in range(HALVINGS):
            middle = best + 0.0
            gap *= 0.5
            for side in range(2):
                rise = middle + float(1 - 2 * side) * gap
                hidden = _hidden(_under_ray(height, y, x, left, width, ray, rise), rise)
                if hidden > most:
                    most, best = hidden, rise
        blocked = wp.max(blocked, most)
    return 1.0 - wp.min(blocked, 1.0)


@wp.func
def _strength(
    light: wp.array[float], coating: wp.array[float], point: wp.vec3, normal: wp.vec3, mirrored: wp.vec3
) -> float:
    """Return how much of one light a point of the gel sends to the lens."""
    diffuse, specular, shininess, ray = coating[3], coating[4], coating[5], _three(light, 0) - point
    squared = wp.max(wp.length_sq(ray), 1e-8)
    ray = ray / wp.sqrt(squared)
    facing, aligned = wp.max(wp.dot(ray, normal), 0.0), wp.clamp(wp.dot(ray, mirrored), 0.0, 1.0)
    highlight = aligned / (shininess - (shininess - 1.0) * aligned)  # Schlick's stand-in for a power.
    spot = wp.clamp(wp.dot(ray, _three(light, AIM)) + light[CONE], 0.0, 1.0)
    return facing * (diffuse + specular * highlight) * spot * spot / squared


@wp.kernel
def _shade(
    heights: wp.array3d[float],
    pixels: wp.array4d[float],
    lights: wp.array3d[float],
    coating: wp.array[float],
    rays: wp.array4d[float],
    peaks: wp.array2d[float],
    bank: wp.array[float],
    keys: wp.array[int],
    frame: wp.array[int],
    out: wp.array4d[wp.uint8],
) -> None:
    n, y, column = wp.tid()
    width = heights.shape[2] // lights.shape[0]
    camera, x = column // width, column % width
    planes, rise = pixels[camera, y], rise_a_pixel(heights[n], y, column, camera * width, width)
    point = _vector(planes, POINT, x) + heights[n, y, column] * _vector(planes, INWARD, x)
    tilt = rise[0] * _vector(planes, PER_COLUMN, x) + rise[1] * _vector(planes, PER_ROW, x)
    normal, away = wp.normalize(_vector(planes, NORMAL, x) - tilt), wp.normalize(point)
    mirrored, total = away - 2.0 * wp.dot(away, normal) * normal, _three(coating, 0)
    for index in range(lights.shape[1]):
        light, i = lights[camera, index], camera * lights.shape[1] + index
        sent = _strength(light, coating, point, normal, mirrored) * _three(light, COLOUR)
        if rays.shape[0] > 0 and wp.max(sent) > 0.0 and heights[n, y, column] < peaks[n, camera]:
            ray = wp.vec3(rays[i, 0, y, x], rays[i, 1, y, x], rays[i, 2, y, x])
            sent *= _unshadowed(heights[n], y, x, camera * width, width, ray, peaks[n, camera])
        total += sent
    rest = _vector(planes, OFFSET, x) + noise_at(bank, keys[n], frame[0], y, column)
    for channel in range(3):
        out[n, y, column, channel] = level(rest[channel] + planes[SCALE, x] * wp.sqrt(total[channel]))  # A gamma of 2.
