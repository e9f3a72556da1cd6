"""Trains a small policy to imitate a task's scripted expert. `scripts/train_policy.py` uses it.

This is DAgger ("A Reduction of Imitation Learning and Structured Prediction to No-Regret Online Learning"): after the
first round the policy drives, and the expert says what it should have done.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import torch
from torch import Tensor

from tactlab_tasks.evaluation import play_episodes
from tactlab_tasks.physics_presets import physics_of
from tactlab_tasks.policy import Policy, misread
from tactlab_tasks.task import Task

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv

NOISE = 0.2  # On the actions, so that the policy sees how to recover. It grows to this across half the environments.
SHOVE_STEPS = 12  # For how long a shove is held.
UPDATES, BATCH, LEARNING_RATE = 2000, 256, 2e-3  # In each round.


class Round(NamedTuple):
    """The result of one round of training, which is one point of the learning curve."""

    samples: int
    """The number of steps gathered so far, over all environments."""
    success_rate: float
    """The success rate of this round's episodes without action noise. In the first round it is the expert's."""
    loss: float
    """The imitation loss on all samples, after this round's updates."""


def new_policy(task: Task, env: "TactileEnv") -> Policy:
    """Return an untrained policy that fits the environment's observations and actions, and notes its physics."""
    history, touch_size = env.touch_history.shape[1:]
    state_size = env.cfg.observation_space - history * touch_size
    gels = len(env.sensors)
    policy = Policy(task.id, state_size, history, gels, touch_size // gels, env.cfg.action_space)
    policy.physics = physics_of(env.cfg.scene)
    return policy.to(env.device)


def distil(
    task: Task, env: "TactileEnv", policy: Policy, rounds: int, gain_error: float | None, shove: float = 0.0
) -> Iterator[Round]:
    """Train `policy` in place, and yield each round's result. A round gathers one episode's length of steps.

    It learns from readings that other gels might give, so that it leans less on this one's model: with crosstalk, and
    up to `gain_error` times too large or too small. With None they are exact.
    `shove` is the deviation of a held error on the actions, in the noisiest environment. It leads into states that a
    good policy avoids on this gel and may meet on another, such as a jam.
    """
    noise = torch.linspace(-NOISE, NOISE, env.num_envs, device=env.device).clamp(min=0)
    vary: Callable[[Tensor], Tensor] = torch.clone if gain_error is None else partial(_on_other_gels, gain_error)
    gathered = []
    for number in range(rounds):
        driver = policy if number else None
        observations, truth, expert_actions, success = _gather(
            task, env, driver, noise, shove, f"Round {number + 1} of {rounds}"
        )
        if driver is None:
            policy.fit_readout(observations, truth)
        state, wrenches = policy.read(observations)
        if driver is None:
            policy.fit_scale(state, vary(wrenches))
        gathered.append((state.clone(), wrenches, expert_actions))
        states, wrenches, labels = map(torch.cat, zip(*gathered, strict=True))
        loss = _learn(policy, states, wrenches, labels, vary)
        policy.training_steps = len(labels)
        yield Round(len(labels), success[noise == 0].float().mean().item(), loss)


def _gather(
    task: Task, env: "TactileEnv", driver: Policy | None, noise: Tensor, shove: float, label: str
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Play one round. Return the observations, true gel wrenches, expert's actions, and each environment's success.

    With no driver the expert drives.
    """
    seen, wrenches, expert_actions = [], [], []
    held = torch.zeros(env.num_envs, env.cfg.action_space, device=env.device)

    def agent(observations: dict[str, Tensor]) -> Tensor:
        seen.append(observations["policy"])
        wrenches.append(torch.stack([torch.cat([gel.data.force, gel.data.torque], 1) for gel in env.sensors], 1))
        expert_actions.append(task.expert(env))
        actions = expert_actions[-1] if driver is None else driver(seen[-1])
        if shove and len(seen) % SHOVE_STEPS == 0:
            held.normal_(std=shove / NOISE)
        return actions + noise[:, None] * (torch.randn_like(actions) + held)

    success = play_episodes(env, agent, label, stop_early=False).success
    return torch.cat(seen), torch.cat(wrenches), torch.cat(expert_actions), success


def _on_other_gels(gain_error: float, wrenches: Tensor) -> Tensor:
    """Add a random gain and crosstalk to each sample's wrenches, as another gel might. Shape (N, history, gels, 6)."""
    gain, leak = 2 * torch.rand(2, len(wrenches), 1, 1, 6, device=wrenches.device) - 1
    return misread(wrenches, gain_error**gain, leak)


def _learn(policy: Policy, states: Tensor, wrenches: Tensor, labels: Tensor, vary: Callable[[Tensor], Tensor]) -> float:
    def loss(rows: Tensor | slice) -> Tensor:
        # Robust, because the expert's wild advice in states that are already lost should not outweigh the rest.
        actions = policy.act(states[rows], vary(wrenches[rows]))
        return torch.nn.functional.smooth_l1_loss(actions, labels[rows], beta=0.1)

    optimizer = torch.optim.AdamW(policy.parameters(), LEARNING_RATE, weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, UPDATES)
    for rows in torch.randint(len(labels), (UPDATES, BATCH), device=labels.device):
        optimizer.zero_grad()
        loss(rows).backward()
        optimizer.step()
        schedule.step()
    with torch.no_grad():
        return loss(slice(None)).item()
