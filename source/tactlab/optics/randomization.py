"""Domain randomisation: differences between sensors, drawn at each reset, so that a policy fits more than one unit."""

import numpy as np
import torch
from torch import Tensor

from tactlab.core.batch import Batch, SensorIds
from tactlab.optics.cfg import RandomizationCfg
from tactlab.optics.image_variation import NOISE_STARTS, noise_bank, vary_image
from tactlab.optics.table import unit_positions

WAVES = 3
"""Cosines along each side of the image in the background's change."""


class Variation:
    """Each sensor's random lights, noise, markers and stiffness, drawn as a `RandomizationCfg` says.

    A redraw replaces the tensors, since earlier gel states still hold `stiffness`.

    A sensor's values depend only on the seed, its index and how often it has been reset.
    """

    def __init__(self, cfg: RandomizationCfg, batch: Batch, marker_shape: tuple[int, ...]) -> None:
        cfg.__post_init__()  # Isaac Lab's configs are edited after they are made.
        self.cfg, self._batch, self._marker_shape = cfg, batch, marker_shape
        self._resets = np.zeros(batch.num_sensors, int)
        self._images = np.zeros(batch.num_sensors, int)
        self._across, self._down = (
            batch.tensor(np.cos(np.outer((at + 1) / 2, np.pi * np.arange(WAVES))))
            for at in unit_positions(batch.pixels)
        )
        self._bank = batch.tensor(noise_bank(batch.pixels.columns, cfg.seed))
        self.gain, self.noise, self.stiffness = batch.zeros(3), batch.zeros(), batch.zeros()
        self.waves = batch.zeros(WAVES, WAVES, 3)
        self.jitter = batch.zeros(*marker_shape, 2)
        """Each marker's offset from its place on the grid [px]."""
        self.seen = batch.zeros(*marker_shape, 1)
        """One for each marker, or zero if it is lost."""
        self._draw(np.arange(batch.num_sensors))

    def redraw(self, sensor_ids: SensorIds) -> None:
        """Draw new values for these sensors, as at a reset."""
        ids = sensor_ids.cpu().numpy() if isinstance(sensor_ids, Tensor) else sensor_ids
        chosen = np.atleast_1d(np.arange(self._batch.num_sensors)[ids])
        self._resets[chosen] += 1
        self._images[chosen] = 0
        if len(chosen):
            self._draw(chosen)

    def vary_image(self, image: Tensor) -> None:
        """Change the lights and the background of an image, shape (N, H, W, 3), and add noise."""
        cfg, (count, rows, columns, _) = self.cfg, image.shape
        if not (cfg.light_strength or cfg.light_colour or cfg.background or cfg.camera_noise):
            return
        self._images += 1
        keys = np.array([np.full(count, cfg.seed), np.arange(count), self._resets, self._images], np.uint64)
        starts = self._batch.tensor(
            _hash(keys[..., None], np.arange(rows, dtype=np.uint64)) % NOISE_STARTS, torch.int64
        )
        patterns = torch.einsum("xi,njic->njxc", self._across, self.waves).reshape(count, WAVES, 3 * columns)
        vary_image(self._batch, image, self.gain, self._down, patterns.contiguous(), self.noise, self._bank, starts)

    def _draw(self, ids: np.ndarray) -> None:
        drawn = [self._draw_one(np.random.default_rng([self.cfg.seed, i, int(self._resets[i])])) for i in ids.tolist()]
        index = self._batch.tensor(ids, torch.int64)
        for name in drawn[0]:
            values = self._batch.tensor(np.stack([sensor[name] for sensor in drawn]))
            setattr(self, name, getattr(self, name).index_copy(0, index, values))

    def _draw_one(self, random: np.random.Generator) -> dict[str, np.ndarray]:
        cfg = self.cfg

        def within(limit: float, *shape: int) -> np.ndarray:
            return limit * random.uniform(-1, 1, shape)

        waves = within(1, WAVES, WAVES, 3)
        return {
            "gain": (1 + within(cfg.light_strength)) * (1 + within(cfg.light_colour, 3)),
            "waves": cfg.background * waves / abs(waves).sum((0, 1)),
            "noise": abs(within(cfg.camera_noise)),
            "stiffness": 1 + within(cfg.gel_stiffness),
            "jitter": within(cfg.marker_jitter, *self._marker_shape, 2) / self._batch.pixels.pitch,
            "seen": random.random((*self._marker_shape, 1)) >= cfg.marker_dropout,
        }


def _hash(keys: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Random bits from keys, for a whole batch at once; the steps are SplitMix64's."""
    for key in keys:
        value = value + key + np.uint64(0x9E3779B97F4A7C15)
        value = (value ^ value >> 30) * np.uint64(0xBF58476D1CE4E5B9)
        value = (value ^ value >> 27) * np.uint64(0x94D049BB133111EB)
        value ^= value >> 31
    return (value >> 1).astype(np.int64)
