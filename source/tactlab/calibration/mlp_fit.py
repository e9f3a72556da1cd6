"""Training the network behind `MlpOpticsCfg`: colour from a pixel's normal, height and position.

Taccel and DiffTactile learn their optics in this way.

It learns what the polynomial leaves over, and is pulled to zero away from the data. So where nobody pressed, it
falls back on the polynomial.
"""

import numpy as np
import torch
from torch import Tensor, nn

from tactlab.calibration.bake import ColourModel
from tactlab.calibration.frame_folder import ProgressBar, no_progress
from tactlab.calibration.samples import Samples
from tactlab.calibration.taxim_fit import TaximFit

FREQUENCIES = (1.5, 3.0)
"""The frequencies of the positional encoding [rad per half image]."""
WIDTH = 64
STEPS_A_PRESS, MAX_STEPS = 90, 4000
"""Long training on few presses learns their noise."""
BATCH = 768
ANCHORS = 128
"""Random slopes, heights and positions in each batch at which the network is pulled to zero."""
ANCHOR_WEIGHT = 0.01
LEVELS = 20.0
"""The colour change, in levels of 255, that a network output of one stands for."""


class MlpFit(ColourModel):
    """A colour model that adds a small network to a `TaximFit`. Making one trains it on the samples."""

    layers = 5
    tolerance = 0.75

    def __init__(self, samples: Samples, base: TaximFit, track: ProgressBar = no_progress) -> None:
        self.steepest, self._base = base.steepest, base
        self._deepest = float(np.quantile(samples.height, 0.98))
        self.layer_step = self._deepest / (self.layers - 1)
        with torch.random.fork_rng([]), torch.enable_grad():
            torch.default_generator.manual_seed(0)
            encoded = 2 + 4 * len(FREQUENCIES)
            self._colour = nn.Sequential(
                nn.Linear(3 + encoded, WIDTH), nn.SiLU(), nn.Linear(WIDTH, WIDTH), nn.SiLU(), nn.Linear(WIDTH, 6)
            )
            self._tint = nn.Sequential(nn.Linear(encoded, WIDTH // 2), nn.SiLU(), nn.Linear(WIDTH // 2, 3))
            self._train(samples._replace(change=samples.change - base.predict(samples)), track)

    @torch.no_grad()
    def colours(self, slopes: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return the colour change for every slope, shape (S, 2), layer and position: shape (S, layers, P, 3)."""
        encoded = _encode(positions).repeat(self.layers, 1)
        height = torch.linspace(0, 1, self.layers).repeat_interleave(len(positions))[:, None]
        learned = torch.stack([self._shade(n.expand(len(encoded), 2), height, encoded) for n in self._normal(slopes)])
        return self._base.colours(slopes, positions) + learned.view(len(slopes), self.layers, -1, 3).numpy()

    @torch.no_grad()
    def tint(self, positions: np.ndarray) -> np.ndarray:
        """Return the colour change for each metre that the gel is pushed in, shape (P, 3)."""
        return self._base.tint(positions) + LEVELS / self._deepest * self._tint(_encode(positions)).numpy()

    def _normal(self, slopes: np.ndarray) -> Tensor:
        slopes = self.limited(slopes)
        normal = slopes / np.sqrt(1 + np.square(slopes).sum(1, keepdims=True))
        return torch.tensor(2 * normal / np.sin(np.arctan(self.steepest)), dtype=torch.float32)

    def _shade(self, normal: Tensor, height: Tensor, encoded: Tensor) -> Tensor:
        """The network gives a colour for each of the normal's x and y, so that a flat gel changes nothing."""
        inputs = torch.cat([normal, 4 * height.clamp(0, 1) - 2, encoded], dim=1)
        along_x, along_y = self._colour(inputs).split(3, dim=1)
        return LEVELS / 2 * (along_x * normal[:, :1] + along_y * normal[:, 1:])

    def _train(self, samples: Samples, track: ProgressBar) -> None:
        columns = [self._normal(samples.slope), _encode(samples.position)]
        columns += map(torch.tensor, (samples.height[:, None] / self._deepest, samples.gain, samples.change))
        data = torch.cat(columns, dim=1).float()
        anchors = data[torch.randint(len(data), (20_000,))]
        anchors[:, 2:-7], anchors[:, -3:] = _encode(2 * torch.rand(len(anchors), 2).numpy() - 1), 0
        anchors[:, -7] = torch.rand(len(anchors))
        optimizer = torch.optim.Adam([*self._colour.parameters(), *self._tint.parameters()], fused=True)
        steps = min(STEPS_A_PRESS * (int(samples.press.max()) + 1), MAX_STEPS)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, total_steps=steps, pct_start=0.1)
        for _ in track(range(steps), "Training the network"):
            rows = torch.cat([data[torch.randint(len(data), (BATCH,))], anchors[torch.randint(20_000, (ANCHORS,))]])
            normal, encoded, height, gain, change = rows.split([column.shape[1] for column in columns], dim=1)
            error = gain * (self._shade(normal, height, encoded) + LEVELS * height * self._tint(encoded)) - change
            optimizer.zero_grad()
            (error[:BATCH].abs().mean() + ANCHOR_WEIGHT * error[BATCH:].square().mean()).backward()
            optimizer.step()
            schedule.step()


def _encode(positions: np.ndarray) -> Tensor:
    waves = [wave(frequency * positions) for frequency in FREQUENCIES for wave in (np.sin, np.cos)]
    return torch.tensor(np.hstack([positions, *waves]), dtype=torch.float32)
