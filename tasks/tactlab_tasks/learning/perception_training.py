"""Fits a `Perception` to the simulator's truth, from the same steps that PPO learns from. `TactilePPO` uses it."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from tactlab_tasks.learning.perception import Perception, compressed
from tactlab_tasks.policy import MARKER_NOISE, WRENCH, misread

MEMORY = 16384
"""How many of the latest steps the estimator learns from."""
BATCH, LEARNING_RATE = 128, 1e-3
REUSE = 4
"""How often the estimator sees each step, on average."""
MAX_FORCE = 40.0
"""Steps with a larger force don't count for the read-out, since the gel is then far from linear [N]."""
LEVELS = 127  # Images are remembered as bytes.


class PerceptionTraining:
    """Computes percepts during training, with errors in the wrenches that another gel might make, and learns from them.

    Args:
        gel_of: The gel that each number of a touch reading comes from, shape (reading,).
        gain_errors: The factors by which an episode's shear, normal force and torques may be too large or small.
        lever_error: How much of the shear an episode's tilting torques may have, as a lever [m].
        noise: The greatest deviation of an episode's noise on each number of a wrench [N, N m].
    """

    def __init__(
        self,
        perception: Perception,
        gel_of: Tensor,
        gain_errors: Sequence[float],
        lever_error: float,
        noise: Sequence[float] | None = None,
    ) -> None:
        self.perception, self._lever_error = perception, lever_error
        self._gain_errors = perception.readout.new_tensor(gain_errors)[[0, 0, 1, 2, 2, 2]]
        self._noise = perception.readout.new_tensor(noise) if noise else None
        sizes, zeros = perception.sizes, perception.readout.new_zeros
        # Each gel's wrench is read from its own markers alone.
        self._same_gel = gel_of[:, None] == gel_of
        self._own_wrench = gel_of[:, None] == torch.arange(sizes.gels, device=gel_of.device).repeat_interleave(WRENCH)
        self._moments = zeros(sizes.reading, sizes.reading + sizes.gels * WRENCH).double()
        self._optimizer = torch.optim.AdamW(perception.parameters(), LEARNING_RATE, fused=True)
        self._features, self._unseen = zeros(MEMORY, len(perception.scaler.centre)), zeros(MEMORY, sizes.unseen)
        self._images = zeros(MEMORY, *sizes.image, dtype=torch.int8) if sizes.image else None
        self._errors: Tensor | None = None
        self._fresh: list[tuple[Tensor, ...]] = []
        self._remembered = 0

    def observe(self, observations: Mapping[str, Tensor], remember: bool) -> dict[str, Tensor]:
        """Return the group `percept`, and the group `truth`: what it estimates, in the same units, for the critic."""
        perception, image = self.perception, observations.get("image")
        if self._errors is None:
            self._errors = _draw_errors(observations["policy"])
        features = self._features_of(observations["policy"], self._errors)
        if remember:
            small = features[:, :0] if image is None else (image * LEVELS).round().to(torch.int8)
            self._fresh.append((*(observations[name] for name in ("policy", "wrench", "unseen")), self._errors, small))
        return {"percept": perception.percept(features, image), "truth": self._scaled(observations["unseen"])}

    def restart(self, ended: Tensor) -> None:
        """Draw new errors for the environments whose episodes have ended, shape (N,)."""
        if self._errors is not None:
            self._errors = _draw_errors(self._errors).where(ended[:, None, None].bool(), self._errors)

    def update(self) -> float:
        """Learn from the steps that have been remembered since the last call. Return the estimator's mean loss."""
        perception = self.perception
        observations, wrenches, unseen, errors, images = map(torch.cat, zip(*self._fresh, strict=True))
        self._fresh = []
        self._fit_readout(perception.newest_reading(observations), wrenches)
        features = self._features_of(observations, errors)
        perception.scaler.update(features)
        perception.unseen_scaler.update(unseen)
        rows = torch.arange(self._remembered, self._remembered + len(features), device=features.device) % MEMORY
        self._features[rows], self._unseen[rows], self._remembered = features, unseen, self._remembered + len(rows)
        if self._images is not None:
            self._images[rows] = images
        batch = max(BATCH, REUSE * len(rows) // 256)  # Thousands of environments get larger batches, not more.
        batches = torch.randint(min(self._remembered, MEMORY), (max(REUSE * len(rows) // batch, 1), batch))
        return torch.stack([self._learn(rows) for rows in batches.to(features.device)]).mean().item()

    def state_dict(self) -> dict[str, Any]:
        """Return what a resumed run needs besides the perception's own weights."""
        return {"moments": self._moments, "optimizer": self._optimizer.state_dict()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Go on from a result of `state_dict`."""
        self._moments = state["moments"].to(self._moments)
        self._optimizer.load_state_dict(state["optimizer"])

    def _features_of(self, observations: Tensor, errors: Tensor) -> Tensor:
        state, wrenches = self.perception.read(observations)
        gain, leak, lever = errors[:, None, None].unbind(3)
        wrenches = misread(wrenches, self._gain_errors**gain, leak)
        wrenches[..., 3:5] += self._lever_error * lever[..., :2] * wrenches[..., :2].flip(-1)
        if self._noise is not None:  # A lever's error has numbers to spare.
            wrenches += self._noise * lever[..., 2:3] * torch.randn_like(wrenches)
        return self.perception.features(state, wrenches)

    def _scaled(self, unseen: Tensor) -> Tensor:
        return compressed(self.perception.unseen_scaler(unseen))

    def _fit_readout(self, readings: Tensor, wrenches: Tensor) -> None:
        """Solve the ridge regression from readings to wrenches, over every step so far."""
        usual = wrenches.abs().amax(1, keepdim=True) < MAX_FORCE
        readings, wrenches = readings.where(usual, 0), wrenches.where(usual, 0)
        self._moments += readings.double().T @ torch.cat([readings, wrenches], 1).double()
        self._moments.diagonal().add_(len(readings) * MARKER_NOISE**2)
        gram, cross = self._moments.tensor_split([readings.shape[1]], 1)
        self.perception.readout[:] = torch.linalg.solve(gram * self._same_gel, cross * self._own_wrench)

    def _learn(self, rows: Tensor) -> Tensor:
        images = None if self._images is None else self._images[rows] / LEVELS
        estimate = self.perception.estimate(self._features[rows], images)
        loss = torch.nn.functional.mse_loss(estimate, self._scaled(self._unseen[rows]))
        self._optimizer.zero_grad()
        loss.backward()
        self._optimizer.step()
        return loss.detach()


def _draw_errors(like: Tensor) -> Tensor:
    """Draw each environment's errors of gain, crosstalk and lever, from -1 to 1, shape (N, 3, 6)."""
    return 2 * torch.rand(len(like), 3, WRENCH, device=like.device) - 1
