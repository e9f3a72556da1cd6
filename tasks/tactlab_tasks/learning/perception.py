"""The part of a PPO policy that turns observations into a short, scaled vector, the percept, for its controller.

It reads each gel's wrench linearly from the markers, and estimates what the task doesn't tell the policy from those
wrenches and any images. Regression on the simulator's truth finds both far sooner than rewards would, as in "Concurrent
Training of a Control Policy and a State Estimator for Dynamic and Robust Legged Locomotion". `perception_training`
does that.
"""

from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from tactlab_tasks.policy import WRENCH

ESTIMATOR = (128, 128)
CONVOLUTIONS = ((8, 5), (16, 3), (16, 3))
"""The channels and kernel size of each layer of the image encoder. Each halves the image."""
IMAGE_FEATURES = 64
IMAGE_GAIN = 8.0  # A touch changes an image by a small part of its range.


class Sizes(NamedTuple):
    """The layout of a task's observations."""

    state: int
    history: int
    actions: int
    reading: int
    """The numbers in one touch reading of all gels."""
    gels: int
    unseen: int
    """The numbers to estimate."""
    image: tuple[int, ...]
    """Channels, rows and columns, or empty."""

    @property
    def observation(self) -> int:
        """The size of the `policy` group."""
        return self.state + self.history * (self.actions + self.reading)


class Scaler(nn.Module):
    """Brings each of a vector's numbers to a mean of 0 and a mean deviation of 1, over all that `update` has seen."""

    centre: Tensor
    deviation: Tensor
    count: Tensor

    def __init__(self, size: int, least: float) -> None:
        super().__init__()
        self.least = least
        for name, shape in (("centre", (size,)), ("deviation", (size,)), ("count", ())):
            self.register_buffer(name, torch.zeros(shape))

    def forward(self, values: Tensor) -> Tensor:
        """Scale values, shape (N, size). One that has never varied by more than `least` gives zero."""
        return (values - self.centre) * (self.deviation > self.least) / self.deviation.clamp(min=self.least)

    def undo(self, scaled: Tensor) -> Tensor:
        """Return the values that scale to these."""
        return self.centre + scaled * self.deviation

    def update(self, values: Tensor) -> None:
        """Take in a batch of values. Each number's few most extreme ones count as the next most extreme."""
        ordered, few = values.sort(0).values, len(values) // 500
        values = values.clamp(ordered[few], ordered[-1 - few])
        self.count += len(values)
        share = len(values) / self.count
        self.centre.lerp_(values.mean(0), share)
        self.deviation.lerp_((values - self.centre).abs().mean(0), share)


