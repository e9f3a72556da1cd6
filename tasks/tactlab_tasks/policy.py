"""The small network that ships with each task, and its file: plain arrays, so that loading one runs no code."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from tactlab.arrayfile import read_arrays
from tactlab.errors import TactLabError

FORMAT_VERSION = 1
COMPONENTS = 64  # Principal components of a touch reading.
CODE = 12  # Learned mixtures of those, which the perceptron sees.
HIDDEN = (128, 128)
FAINTEST = 1e-3  # Components weaker than this share of the strongest are not amplified any further.


class Policy(nn.Module):
    """A perceptron on the state and on a short, linear code of each touch reading.

    Shear moves the markers far less than a press does. The code starts from whitened components, to see both.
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
        self.encoder = nn.Linear(COMPONENTS, CODE, bias=False)
        widths = pairwise((state_size + history * CODE, *HIDDEN))
        hidden = [layer for pair in widths for layer in (nn.Linear(*pair), nn.ELU())]
        self.network = nn.Sequential(*hidden, nn.Linear(HIDDEN[-1], action_size))

    def forward(self, observations: Tensor) -> Tensor:
        return self.act(self.features(observations))

    def act(self, features: Tensor) -> Tensor:
        """The part that learns."""
        state, components = self._split(features)
        return self.network(torch.cat([state, self.encoder(components).flatten(1)], 1))

    def features(self, observations: Tensor) -> Tensor:
        """The part that is fixed: the scaled state, then each reading's components."""
        state, touch = self._split(observations)
        # The limit keeps a hard knock from drowning the other inputs.
        components = ((touch - self.touch_mean) @ self.touch_basis).clamp(-10, 10)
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
        task = np.frombuffer(self.task.encode(), np.uint8)
        with file.open("wb") as stream:
            np.savez_compressed(stream, format_version=FORMAT_VERSION, task=task, sizes=self.sizes, **arrays)

    @classmethod
    def load(cls, file: Path) -> "Policy":
        arrays, _ = read_arrays(file)
        try:
            if (version := arrays.pop("format_version").item()) == FORMAT_VERSION:
                with torch.device("meta"):  # Nothing is allocated on the word of `sizes`.
                    policy = cls(arrays.pop("task").tobytes().decode(), *arrays.pop("sizes").tolist())
                weights = {name: torch.from_numpy(value.astype(np.float32)) for name, value in arrays.items()}
                policy.load_state_dict(weights, assign=True)
        except (ValueError, KeyError, TypeError, RuntimeError) as error:
            raise TactLabError(f"{file} is not a TactLab policy.") from error
        if version != FORMAT_VERSION:
            raise TactLabError(f"{file} has format version {version}, and this TactLab reads {FORMAT_VERSION}.")
        if not all(value.isfinite().all() for value in weights.values()):
            raise TactLabError(f"{file} has weights that are not finite.")
        return policy

    def _split(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        state_size, history, *_ = self.sizes
        return observations[:, :state_size], observations[:, state_size:].unflatten(1, (history, -1))
