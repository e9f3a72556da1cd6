"""The small policy network that imitates a task's expert, and its .npz file. `distillation` trains it.

The file holds plain arrays, so loading one runs no code.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from tactlab.errors import TactLabError
from tactlab.io.arrays import read_arrays
from tactlab.io.atomic_write import atomic_write

FORMAT_VERSION = 3
"""Version 2 has no `training_steps`, and version 1 no `physics` either."""
UNMARKED_PHYSICS = "rigid"
"""What a policy or a checkpoint was trained on if it doesn't say."""
HIDDEN = (128, 128)
WRENCH = 6
MARKER_NOISE = 0.002  # Keeps the read-out from leaning on fainter patterns than this [px].
CROSSTALK = (0.015, 0.015, 0.0, 0.0015, 0.0015, 0.0001)  # Of the normal force, in another gel's readings [1, m].
LINEAR_RANGE = 4.0  # Features are compressed beyond this many deviations, so that a knock doesn't drown the rest.


class Policy(nn.Module):
    """A multilayer perceptron on the task's state and on each gel's wrench, which it reads linearly from the markers.

    Shear moves the markers far less than a press does, so a network finds it slowly in raw markers. An elastic gel
    is nearly linear, so least squares finds it at once.
    """

    physics = UNMARKED_PHYSICS
    """The name of the gel physics that the policy was trained on."""
    training_steps: int | None = None
    """From how many environment steps it has learnt, if that is known."""
    readout: Tensor
    centre: Tensor
    scale: Tensor

    def __init__(self, task: str, state_size: int, history: int, gels: int, gel_size: int, action_size: int) -> None:
        super().__init__()
        self.task, self.sizes = task, (state_size, history, gels, gel_size, action_size)
        self.observation_size = state_size + history * gels * gel_size
        features = state_size + history * gels * WRENCH
        self.register_buffer("readout", torch.zeros(gel_size, WRENCH))
        self.register_buffer("centre", torch.zeros(features))
        self.register_buffer("scale", torch.ones(features))
        hidden = [layer for pair in pairwise((features, *HIDDEN)) for layer in (nn.Linear(*pair), nn.ELU())]
        self.network = nn.Sequential(*hidden, nn.Linear(HIDDEN[-1], action_size))

    def forward(self, observations: Tensor) -> Tensor:
        """Return the actions for the `policy` group of observations, shape (N, actions)."""
        return self.act(*self.read(observations))

    def read(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Split observations into the state and the wrenches read from the markers, shape (N, history, gels, 6)."""
        state, markers = self._split(observations)
        return state, (markers.double() @ self.readout.double()).float()  # So that every runtime sums alike.

    def act(self, state: Tensor, wrenches: Tensor) -> Tensor:
        """Return the actions for a state and wrenches from `read`, shape (N, actions)."""
        scaled = (_features(state, wrenches) - self.centre) * self.scale
        return self.network(LINEAR_RANGE * (scaled / LINEAR_RANGE).asinh())

    def fit_readout(self, observations: Tensor, wrenches: Tensor) -> None:
        """Fit the linear map from marker motion to wrench, by ridge regression.

        `wrenches` are the true ones at the newest reading of each observation, shape (N, gels, 6).
        """
        markers = self._split(observations)[1][:, 0].flatten(0, 1).double()
        ridge = len(markers) * MARKER_NOISE**2 * torch.eye(markers.shape[1], device=markers.device)
        self.readout[:] = torch.linalg.solve(markers.T @ markers + ridge, markers.T @ wrenches.flatten(0, 1).double())

    def fit_scale(self, state: Tensor, wrenches: Tensor) -> None:
        """Fit the input normalisation to typical results of `read`. A feature that never varies is then ignored."""
        features = _features(state, wrenches)
        self.centre[:] = features.mean(0)
        deviation = (features - self.centre).abs().mean(0)
        self.scale[:] = torch.where(deviation > 1e-7, 1 / deviation, 0)

    def save(self, file: Path) -> None:
        """Write the policy to an .npz file."""
        arrays = {name: value.cpu().numpy() for name, value in self.state_dict().items()}
        arrays |= {name: np.frombuffer(getattr(self, name).encode(), np.uint8) for name in ("task", "physics")}
        if self.training_steps is not None:
            arrays["training_steps"] = np.array(self.training_steps)
        with atomic_write(file) as draft, draft.open("wb") as stream:
            np.savez_compressed(stream, format_version=FORMAT_VERSION, sizes=self.sizes, **arrays)

    @classmethod
    def load(cls, file: Path) -> "Policy":
        """Read a policy that `save` wrote. Raise `TactLabError` if the file is not one."""
        arrays, readable = read_arrays(file)[0], range(1, FORMAT_VERSION + 1)
        try:
            if (version := arrays.pop("format_version").item()) in readable:
                with torch.device("meta"):  # Nothing is allocated on the word of `sizes`.
                    policy = cls(arrays.pop("task").tobytes().decode(), *arrays.pop("sizes").tolist())
                if "physics" in arrays:
                    policy.physics = arrays.pop("physics").tobytes().decode()
                if "training_steps" in arrays:
                    policy.training_steps = int(arrays.pop("training_steps").item())
                weights = {name: torch.from_numpy(value.astype(np.float32)) for name, value in arrays.items()}
                policy.load_state_dict(weights, assign=True)
        except (ValueError, KeyError, TypeError, RuntimeError) as error:
            raise TactLabError(f"{file} is not a TactLab policy.") from error
        if version not in readable:
            raise TactLabError(f"{file} has format version {version}, and this TactLab reads up to {FORMAT_VERSION}.")
        if not all(value.isfinite().all() for value in weights.values()):
            raise TactLabError(f"{file} has weights that are not finite.")
        return policy

    def _split(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        state_size, *touch_shape, _ = self.sizes
        return observations[:, :state_size], observations[:, state_size:].unflatten(1, touch_shape)


def misread(wrenches: Tensor, gain: Tensor, leak: Tensor) -> Tensor:
    """Return wrenches, shape (..., 6), as another gel might give them: times `gain`, with `leak` times `CROSSTALK`."""
    return wrenches * gain + wrenches[..., 2:3] * leak * wrenches.new_tensor(CROSSTALK)


def _features(state: Tensor, wrenches: Tensor) -> Tensor:
    """Join the state, the newest wrenches, and their change in each earlier step into the network's input."""
    return torch.cat([state, wrenches[:, 0].flatten(1), wrenches.diff(dim=1).flatten(1)], 1)
