"""The small network that ships with each task, and its file: plain arrays, so that loading one runs no code."""

import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from tactlab.errors import TactLabError

FORMAT_VERSION = 1
COMPONENTS = 24  # Of a touch reading that the network sees.
HIDDEN = (128, 128)
FAINTEST = 1e-3  # Components weaker than this share of the strongest are not amplified any further.


class Policy(nn.Module):
    """A perceptron on the state and on the principal components of each touch reading.

    Shear moves the markers far less than a press does. Whitening the components lets the network see both.
    """

    state_mean: Tensor
    state_scale: Tensor
    touch_mean: Tensor
    touch_basis: Tensor

    def __init__(self, task: str, state_size: int, history: int, touch_size: int, action_size: int) -> None:
        super().__init__()
        self.task, self.sizes = task, (state_size, history, touch_size, action_size)
        self.observation_size = state_size + history * touch_size
        self.register_buffer("state_mean", torch.zeros(state_size))
        self.register_buffer("state_scale", torch.ones(state_size))
        self.register_buffer("touch_mean", torch.zeros(touch_size))
        self.register_buffer("touch_basis", torch.zeros(touch_size, COMPONENTS))
        widths = pairwise((state_size + history * COMPONENTS, *HIDDEN))
        hidden = [layer for pair in widths for layer in (nn.Linear(*pair), nn.ELU())]
        self.network = nn.Sequential(*hidden, nn.Linear(HIDDEN[-1], action_size))

    def forward(self, observations: Tensor) -> Tensor:
        return self.network(self.features(observations))

    def features(self, observations: Tensor) -> Tensor:
        state, touch = self._split(observations)
        # asinh keeps a hard knock from drowning the other inputs.
        components = ((touch - self.touch_mean) @ self.touch_basis).asinh()
        return torch.cat([(state - self.state_mean) * self.state_scale, components.flatten(1)], 1)

    def fit_features(self, observations: Tensor) -> None:
        """Set the scaling and the principal components from typical observations, shape (S, observation_size)."""
        state, touch = self._split(observations)
        spread = state.std(0)
        self.state_mean, self.state_scale = state.mean(0), torch.where(spread > 1e-6, 1 / spread, 0)
        self.touch_mean = touch[:, 0].mean(0)
        variance, directions = torch.linalg.eigh(touch[:, 0].double().T.cov())
        if variance[-1] > 0:
            strength = variance[-COMPONENTS:].clamp(min=FAINTEST**2 * variance[-1]).sqrt()
            self.touch_basis = (directions[:, -COMPONENTS:] / strength).float()

    def save(self, file: Path) -> None:
        arrays = {name: value.cpu().numpy() for name, value in self.state_dict().items()}
        with file.open("wb") as stream:
            np.savez_compressed(stream, format_version=FORMAT_VERSION, task=self.task, sizes=self.sizes, **arrays)

    @classmethod
    def load(cls, file: Path) -> "Policy":
        try:
            with np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            if (version := arrays.pop("format_version").item()) == FORMAT_VERSION:
                policy = cls(arrays.pop("task").item(), *arrays.pop("sizes").tolist())
                policy.load_state_dict({name: torch.from_numpy(value) for name, value in arrays.items()})
                return policy
        except (ValueError, KeyError, TypeError, RuntimeError, EOFError, zipfile.BadZipFile) as error:
            raise TactLabError(f"{file} is not a TactLab policy.") from error
        raise TactLabError(f"{file} has format version {version}, and this TactLab reads version {FORMAT_VERSION}.")

    def _split(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        state_size, history, touch_size, _ = self.sizes
        return observations[:, :state_size], observations[:, state_size:].unflatten(1, (history, touch_size))
