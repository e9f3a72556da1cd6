"""The Numba kernels of the `Lights` optics, for the CPU. `lights_warp.py` is the readable version."""

from typing import Any

import numpy as np
from numba import prange

from tactlab.backends.parallel import parallel_kernel
from tactlab.backends.simd import (
    LANES,
    Pack,
    any_above,
    bilinear,
    inline,
    kernel,
    leaf_kernel,
    load,
    load_first,
    maximum,
    minimum,
    splat,
    square_root,
    store,
    store_interleaved,
    where_above,
)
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
from tactlab.optics.noise import noise_start
from tactlab.optics.shade_cpu import BAND

Vector = tuple[Pack, Pack, Pack]
MARGIN = 8
"""How far beyond the steep part of the surface a ray is still tested [px]."""
_COUNTING = np.arange(LANES, dtype=np.float32)


@parallel_kernel
def shade(heights: np.ndarray, layout: LightLayout, rays: np.ndarray, noise: tuple, out: np.ndarray) -> None:
    """Write the images, shape (N, H, W, 3), of height maps [m], shape (N, H, W).

    `noise` is its bank, the sensors' keys and the frame's number.
    """
    count, (cameras, rows, _, padded) = len(heights), layout.pixels.shape
    width, bands = heights.shape[2] // cameras, (rows + BAND - 1) // BAND
    peaks, boxes = np.zeros((cameras, count), np.float32), np.zeros((cameras, count, rays.shape[1], 4), np.int64)
    if rays.shape[1]:
        for sensor in prange(count):
            for view in range(cameras):
                surface, box = np.zeros((3, padded), np.float32), boxes[view, sensor]
                peaks[view, sensor] = _find_steep(heights[sensor], view * width, width, rays[view], surface, box)
    for job in prange(cameras * bands):
        camera, band = divmod(np.int64(job), bands)
        shadows = rays[camera], boxes[camera], peaks[camera]
        _shade_band(heights, layout, camera, band * BAND, shadows, noise, out)


@kernel
def at_rest(layout: LightLayout) -> np.ndarray:
    """Return the untouched gel's images, unrounded, shape (cameras, H, W padded to LANES, 3)."""
    cameras, rows, _, padded = layout.pixels.shape
    colours = np.empty((cameras, rows, 3 * padded), np.float32)
    flat, lit = np.zeros((3, padded), np.float32), np.ones((layout.lights.shape[1], padded), np.float32)
    for camera in range(cameras):
        for y in range(rows):
            _shade_row(layout.pixels[camera, y], flat, layout.lights[camera], layout.coating, lit, colours[camera, y])
    return colours.reshape(cameras, rows, padded, 3)


@kernel
def _shade_band(
    heights: np.ndarray,
    layout: LightLayout,
    camera: int,
    top: int,
    shadows: tuple,
    noise: tuple,
    out: np.ndarray,
) -> None:
    pixels, lights, (rays, boxes, peaks) = layout.pixels[camera], layout.lights[camera], shadows
    width, padded = heights.shape[2] // len(layout.lights), pixels.shape[2]
    surface, colours = np.zeros((3, padded), np.float32), np.empty(3 * padded, np.float32)
    lit, left = np.ones((len(lights), padded), np.float32), camera * width
    for sensor in range(len(heights)):
        height = heights[sensor]
        for y in range(top, min(top + BAND, len(pixels))):
            _slopes(height, y, left, width, surface)
            for light in range(len(rays)):
                _shadow_row(height, y, left, width, rays[light], boxes[sensor, light], peaks[sensor], lit[light])
            _shade_row(pixels[y], surface, lights, layout.coating, lit, colours)
            row = out[sensor, y].reshape(-1)[3 * left : 3 * (left + width)]
            _write_row(colours, noise[0][noise_start(noise[1][sensor], noise[2], y) + 3 * left :], row)


