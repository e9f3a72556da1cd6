"""Drawing the markers into the camera image, as dots with a soft rim."""

import math

import numpy as np
import torch
from numba import prange
from torch import Tensor

from tactlab.backends.parallel import parallel_kernel
from tactlab.core.batch import Batch

BLACK = (0.25, 0.25, 0.25)
"""The share of each colour that black ink lets through."""
RIM = 0.35
"""The rim's width, as a share of the radius."""


def draw_dots(batch: Batch, image: Tensor, centres: Tensor, radius: float) -> None:
    """Draw dots into an image, shape (N, H, W, 3), around centres [px], shape (N, M, 2). The radius is in metres."""
    if batch.use_numba:
        _draw_cpu(image.numpy(), centres.contiguous().numpy(), *_dot_size(batch, radius), _opacity(batch))
    else:
        import warp as wp

        from tactlab.backends.warp_runtime import launch
        from tactlab.markers.markers_warp import draw

        inputs = [centres.contiguous(), *_dot_size(batch, radius), wp.vec3(*_opacity(batch)), image]
        launch(draw, tuple(image.shape[:2]), inputs, image.device)


def _opacity(batch: Batch) -> tuple[float, ...]:
    return tuple(1 - kept for kept in batch.spec.markers.colour or BLACK)


def _dot_size(batch: Batch, radius: float) -> tuple[float, float, float]:
    """The radii along x and y [px], and the rim as a share of them."""
    radius_x, radius_y = (radius / pitch for pitch in batch.pixels.pitch)
    return radius_x, radius_y, max(RIM, 1 / min(radius_x, radius_y))


@parallel_kernel
def _draw_cpu(
    images: np.ndarray, centres: np.ndarray, radius_x: float, radius_y: float, rim: float, opacity: tuple
) -> None:
    _, rows, columns, _ = images.shape
    reach_x, reach_y = radius_x * (1 + rim / 2), radius_y * (1 + rim / 2)
    for n in prange(len(images)):
        for dot in range(centres.shape[1]):
            cx, cy = centres[n, dot, 0], centres[n, dot, 1]
            for y in range(max(math.ceil(cy - reach_y), 0), min(math.floor(cy + reach_y) + 1, rows)):
                for x in range(max(math.ceil(cx - reach_x), 0), min(math.floor(cx + reach_x) + 1, columns)):
                    distance = math.sqrt(((x - cx) / radius_x) ** 2 + ((y - cy) / radius_y) ** 2)
                    cover = min(max((1 - distance) / rim + 0.5, 0.0), 1.0)
                    for channel in range(3):
                        level = images[n, y, x, channel] * (1 - opacity[channel] * cover)
                        images[n, y, x, channel] = min(np.int32(level + 0.5), 255)


def transmittance(batch: Batch, centres: Tensor, radius: float) -> Tensor:
    """Return the share of each pixel's light that the dots let through, shape (N, H, W, 3)."""
    (rows, columns), (radius_x, radius_y, rim) = batch.pixels.shape, _dot_size(batch, radius)
    reach = math.ceil(max(radius_x, radius_y) * (1 + rim / 2))
    window = torch.arange(-reach, reach + 1, device=centres.device)
    cx, cy = centres[..., 0, None, None], centres[..., 1, None, None]
    x, y = cx.round().long() + window, cy.round().long() + window[:, None]
    squared = ((x - cx) / radius_x).square() + ((y - cy) / radius_y).square()
    cover = ((1 - squared.clamp(min=1e-12).sqrt()) / rim + 0.5).clamp(0, 1)
    cover = cover * ((x >= 0) & (x < columns) & (y >= 0) & (y < rows))
    pixel = y.clamp(0, rows - 1) * columns + x.clamp(0, columns - 1)
    clear = centres.new_ones(len(centres), rows * columns, 3)
    kept = 1 - cover.flatten(1)[..., None] * batch.constant("opacity", lambda: _opacity(batch))
    return clear.scatter_reduce(1, pixel.flatten(1)[..., None].expand_as(kept), kept, "prod").view(-1, rows, columns, 3)
