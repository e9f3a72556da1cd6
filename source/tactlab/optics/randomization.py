"""Domain randomisation: differences between sensors, drawn at each reset, so that a policy fits more than one unit."""

from math import prod
from typing import Any, NamedTuple

import numpy as np
import torch
import warp as wp
from torch import Tensor

from tactlab.backends.warp_runtime import launch
from tactlab.core.batch import Batch
from tactlab.optics import randomization_warp
from tactlab.optics.cfg import RandomizationCfg
from tactlab.optics.image_variation import vary_cpu
from tactlab.optics.noise import noise_bank
from tactlab.optics.table import unit_positions

WAVES = 3
"""Cosines along each side of the image in the background's change."""


class Draw(NamedTuple):
    """The random values of N sensors."""

    gain: Tensor
    """The factor on each colour, shape (N, 3)."""
    waves: Tensor
    """The background's change, by the cosine down and the one across [levels], shape (N, 3, 3, 3)."""
    noise: Tensor
    """The noise's standard deviation [levels], shape (N,)."""
    key: Tensor
    """What picks the noise; int32, shape (N,)."""
    stiffness: Tensor
    """The factor on the gel's modulus, shape (N,)."""
    jitter: Tensor
    """Each marker's offset from its place on the grid [px], shape (N, rows, columns, 2)."""
    seen: Tensor
    """One for each marker, or zero if it is lost, shape (N, rows, columns, 1)."""

    def part(self, sensors: slice) -> "Draw":
        """Return the values of some sensors."""
        return Draw(*(values[sensors] for values in self))

    def for_warp(self) -> tuple[Tensor, ...]:
        """Return the fields of a `Draws`."""
        return self.gain, self.waves.flatten(1, 2), *self[2:5], self.jitter.flatten(1, 2), self.seen.flatten(1)


class Variation:
    """Each sensor's random lights, noise, markers and stiffness, drawn on its device as a `RandomizationCfg` says.

    A sensor's values depend only on the seed, its index and how often it has been reset.

    Args:
        frame: The number of the latest frame, which the pipeline advances; int32, shape (1,).
    """

    def __init__(self, cfg: RandomizationCfg, batch: Batch, marker_shape: tuple[int, ...], frame: Tensor) -> None:
        cfg.__post_init__()  # Isaac Lab's configs are edited after they are made.
        self.cfg, self._batch, self._frame = cfg, batch, frame
        across, down = (np.cos(np.outer((at + 1) / 2, np.pi * np.arange(WAVES))) for at in unit_positions(batch.pixels))
        self._tables = [batch.tensor(table) for table in (down, across, noise_bank(batch.pixels.columns, cfg.seed))]
        self._shapes = (3,), (WAVES, WAVES, 3), (), (), (), (*marker_shape, 2), (*marker_shape, 1)
        self._memory, self._draws = batch.zeros(sum(map(prod, self._shapes))), batch.zeros(dtype=torch.int32)
        self._latest = self._as_draw(self._memory)
        self.redraw(batch.mask(slice(None)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._latest = self._as_draw(self._memory)  # Pickling parts a tensor from its views.

    @property
    def stiffness(self) -> Tensor:
        """A copy of the factor on each gel's modulus, shape (N,)."""
        return self._latest.stiffness.clone()

    def latest(self) -> Draw:
        """Return a copy of the sensors' values, which later resets leave alone."""
        return self._as_draw(self._memory.clone())

    def redraw(self, mask: Tensor) -> None:
        """Draw new values for the sensors of a mask, shape (N,), as at a reset."""
        cfg, batch = self.cfg, self._batch
        seed, jitter = wp.vec2i(*divmod(cfg.seed, 2**31)), wp.vec2(*np.divide(cfg.marker_jitter, batch.pixels.pitch))
        lights = cfg.light_strength, cfg.light_colour, cfg.background, cfg.camera_noise
        limits = seed, *lights, jitter, cfg.marker_dropout, cfg.gel_stiffness
        inputs = [limits, mask, self._frame, self._draws, self._latest.for_warp()]
        launch(randomization_warp.redraw, batch.num_sensors, inputs, batch.device)

    def vary_image(self, image: Tensor, draw: Draw, frame: Tensor) -> None:
        """Change the lights and the background of one frame's images, shape (N, H, W, 3), and add noise."""
        cfg = self.cfg
        if not (cfg.light_strength or cfg.light_colour or cfg.background or cfg.camera_noise):
            return
        if self._batch.use_numba:
            tables, drawn = ([part.numpy() for part in parts] for parts in ([*self._tables, frame], draw[:4]))
            vary_cpu(*tables, tuple(drawn), image.numpy())
        else:
            inputs = [*self._tables, frame, draw.for_warp(), image]
            launch(randomization_warp.vary, tuple(image.shape[:3]), inputs, image.device)

    def _as_draw(self, memory: Tensor) -> Draw:
        draw = Draw(*self._batch.split(memory, *self._shapes))
        return draw._replace(key=draw.key.view(torch.int32))