@leaf_kernel
def _write_row(colours: np.ndarray, grain: np.ndarray, out: np.ndarray) -> None:
    for x in range(len(out)):
        out[x] = np.int32(min(max(colours[x] + grain[x] + np.float32(0.5), np.float32(0)), np.float32(255)))


@leaf_kernel
def _slopes(height: np.ndarray, y: int, left: int, width: int, surface: np.ndarray) -> None:
    """A row's height, and its change a column and a row, by central differences, one-sided at the border."""
    first, last = max(y - 1, 0), min(y + 1, len(height) - 1)
    above, row, below = height[first, left:], height[y, left:], height[last, left:]
    level, across, down, per_row = surface[0], surface[1], surface[2], np.float32(1 / (last - first))
    for x in range(width):
        level[x], down[x] = row[x], (below[x] - above[x]) * per_row
    for x in range(width - 2):
        across[x + 1] = (row[x + 2] - row[x]) * np.float32(0.5)
    across[0], across[width - 1] = row[1] - row[0], row[width - 1] - row[width - 2]


@leaf_kernel
def _shade_row(
    planes: np.ndarray,
    surface: np.ndarray,
    lights: np.ndarray,
    coating: np.ndarray,
    lit: np.ndarray,
    colours: np.ndarray,
) -> None:
    stride = planes.shape[1]
    diffuse, specular, shininess, less_one = coating[3], coating[4], coating[5], coating[5] - np.float32(1)

    def vector(plane: int, x: int) -> Vector:
        at = plane * stride + x
        return load(planes, at), load(planes, at + stride), load(planes, at + 2 * stride)

    for x in range(0, stride, LANES):
        point = _plus(vector(POINT, x), load(surface, x), vector(INWARD, x))
        normal = _plus(vector(NORMAL, x), 0 - load(surface, stride + x), vector(PER_COLUMN, x))
        normal = _unit(_plus(normal, 0 - load(surface, 2 * stride + x), vector(PER_ROW, x)))
        away = _unit(point)
        mirrored = _plus(away, -2 * _dot(away, normal), normal)
        total = splat(coating[0]), splat(coating[1]), splat(coating[2])
        for i in range(len(lights)):
            colour = lights[i, COLOUR], lights[i, COLOUR + 1], lights[i, COLOUR + 2]
            if colour[0] + colour[1] + colour[2] == 0:
                continue
            ray = lights[i, 0] - point[0], lights[i, 1] - point[1], lights[i, 2] - point[2]
            inverse = 1 / square_root(maximum(_dot(ray, ray), 1e-8))
            facing = maximum(_dot(ray, normal) * inverse, 0)
            aligned = minimum(maximum(_dot(ray, mirrored) * inverse, 0), 1)
            reflected = facing * (diffuse + specular * aligned / (shininess - less_one * aligned))
            arriving = inverse
            if lights[i, CONE] != 1:
                aim = lights[i, AIM], lights[i, AIM + 1], lights[i, AIM + 2]
                arriving *= minimum(maximum(_dot(ray, aim) * inverse + lights[i, CONE], 0), 1)
            total = _plus(total, reflected * arriving * arriving * load(lit, i * stride + x), colour)
        root = square_root(total[0]), square_root(total[1]), square_root(total[2])
        red, green, blue = _plus(vector(OFFSET, x), load(planes, SCALE * stride + x), root)
        store_interleaved(colours, 3 * x, red, green, blue)


@kernel
def _find_steep(
    height: np.ndarray, left: int, width: int, rays: np.ndarray, surface: np.ndarray, boxes: np.ndarray
) -> np.float32:
    """Box (top, bottom, left, right) where the surface climbs nearly as fast as each light's ray; return the peak."""
    highest = np.float32(-1)
    boxes[:, 0], boxes[:, 2] = len(height), width
    for y in range(len(height)):
        _slopes(height, y, left, width, surface)
        level, across, down = surface[0], surface[1], surface[2]
        for x in range(0, surface.shape[1], LANES):
            if any_above(load(level, x), highest):
                highest = max(highest, level[x : min(x + LANES, width)].max())
            for light in range(len(rays)):
                at = (light * 3 * len(height) + y) * surface.shape[1] + x
                climb = load(across, x) * load(rays, at) + load(down, x) * load(rays, at + rays[0, 0].size)
                if any_above(climb, 0.8):
                    box = boxes[light]
                    box[0], box[1], box[2], box[3] = (
                        min(box[0], y - 1),
                        y + 2,
                        min(box[2], x - 1),
                        max(box[3], x + LANES),
                    )
    return highest


