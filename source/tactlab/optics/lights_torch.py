"""The `Lights` optics in batched torch: the CUDA back end, and the readable version of `lights_cpu.py`."""

import torch
from torch import Tensor
from torch.nn import functional

from tactlab.optics import lights_layout as at
from tactlab.optics.lights_layout import PENUMBRA, SHADOW_STEPS, SPREAD, LightLayout
from tactlab.optics.shade_torch import PIXELS_AT_ONCE


def shade(height: Tensor, layout: LightLayout, rays: Tensor, noise: Tensor, starts: Tensor, out: Tensor) -> None:
    """Write the images of height maps [m], shape (N, H, W). Each row takes its noise from `starts` on."""
    width, count = height.shape[2] // len(layout.lights), max(PIXELS_AT_ONCE // height[0].numel(), 1)
    for part, first, image in zip(height.split(count), starts.split(count), out.split(count), strict=True):
        views = []
        for camera, view in enumerate(part.split(width, dim=2)):
            pixels = layout.pixels[camera, ..., :width].mT
            level = response(view, layout, camera, rays[camera, ..., :width] if rays.numel() else None)
            views.append(pixels[..., at.OFFSET : at.OFFSET + 3] + pixels[..., at.SCALE, None] * level)
        grain = noise.unfold(0, 3 * height.shape[2], 1)[first].view(image.shape)
        image.copy_((torch.cat(views, dim=2) + grain + 0.5).clamp(0, 255))


def response(height: Tensor, layout: LightLayout, camera: int, rays: Tensor | None = None) -> Tensor:
    """Return the light that one camera receives, after a gamma of 2 and before exposure; shape (N, H, W, 3)."""
    pixels = layout.pixels[camera, ..., : height.shape[2]].mT
    point, inward, normal, per_column, per_row = pixels[..., : at.OFFSET].split(3, dim=-1)
    down, across = (slope[..., None] for slope in torch.gradient(height, dim=(1, 2)))
    point = point + height[..., None] * inward
    normal = functional.normalize(normal - across * per_column - down * per_row, dim=-1)
    eye = -functional.normalize(point, dim=-1)
    mirrored = 2 * (eye * normal).sum(-1, keepdim=True) * normal - eye
    total, (diffuse, specular, shininess) = layout.coating[:3], layout.coating[3:]
    for index, light in enumerate(layout.lights[camera]):
        ray = light[:3] - point
        squared = ray.square().sum(-1).clamp(min=1e-8)
        ray = ray / squared.sqrt()[..., None]
        facing, aligned = (ray * normal).sum(-1).clamp(min=0), (ray * mirrored).sum(-1).clamp(0, 1)
        highlight = aligned / (shininess - (shininess - 1) * aligned)  # Schlick's stand-in for a power.
        spot = (ray @ light[at.AIM : at.AIM + 3] + light[at.CONE]).clamp(0, 1).square()
        strength = facing * (diffuse + specular * highlight) * spot / squared
        if rays is not None:
            strength = strength * _unshadowed(height, rays[index])
        total = total + strength[..., None] * light[at.COLOUR : at.COLOUR + 3]
    return total.sqrt()


def _unshadowed(height: Tensor, ray: Tensor) -> Tensor:
    """From 1 in the light to 0 in shadow, by steps along the ray until it is above the highest point."""
    rows, columns = height.shape[1:]
    here = torch.meshgrid(*(torch.arange(n, device=height.device) for n in (columns, rows)), indexing="xy")
    climb, blocked = (height.amax((1, 2), keepdim=True) - height).minimum(ray[2]), torch.zeros_like(height)
    for share in SHADOW_STEPS.tolist():
        rise = climb * share
        where = [2 * (here[axis] + rise * ray[axis]) / (size - 1) - 1 for axis, size in enumerate((columns, rows))]
        found = functional.grid_sample(height[:, None], torch.stack(where, -1), "bilinear", "border", True)[:, 0]
        blocked = blocked.maximum((found - height - rise) / (PENUMBRA + SPREAD * rise))
    return 1 - blocked.clamp(max=1)
