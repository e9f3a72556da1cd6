"""The height map at the camera's resolution, in Warp, for CUDA. `surface_torch.py` is the readable version."""

import numpy as np
import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.core.batch import Batch
from tactlab.core.grid import Grid
from tactlab.gel.surface_torch import DetailTaps

wp.set_module_options({"enable_backward": False})

MILLIMETRES = 1e3
"""Half-blurred detail is kept in half precision, whose range suits this unit."""


def add_detail(batch: Batch, imprint: Tensor, relaxed: Tensor, taps: DetailTaps) -> Tensor:
    """Overwrite the penetration `imprint` with the height map, for a pad or through lenses."""
    cells, rays = Grid(batch.spec.gel.size, relaxed.shape[2], relaxed.shape[1]), batch.camera_rays
    places = batch.constant(
        ("pixels on cells", cells), lambda: np.dstack([cells.index(np.moveaxis(rays.on_map, 0, -1)), rays.sees_gel])
    )
    rim_along, rim_down, along, down = (
        batch.constant(("taps", weights.tobytes()), weights.copy) for weights in (*taps.rim, *taps.softening)
    )
    (blurred,) = batch.scratch((batch.pixels.shape, torch.float16))
    shape = tuple(imprint.shape)
    launch(_keep_excess, shape, [relaxed, places, imprint], batch.device)
    if len(rim_along):
        launch(_blur_down, shape, [imprint, rim_down, blurred], batch.device)
        launch(_blur_along_and_raise, shape, [blurred, rim_along, rays.width, taps.valley, imprint], batch.device)
    launch(_blur_down, shape, [imprint, down, blurred], batch.device)
    launch(_blur_along_and_add, shape, [blurred, along, rays.width, relaxed, places, imprint], batch.device)
    return imprint


@wp.func
def _spline_weight(distance: float) -> float:
    far, near = 2.0 - wp.abs(distance), wp.max(1.0 - wp.abs(distance), 0.0)
    return (far * far * far - 4.0 * near * near * near) / 6.0


@wp.func
def _coarse_surface(relaxed: wp.array2d[float], place: wp.vec3) -> float:
    """Interpolate by a cubic B-spline at a fractional column and row. The third number is 0 beside the gel."""
    left, top, total = int(wp.floor(place[0])), int(wp.floor(place[1])), float(0.0)
    for j in range(-1, 3):
        row, line = wp.clamp(top + j, 0, relaxed.shape[0] - 1), float(0.0)
        for i in range(-1, 3):
            line += (
                _spline_weight(place[0] - float(left + i)) * relaxed[row, wp.clamp(left + i, 0, relaxed.shape[1] - 1)]
            )
        total += _spline_weight(place[1] - float(top + j)) * line
    return total * place[2]


@wp.kernel
def _keep_excess(relaxed: wp.array3d[float], places: wp.array2d[wp.vec3], imprint: wp.array3d[float]) -> None:
    n, y, x = wp.tid()
    imprint[n, y, x] = wp.max(imprint[n, y, x] - _coarse_surface(relaxed[n], places[y, x]), 0.0)


@wp.kernel
def _blur_down(excess: wp.array3d[float], taps: wp.array[float], out: wp.array3d[wp.float16]) -> None:
    n, y, x = wp.tid()
    total = float(0.0)
    for tap in range(taps.shape[0]):
        total += taps[tap] * excess[n, wp.clamp(y + tap - taps.shape[0] // 2, 0, excess.shape[1] - 1), x]
    out[n, y, x] = wp.float16(total * MILLIMETRES)


@wp.func
def _blurred_along(row: wp.array[wp.float16], taps: wp.array[float], width: int, x: int) -> float:
    left, total = x // width * width, float(0.0)
    for tap in range(taps.shape[0]):
        total += taps[tap] * float(row[wp.clamp(x + tap - taps.shape[0] // 2, left, left + width - 1)])
    return total / MILLIMETRES


@wp.kernel
def _blur_along_and_raise(
    blurred: wp.array3d[wp.float16], taps: wp.array[float], width: int, valley: float, excess: wp.array3d[float]
) -> None:
    n, y, x = wp.tid()
    excess[n, y, x] = wp.max(excess[n, y, x], _blurred_along(blurred[n, y], taps, width, x) - valley)


@wp.kernel
def _blur_along_and_add(
    blurred: wp.array3d[wp.float16],
    taps: wp.array[float],
    width: int,
    relaxed: wp.array3d[float],
    places: wp.array2d[wp.vec3],
    out: wp.array3d[float],
) -> None:
    n, y, x = wp.tid()
    out[n, y, x] = _coarse_surface(relaxed[n], places[y, x]) + _blurred_along(blurred[n, y], taps, width, x)
