"""The gel's geometry and the lights, precomputed for each pixel as both back ends of the `Lights` optics read them."""

from typing import Any, NamedTuple

import numpy as np

from tactlab.backends.simd import LANES, aligned
from tactlab.core.camera_rays import CameraRays
from tactlab.core.face import face_frames
from tactlab.core.spec import LightingSpec, LightSpec
from tactlab.errors import TactLabError

# Planes of `LightLayout.pixels`. Lengths are from the pixel's own lens.
POINT, INWARD, NORMAL, PER_COLUMN, PER_ROW, OFFSET, SCALE = range(0, 21, 3)
# Columns of `LightLayout.lights`, after the position.
COLOUR, AIM, CONE = 3, 6, 9

SHADOW_STEPS = np.sin(np.linspace(0, np.pi / 2, 18, dtype=np.float32)[1:-1]) ** 2
"""Where a ray is tested, as shares of its climb to the peak. Most obstacles are near one end or the other."""
SHADOW_GAPS = np.gradient(SHADOW_STEPS)
HALVINGS = 3
"""A sharp ridge can lie between two tests. So the gap around the likeliest test is halved this many times."""
RIDGE = 1.5
"""How much higher than a test the surface may be beside it, as a share of what the ray rises over their gap."""
PENUMBRA = 6e-5
"""How far under an obstacle the ray from a light must pass for the shadow to be full [m]."""
SPREAD = 0.1
"""How the penumbra grows with the ray's rise, since a light has a size."""
LEAST_RISE = 0.05
"""A light that is lower still, as a slope, casts shadows as if it were this high."""


class LightLayout(NamedTuple):
    """All that shading under lights needs except the height map, as NumPy arrays or as tensors."""

    pixels: Any
    """Shape (cameras, H, planes, W padded to LANES). The face at rest: its point, the way that it is pushed in, its
    normal towards the lens, and the gradients of the column and the row along it. Then the image's offset and scale."""
    lights: Any
    """Shape (cameras, lights, 10). A spotlight's strength is (aim · ray + cone)², from 0 to 1."""
    coating: Any
    """Ambient red, green and blue; the diffuse and specular shares; shininess."""


def light_layout(camera_rays: CameraRays, lighting: LightingSpec) -> LightLayout:
    """Precompute what each pixel sees of the gel at rest, and the lights as seen from each camera."""
    cameras = len(camera_rays.eyes)

    def by_camera(field: np.ndarray) -> np.ndarray:
        return np.stack(np.split(field, cameras, axis=1))

    points = by_camera(camera_rays.points) - camera_rays.eyes[:, None, None]
    inward = by_camera(face_frames(camera_rays.spec.gel, *camera_rays.on_map)[..., 2, :])
    seen = by_camera(camera_rays.sees_gel)[..., None]
    down, across = np.gradient(points, axis=(1, 2))
    area = np.cross(down, across)
    size = np.linalg.norm(area, axis=-1, keepdims=True).clip(1e-20)
    normal = area / size
    duals = np.cross(normal, down) / size * seen, np.cross(across, normal) / size * seen
    planes = np.concatenate([points, inward, normal, *duals, np.zeros_like(points), seen], axis=-1).swapaxes(2, 3)
    pixels = np.pad(planes, [(0, 0)] * 3 + [(0, -camera_rays.width % LANES)], mode="edge")

    lights = np.array([[_row(light, eye) for light in lighting.lights] for eye in camera_rays.eyes])
    for index, lens in enumerate(camera_rays.lenses):
        if lens.lights is not None and lighting.lights == camera_rays.spec.lighting.lights:
            lights[index, np.setdiff1d(range(lights.shape[1]), lens.lights), COLOUR : COLOUR + 3] = 0
    if not seen.any():
        raise TactLabError("The camera doesn't see the gel. Check each lens's 'position' and 'forward'.")
    # Ambient light is what the lights send, on average, to the gel in view.
    squared = ((points[:, ::4, ::4, None] - lights[:, None, None, :, :3]) ** 2).sum(-1).clip(1e-8)
    arriving = (1 / squared) @ lights[:, None, :, COLOUR : COLOUR + 3]
    ambient = (arriving * seen[:, ::4, ::4]).sum((0, 1, 2)) / max(seen[:, ::4, ::4].sum(), 1) * lighting.ambient
    direct = (1 - lighting.ambient) * np.array([1 - lighting.specular, lighting.specular])
    coating = np.array([*ambient, *direct, lighting.shininess])
    return LightLayout(*(aligned(part) for part in (pixels, lights, coating)))


def shadow_rays(layout: LightLayout) -> np.ndarray:
    """Return the ray from each pixel to each light, for casting shadows; shape (cameras, lights, 3, H, W padded).

    The three are the columns and rows that the ray crosses while it rises by one metre, and the light's height [m].
    """

    def vectors(plane: int) -> np.ndarray:
        return layout.pixels[:, None, :, plane : plane + 3]

    ray = layout.lights[:, :, None, :3, None] - vectors(POINT)
    rise = np.maximum((ray * vectors(NORMAL)).sum(3), LEAST_RISE * np.linalg.norm(ray, axis=3) + 1e-9)
    columns, rows = ((ray * vectors(plane)).sum(3) / rise for plane in (PER_COLUMN, PER_ROW))
    return np.stack([columns, rows, rise], axis=2)


def _row(light: LightSpec, eye: np.ndarray) -> list[float]:
    aim, cone = np.zeros(3), 1.0
    if light.direction is not None:
        edge = np.cos(np.radians(light.cone_deg))
        aim, cone = -np.array(light.direction) / np.linalg.norm(light.direction) / (1 - edge), -edge / (1 - edge)
    return [*(light.position - eye), *np.multiply(light.colour, light.intensity), *aim, cone]
