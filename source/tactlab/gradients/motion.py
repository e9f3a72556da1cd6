"""`MotionProblem`, which finds a motion that minimises a loss, by gradients through the GIPC solver."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import track
from torch import Tensor

from tactlab.errors import TactLabError
from tactlab_gipc.autograd import DifferentiableSimulation

FINAL_RATE = 0.03
"""The learning rate falls to this share of its first value."""


@dataclass
class MotionProblem:
    """A scene, the controls that move it, and a loss to minimise.

    A plan gives D controls at K equally spaced times, shape (K, D), and they change linearly in between. Scale them so
    that a change of one is a large one. `phase` runs from 0 at the first step to 1 at the last.
    """

    sim: DifferentiableSimulation
    """The scene's simulation, with one environment. Each trial starts from a reset."""
    targets: Callable[[Tensor, float], Mapping[str, Tensor]]
    """From the controls, shape (D,), and the phase to the target pose of each moved body, shape (7,), by its name."""
    loss: Callable[[DifferentiableSimulation, float], Tensor]
    """From the simulation after a step, and the phase, to that step's loss. A plan's loss is their mean."""
    steps: int = 30
    """How many steps a trial has."""
    dt: float = 0.02
    """The length of a step [s]."""

    def __post_init__(self) -> None:
        if self.sim.plain.num_envs != 1 or self.steps < 2:
            raise TactLabError("A motion problem needs a simulation of one environment, and two or more steps.")

    def controls(self, plan: Tensor | ArrayLike) -> Tensor:
        """Return a plan's controls at every step, shape (steps, D)."""
        knots = torch.as_tensor(plan, dtype=torch.float64)
        if knots.ndim != 2 or not knots.numel() or not knots.isfinite().all():
            raise TactLabError(f"A plan must be finite, of shape (times, controls), got shape {tuple(knots.shape)}.")
        return torch.nn.functional.interpolate(knots.T[None], self.steps, mode="linear", align_corners=True)[0].T

    def step(self, controls: Tensor, index: int) -> Tensor:
        """Take step number `index` of a trial with these controls, and return its loss. Step 0 resets first."""
        if index == 0:
            self.sim.reset()
        phase = index / (self.steps - 1)
        for body, pose in self.targets(controls, phase).items():
            self.sim.set_target(body, pose)
        self.sim.step(self.dt)
        return self.loss(self.sim, phase).sum()

    def play(self, plan: Tensor | ArrayLike) -> Iterator[Tensor]:
        """Simulate a plan, and yield each step's loss. In between, `sim` holds the state after that step."""
        for index, controls in enumerate(self.controls(plan)):
            yield self.step(controls, index)

    def optimise(
        self, plan: Tensor | ArrayLike, trials: int = 60, rate: float = 0.2, progress: bool = True
    ) -> tuple[Tensor, list[float]]:
        """Improve a plan with Adam, from a learning rate `rate`. Return the best plan tried, and each trial's loss."""
        if trials < 1:
            raise TactLabError(f"A motion needs at least one trial, got {trials}.")
        knots = torch.as_tensor(plan, dtype=torch.float64).detach().clone().requires_grad_()
        optimiser = torch.optim.Adam([knots], rate, betas=(0.7, 0.9))
        schedule = torch.optim.lr_scheduler.ExponentialLR(optimiser, FINAL_RATE ** (1 / trials))
        plans, console = [], Console(stderr=True)
        losses: list[float] = []
        for _ in track(range(trials), "Optimising", console=console, disable=not (progress and console.is_terminal)):
            with torch.enable_grad():
                loss = torch.stack(list(self.play(knots))).mean()
                if not loss.requires_grad:
                    raise TactLabError("The loss has no gradient for the plan. Compute it and the targets in torch.")
                (gradient,) = torch.autograd.grad(loss, knots)
            if not (loss.isfinite() and gradient.isfinite().all()):
                raise TactLabError(f"The loss or its gradient is not finite in trial {len(losses) + 1}.")
            plans.append(knots.detach().clone())
            losses.append(loss.item())
            knots.grad = gradient
            optimiser.step()
            schedule.step()
        return plans[int(np.argmin(losses))], losses
