"""The Warp kernels of domain randomisation: drawing sensors' values on any device, and varying images on CUDA."""

import warp as wp

from tactlab.optics.image_warp import level, noise_at

wp.set_module_options({"enable_backward": False})


@wp.struct
class Limits:
    """The numbers of a `RandomizationCfg`, with the seed in two halves and the markers' jitter in pixels."""

    seed: wp.vec2i
    light_strength: float
    light_colour: float
    background: float
    camera_noise: float
    marker_jitter: wp.vec2
    marker_dropout: float
    gel_stiffness: float


@wp.struct
class Draws:
    """The tensors of a `Draw`, with one axis for the waves and one for the markers."""

    gain: wp.array[wp.vec3]
    waves: wp.array2d[wp.vec3]
    noise: wp.array[float]
    key: wp.array[int]
    stiffness: wp.array[float]
    jitter: wp.array2d[wp.vec2]
    seen: wp.array2d[float]


@wp.kernel
def redraw(limits: Limits, mask: wp.array[wp.bool], frame: wp.array[int], draws: wp.array[int], out: Draws) -> None:
    """Draw the values of the sensors of a mask, from the seed, the sensor's index and its count of `draws` so far."""
    n = wp.tid()
    if not mask[n]:
        return
    state = wp.rand_init(int(wp.rand_init(int(wp.rand_init(limits.seed[0], limits.seed[1])), n)), draws[n])
    draws[n] += 1
    strength, gain, total = 1.0 + limits.light_strength * wp.randf(state, -1.0, 1.0), wp.vec3(), wp.vec3()
    for channel in range(3):
        gain[channel] = strength * (1.0 + limits.light_colour * wp.randf(state, -1.0, 1.0))
    out.gain[n] = gain
    for index in range(out.waves.shape[1]):
        wave = wp.vec3(wp.randf(state, -1.0, 1.0), wp.randf(state, -1.0, 1.0), wp.randf(state, -1.0, 1.0))
        out.waves[n, index] = wave
        total += wp.abs(wave)
    for index in range(out.waves.shape[1]):
        out.waves[n, index] = limits.background * wp.cw_div(out.waves[n, index], total)
    out.noise[n] = limits.camera_noise * wp.randf(state)
    out.key[n] = int(wp.randu(state) - wp.uint32(frame[0]))  # So that the noise counts frames from this draw.
    out.stiffness[n] = 1.0 + limits.gel_stiffness * wp.randf(state, -1.0, 1.0)
    for marker in range(out.seen.shape[1]):
        offset = wp.vec2(wp.randf(state, -1.0, 1.0), wp.randf(state, -1.0, 1.0))
        out.jitter[n, marker] = wp.cw_mul(limits.marker_jitter, offset)
        out.seen[n, marker] = wp.where(wp.randf(state) >= limits.marker_dropout, 1.0, 0.0)


@wp.kernel
def vary(
    down: wp.array2d[float],
    across: wp.array2d[float],
    bank: wp.array[float],
    frame: wp.array[int],
    draws: Draws,
    image: wp.array4d[wp.uint8],
) -> None:
    """Change each pixel as `image_variation.vary_cpu` does."""
    n, y, x = wp.tid()
    gain, change = draws.gain[n], draws.noise[n] * noise_at(bank, draws.key[n], frame[0], y, x)
    for j in range(down.shape[1]):
        for i in range(across.shape[1]):
            change += down[y, j] * across[x, i] * draws.waves[n, j * across.shape[1] + i]
    for channel in range(3):
        image[n, y, x, channel] = level(gain[channel] * float(image[n, y, x, channel]) + change[channel])