class Perception(nn.Module):
    """Maps the groups `policy` and `image` to the state, the newest wrenches and an estimate of the group `unseen`."""

    readout: Tensor
    fineness: Tensor
    limits: Tensor

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        self.sizes, wrenches = sizes, sizes.gels * WRENCH
        features = sizes.state + sizes.history * (sizes.actions + wrenches)
        self._touch_start = sizes.state + sizes.history * sizes.actions
        self._newest = features - (sizes.history - 1) * wrenches
        self.size = self._newest + sizes.unseen
        """The size of a percept."""
        self.register_buffer("readout", torch.zeros(sizes.reading, wrenches))
        self.register_buffer("fineness", torch.zeros(sizes.actions))
        self.register_buffer("limits", torch.zeros(sizes.unseen, sizes.actions))
        self.scaler, self.unseen_scaler = Scaler(features, 1e-6), Scaler(sizes.unseen, 1e-6)
        self.encoder = _encoder(*sizes.image) if sizes.image else None
        widths = features + IMAGE_FEATURES * bool(sizes.image), *ESTIMATOR
        hidden = [layer for pair in pairwise(widths) for layer in (nn.Linear(*pair), nn.ELU())]
        self.estimator = nn.Sequential(*hidden, nn.Linear(widths[-1], sizes.unseen))

    def forward(self, observations: Tensor, image: Tensor | None = None) -> Tensor:
        """Return the percepts, shape (N, size)."""
        return self.percept(self.features(*self.read(observations)), image)

    def newest_reading(self, observations: Tensor) -> Tensor:
        """Return the newest touch reading in the group `policy`, shape (N, reading)."""
        return observations[:, self._touch_start :][:, : self.sizes.reading]

    def read(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return the state with the latest actions, and the wrenches from the markers, shape (N, history, gels, 6)."""
        # No tensor here is ever empty, which ONNX can't reshape.
        state, history, actions, reading, gels = self.sizes[:5]
        acted = self.from_task(observations[:, state : self._touch_start].reshape(-1, history, actions)).flatten(1)
        known = torch.cat([observations[:, :state], acted], 1) if state else acted
        if not reading:
            return known, (0 * observations[:, :1, None, None]).expand(-1, history, gels, WRENCH)
        # A faint shear is a small difference of large terms, which single precision sums differently on each runtime.
        wrenches = observations[:, self._touch_start :].reshape(-1, history, reading).double() @ self.readout.double()
        return known, wrenches.float().reshape(-1, history, gels, WRENCH)

    def features(self, state: Tensor, wrenches: Tensor) -> Tensor:
        """Join the results of `read`: the state, the newest wrenches, and their change in each earlier step."""
        changes = [(wrenches[:, age] - wrenches[:, age - 1]).flatten(1) for age in range(1, self.sizes.history)]
        return torch.cat([state, wrenches[:, 0].flatten(1), *changes], 1)

    def estimate(self, features: Tensor, image: Tensor | None) -> Tensor:
        """Estimate the group `unseen`, in the units of `unseen_scaler`."""
        inputs = compressed(self.scaler(features))
        if self.encoder is not None and image is not None:
            inputs = torch.cat([inputs, self.encoder(IMAGE_GAIN * (image - image.mean((2, 3), keepdim=True)))], 1)
        return self.estimator(inputs)

    def percept(self, features: Tensor, image: Tensor | None) -> Tensor:
        """Return the percepts for results of `features`."""
        return torch.cat([compressed(self.scaler(features))[:, : self._newest], self.estimate(features, image)], 1)

    def to_task(self, outputs: Tensor, percept: Tensor) -> Tensor:
        """Turn the controller's outputs into actions. Only an output x > 0 may be changed.

        With a `fineness` f > 0 it gives sinh(f x) / sinh(f). If a 1 in `limits` says that an estimate is the logarithm
        of the most that the action may be, it gives x times that most.
        """
        steepness, outputs = self.fineness.clamp(min=1), outputs.clamp(-1, 1)
        actions = torch.where(self.fineness * outputs > 0, (steepness * outputs).sinh() / steepness.sinh(), outputs)
        estimate = self.unseen_scaler.undo(percept[:, self._newest :].clamp(-3, 3).sinh())
        limit = (estimate[..., None] * self.limits).sum(1).clamp(max=0).exp()
        return torch.where(self.limits.sum(0) * outputs > 0, outputs * limit, actions)

    def from_task(self, actions: Tensor) -> Tensor:
        """Undo the `fineness` of `to_task`."""
        steepness = self.fineness.clamp(min=1)
        return torch.where(self.fineness * actions > 0, (actions * steepness.sinh()).asinh() / steepness, actions)


def compressed(scaled: Tensor) -> Tensor:
    """Compress scaled values beyond a deviation or two, so that a knock doesn't drown the rest."""
    return scaled.asinh()


def _encoder(channels: int, rows: int, columns: int) -> nn.Module:
    layers: list[nn.Module] = []
    for width, kernel in CONVOLUTIONS:
        layers += [nn.Conv2d(channels, width, kernel, stride=2), nn.ELU()]
        channels, rows, columns = width, (rows - kernel) // 2 + 1, (columns - kernel) // 2 + 1
    return nn.Sequential(*layers, nn.Flatten(), nn.Linear(channels * rows * columns, IMAGE_FEATURES), nn.ELU())
