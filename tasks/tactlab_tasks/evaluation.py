"""Runs policies and measures their success rate on a task, for `tactlab evaluate`, `record` and `view`."""

from collections.abc import Callable, Sequence
from math import ceil, prod
from typing import TYPE_CHECKING, Any, NamedTuple

import torch
from rich.console import Console
from rich.progress import track
from scipy.stats import binomtest
from torch import Tensor

from tactlab.errors import TactLabError
from tactlab_tasks import DEFAULT_PHYSICS
from tactlab_tasks.task import Task
from tactlab_tasks.trained import TrainedPolicy

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv

MAX_ENVS = 256
"""More episodes than this are evaluated in batches."""
Agent = Callable[[dict[str, Tensor]], Tensor]
"""A function from an environment's groups of observations to its actions."""


class Episodes(NamedTuple):
    """The outcome of one episode in each environment, each of shape (N,)."""

    success: Tensor
    total_reward: Tensor
    duration: Tensor
    """The time until the episode ended [s]."""
    normal_force: Tensor
    """The normal force on a gel, averaged over the gels and the episode [N]."""


@torch.no_grad()
def play_episodes(
    env: "TactileEnv", agent: Agent, label: str, seed: int | None = None, first: int = 0, stop_early: bool = True
) -> Episodes:
    """Reset, let an agent act for the length of an episode, and return how each environment's first episode went.

    Args:
        env: The running task. Its environments get the episodes numbered from `first` on.
        agent: The function that chooses the actions.
        label: The text of the progress bar.
        seed: The seed of the episodes. None continues the sequence of the episodes before.
        first: The number of the first episode of that seed.
        stop_early: Whether to stop once every environment's first episode has ended.
    """
    observations, _ = env.reset(seed, {"first_episode": first})
    playing = torch.ones_like(env.succeeded)
    success = torch.zeros_like(playing)
    total_reward, steps, force = torch.zeros(3, env.num_envs, device=env.device)
    console = Console(stderr=True)
    for _ in track(
        range(env.max_episode_length), label, console=console, transient=True, disable=not console.is_terminal
    ):
        force += playing * sum(sensor.data.normal_force for sensor in env.sensors) / len(env.sensors)
        observations, reward, failed, out_of_time, _ = env.step(agent(observations))
        total_reward += playing * reward
        steps += playing
        success |= playing & env.succeeded
        playing &= ~(failed | out_of_time)
        if stop_early and not playing.any():
            break
    return Episodes(success, total_reward, steps * env.step_dt, force / steps)


def evaluate(
    task: Task,
    policy: str,
    episodes: int,
    seed: int,
    touch: bool,
    physics: str | None,
    presets: Sequence[str] = (),
    device: str | None = None,
) -> dict[str, Any]:
    """Run a policy for some episodes, and return its success rate and other statistics.

    `policy` is a name or a file, as for `open_agent`. A `physics` of None is the one that it was trained on.
    """
    make_agent = open_agent(task, policy, presets)  # First, so that a bad file is refused without a wait.
    physics = trained_physics(task, policy, presets) if physics is None else physics
    trained = None if policy == "expert" else TrainedPolicy.find(task, policy, presets)
    touch = touch and has_touch(task, policy, presets)
    num_envs = ceil(episodes / ceil(episodes / MAX_ENVS))
    with task.launch(task.configure(num_envs, seed, physics, presets, touch, device)) as env:
        agent = make_agent(env)
        batches = [
            play_episodes(env, agent, f"Episodes {first + 1} to {min(first + num_envs, episodes)}", seed, first)
            for first in range(0, episodes, num_envs)
        ]
    outcome = Episodes(*(torch.cat(parts)[:episodes] for parts in zip(*batches, strict=True)))
    successes = int(outcome.success.sum())
    return {
        "task": task.id,
        "policy": policy,
        "trained_by": trained.trained_by if trained else "script",
        "training_steps": trained.training_steps if trained else 0,
        "physics": physics,
        "presets": list(presets),
        "touch": touch,
        "episodes": episodes,
        "seed": seed,
        "success_rate": successes / episodes,
        "confidence_interval_95": [float(x) for x in binomtest(successes, episodes).proportion_ci(method="wilson")],
        "mean_return": outcome.total_reward.mean().item(),
        "mean_duration": outcome.duration.mean().item(),
        "mean_normal_force": outcome.normal_force.mean().item(),
    }


def open_agent(task: Task, policy: str, presets: Sequence[str]) -> Callable[["TactileEnv"], Agent]:
    """Load a policy, and return a function that makes its agent once the environment is running.

    `policy` is `expert`, `shipped`, `shipped-no-touch`, a policy's .npz file or a .pt checkpoint of `isaaclab train`.
    """
    if policy == "expert":
        return lambda env: lambda _: task.expert(env)
    trained = TrainedPolicy.find(task, policy, presets)
    if trained.hidden and "hidden" not in presets:
        raise TactLabError(f"{trained.file} was trained with a hidden pose. Add --preset hidden.")
    return lambda env: _agent(env, trained.build())


def trained_physics(task: Task, policy: str, presets: Sequence[str] = ()) -> str:
    """Return the physics that a policy, named as for `open_agent`, was trained on. The expert's is the default."""
    from tactlab_tasks.physics_presets import PHYSICS  # It imports Isaac Lab.

    if policy == "expert":
        return DEFAULT_PHYSICS
    trained = TrainedPolicy.find(task, policy, presets)
    if trained.physics not in PHYSICS:
        raise TactLabError(
            f"{trained.file} was trained on the physics {trained.physics!r:.60}, which is no preset. "
            f"Give --physics, one of: {', '.join(PHYSICS)}."
        )
    return trained.physics


def has_touch(task: Task, policy: str, presets: Sequence[str] = ()) -> bool:
    """Tell whether a policy, named as for `open_agent`, was trained with its tactile observations."""
    return policy == "expert" or (policy != "shipped-no-touch" and TrainedPolicy.find(task, policy, presets).touch)


def _agent(env: "TactileEnv", network: Any) -> Agent:
    given = {"policy": (env.cfg.observation_space,), "image": env.image_shape}
    for group, shape in network.shapes.items():
        if shape != given[group]:
            raise TactLabError(
                f"The policy takes {prod(shape)} observations in `{group}` and the task gives "
                f"{prod(given[group] or [0])}. Use the presets that it was trained with."
            )
    if network.num_actions != env.cfg.action_space:
        raise TactLabError(f"The policy has {network.num_actions} actions and the task {env.cfg.action_space}.")
    return network.to(env.device)
