"""The inverse of a sensor's optics: a small network from a pixel's change of colour, and its place, to its slope."""

import numpy as np
import torch
from torch import Tensor, nn

from tactlab.core.grid import Grid
from tactlab.optics.table import unit_positions

WIDTH, STEPS, BATCH = 48, 1500, 1024
LEVELS = 30.0
"""The change of colour, of 255, that is one to the network."""
GAIN_ERROR = 0.06
"""How far a real pixel's change of colour is taken to be from the rendered one, as a share.

No noise is added: it would teach the network to guess too flat where the light is dim, and integration averages it out.
"""


class SlopeNetwork:
    """Learns slopes from rendered presses.

    Args:
        pixels: The grid of the images.
        change: Each image less the untouched gel's, in levels, shape (N, H, W, 3).
        height: The height map behind each [m], shape (N, H, W).
    """

    def __init__(self, pixels: Grid, change: Tensor, height: Tensor) -> None:
        position = torch.tensor(np.stack(np.meshgrid(*unit_positions(pixels)), -1), dtype=torch.float32).flatten(0, 1)
        self._places = torch.cat([position, (2 * position).sin(), (2 * position).cos()], dim=1)
        slopes = torch.stack(torch.gradient(height, spacing=pixels.pitch[::-1], dim=(1, 2))[::-1], dim=-1)
        with torch.random.fork_rng([]), torch.enable_grad():
            torch.default_generator.manual_seed(0)
            layers = nn.Linear(9, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 2)
            self._network = nn.Sequential(*layers)
            self._train(change.reshape(-1, 3), slopes.reshape(-1, 2))
        self._network.requires_grad_(False)
        self._flat = self._slopes(torch.zeros(len(position), 3), self._places)

    def __call__(self, change: np.ndarray) -> np.ndarray:
        """Return the slopes along x and y, shape (H, W, 2), for a change of colour in levels, shape (H, W, 3)."""
        slopes = self._slopes(torch.tensor(change, dtype=torch.float32).flatten(0, 1), self._places) - self._flat
        return slopes.view(*change.shape[:2], 2).numpy()

    def _slopes(self, change: Tensor, places: Tensor) -> Tensor:
        return self._network(torch.cat([change / LEVELS, places], dim=1))

    def _train(self, change: Tensor, slopes: Tensor) -> None:
        # Most pixels are flat, and teach little.
        chosen = (torch.rand(len(slopes)) < 0.05 + 10 * slopes.norm(dim=1)).nonzero()[:, 0]
        optimizer = torch.optim.Adam(self._network.parameters(), fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, total_steps=STEPS, pct_start=0.1)
        for _ in range(STEPS):
            rows = chosen[torch.randint(len(chosen), (BATCH,))]
            seen = change[rows] * (1 + GAIN_ERROR * torch.randn(BATCH, 3))
            guess = self._slopes(seen, self._places[rows % len(self._places)])
            optimizer.zero_grad()
            nn.functional.smooth_l1_loss(guess, slopes[rows], beta=0.2).backward()
            optimizer.step()
            schedule.step()
