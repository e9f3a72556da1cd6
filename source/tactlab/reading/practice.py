"""Random touches for a reader to learn from: balls, ellipsoids, cones and flat punches, anywhere in the image."""

import numpy as np

from tactlab.core.grid import Grid


def random_presses(count: int, pixels: Grid, thickness: float, random: np.random.Generator) -> np.ndarray:
    """Return the penetration [m] of `count` random objects, shape (count, H, W)."""
    return np.stack([_press(pixels, thickness, random) for _ in range(count)]).astype(np.float32)


def _press(pixels: Grid, thickness: float, random: np.random.Generator) -> np.ndarray:
    depth, angle = random.uniform(0.03, 0.4) * thickness, random.uniform(0, np.pi)
    centre, reach = random.uniform(-0.5, 0.5, 2) * pixels.size, random.uniform(0.06, 0.3, 2) * min(pixels.size)
    x, y = np.meshgrid(pixels.x - centre[0], pixels.y - centre[1])
    along, across = (
        (x * np.cos(angle) + y * np.sin(angle)) / reach[0],
        (y * np.cos(angle) - x * np.sin(angle)) / reach[1],
    )
    profiles = (
        (x * x + y * y) / reach[0] ** 2,
        along**2 + across**2,
        np.hypot(along, across),
        np.maximum(abs(along), abs(across)) ** 20,
    )
    return depth * (1 - profiles[random.integers(len(profiles))]).clip(0)
