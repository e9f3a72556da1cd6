"""What the Warp kernels of the optics share: slopes, noise and rounding."""

import warp as wp

from tactlab.optics.noise import MIXERS

_MIXERS = wp.vec3ui(*MIXERS)


@wp.func
def noise_at(bank: wp.array[float], key: int, frame: int, row: int, column: int) -> wp.vec3:
    """Return a pixel's noise, from where `noise_start` has its row start."""
    bits = wp.uint32(key) + wp.uint32(frame)
    for step in range(3):
        bits = ((bits ^ (bits >> wp.uint32(15))) + wp.uint32(row)) * _MIXERS[step]
    at = int(bits >> wp.uint32(16)) + 3 * column
    return wp.vec3(bank[at], bank[at + 1], bank[at + 2])


@wp.func
def rise_a_pixel(height: wp.array2d[float], y: int, x: int, left: int, width: int) -> wp.vec2:
    """Return the change of height a column and a row, by central differences, one-sided at a camera's border."""
    before, after = wp.max(x - 1, left), wp.min(x + 1, left + width - 1)
    above, below = wp.max(y - 1, 0), wp.min(y + 1, height.shape[0] - 1)
    across = (height[y, after] - height[y, before]) / float(after - before)
    return wp.vec2(across, (height[below, x] - height[above, x]) / float(below - above))


@wp.func
def level(value: float) -> wp.uint8:
    """Round to the nearest of 256 levels."""
    return wp.uint8(wp.clamp(value + 0.5, 0.0, 255.0))