@kernel
def _shadow_row(
    height: np.ndarray, y: int, left: int, width: int, ray: np.ndarray, box: np.ndarray, highest: float, lit: np.ndarray
) -> None:
    """Step towards the light from each pixel whose ray crosses the box below the peak."""
    top, bottom, start, end = np.float32(box[0]), np.float32(box[1]), np.float32(box[2]), np.float32(box[3])
    if top >= bottom:
        lit[:] = 1
        return
    (rows, columns), padded = height.shape, len(lit)
    last_x, last_y, fy = np.float32(width - 1.001), np.float32(rows - 1.001), splat(y)
    for x in range(0, padded, LANES):
        at, here, fx = y * padded + x, load_first(height, y * columns + left + x, width - x), load(_COUNTING, 0) + x
        per_x, per_y = load(ray, at), load(ray, rows * padded + at)
        climb = minimum(highest - here, load(ray, 2 * rows * padded + at))
        to_x, to_y = fx + climb * per_x, fy + climb * per_y
        across = minimum(maximum(fx, to_x) - start, end - minimum(fx, to_x))
        overlap = minimum(across, minimum(maximum(fy, to_y) - top, bottom - minimum(fy, to_y)))
        blocked, likeliest, best, gap = splat(0), splat(0), splat(0), splat(0)
        for step in range(len(SHADOW_STEPS) if any_above(overlap, 0) else 0):
            rise, own_gap = climb * SHADOW_STEPS[step], climb * SHADOW_GAPS[step]
            u, v = _on_image(fx + rise * per_x, last_x), _on_image(fy + rise * per_y, last_y)
            # The surface can first rise above a ray only where it is steep.
            if any_above(minimum(minimum(u - start, end - u), minimum(v - top, bottom - v)), -MARGIN):
                above = bilinear(height, left, u, v) - here
                blocked = maximum(blocked, _hidden(above, rise))
                hope = minimum(above + RIDGE * own_gap, above + above) - rise
                best, gap = where_above(hope, likeliest, rise, best), where_above(hope, likeliest, own_gap, gap)
                likeliest = maximum(likeliest, hope)
        if any_above(minimum(likeliest, 1 - blocked), 0):
            most, middle = splat(-1e9), best
            for trial in range(2 * HALVINGS + 1):
                if trial % 2:
                    middle, gap = best, gap * 0.5
                rise = best if trial == 0 else middle + gap if trial % 2 else middle - gap
                u, v = _on_image(fx + rise * per_x, last_x), _on_image(fy + rise * per_y, last_y)
                hidden = _hidden(bilinear(height, left, u, v) - here, rise)
                best, most = where_above(hidden, most, rise, best), maximum(most, hidden)
            blocked = maximum(blocked, most)
        store(lit, x, 1 - minimum(blocked, 1))


@inline
def _on_image(place: Pack, last: float) -> Pack:
    return minimum(maximum(place, 0), last)


@inline
def _hidden(above: Any, rise: Any) -> Pack:
    """How much of a light is hidden by a surface that is `above` a pixel, where its ray has risen by `rise` [m]."""
    return (above - rise) / (PENUMBRA + SPREAD * rise)


@inline
def _plus(a: Vector, factor: Pack, b: tuple) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inline
def _dot(a: Vector, b: tuple) -> Pack:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _unit(a: Vector) -> Vector:
    inverse = 1 / square_root(maximum(_dot(a, a), 1e-20))
    return a[0] * inverse, a[1] * inverse, a[2] * inverse
