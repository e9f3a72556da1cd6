"""Loads policies and measures their success rate on a task, for `tactlab evaluate`, `record` and `view`."""

import pickle
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from io import StringIO
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import torch
from rich.console import Console
from rich.progress import track
from scipy.stats import binomtest
from torch import Tensor

from tactlab.errors import TactLabError
from tactlab_tasks import DEFAULT_PHYSICS
from tactlab_tasks.policy import UNMARKED_PHYSICS, Policy
from tactlab_tasks.task import Task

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
    task: Task, policy: str, episodes: int, seed: int, touch: bool, physics: str | None, presets: Sequence[str] = ()
) -> dict[str, Any]:
    """Run a policy for some episodes, and return its success rate and other statistics.

    `policy` is a name or a file, as for `open_agent`. A `physics` of None is the one that it was trained on.
    """
    make_agent = open_agent(task, policy, presets)  # First, so that a bad file is refused without a wait.
    physics = trained_physics(task, policy) if physics is None else physics
    num_envs = ceil(episodes / ceil(episodes / MAX_ENVS))
    with task.launch(task.configure(num_envs, seed, physics, presets, touch)) as env:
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
        "physics": physics,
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
    file = _policy_file(task, policy)
    if file.suffix == ".pt":
        weights, _ = _read_checkpoint(file)
        return lambda env: _ppo_agent(task, env, weights, presets)
    network = Policy.load(file)
    if network.task != task.id:
        raise TactLabError(f"{file} is a policy for {network.task}, not for {task.id}.")
    return lambda env: _policy_agent(env, network)


def trained_physics(task: Task, policy: str) -> str:
    """Return the physics that a policy, named as for `open_agent`, was trained on. The expert's is the default."""
    from tactlab_tasks.physics_presets import PHYSICS  # It imports Isaac Lab.

    if policy == "expert":
        return DEFAULT_PHYSICS
    file = _policy_file(task, policy)
    physics = _read_checkpoint(file)[1] if file.suffix == ".pt" else Policy.load(file).physics
    if physics not in PHYSICS:
        raise TactLabError(
            f"{file} was trained on the physics {physics!r:.60}, which is no preset. "
            f"Give --physics, one of: {', '.join(PHYSICS)}."
        )
    return physics


def _policy_file(task: Task, policy: str) -> Path:
    shipped = {"shipped": task.shipped_policy(), "shipped-no-touch": task.shipped_policy(touch=False)}
    file = shipped.get(policy, Path(policy).expanduser())
    if not file.is_file():
        raise TactLabError(f"There is no policy file {file}. Give a file, or one of: expert, {', '.join(shipped)}.")
    return file


def _policy_agent(env: "TactileEnv", network: Policy) -> Agent:
    if network.observation_size != env.cfg.observation_space:
        raise TactLabError(
            f"The policy takes {network.observation_size} observations and the task gives "
            f"{env.cfg.observation_space}. Use the presets that it was trained with."
        )
    network.to(env.device)
    return lambda observations: network(observations["policy"])


def _read_checkpoint(file: Path) -> tuple[dict[str, Tensor], str]:
    """Read the actor's weights and the physics from a checkpoint of `isaaclab train`, without running pickled code."""
    try:
        checkpoint = torch.load(file, map_location="cpu", weights_only=True)
        return checkpoint["actor_state_dict"], str(checkpoint.get("physics", UNMARKED_PHYSICS))
    except (pickle.UnpicklingError, RuntimeError, LookupError, TypeError, EOFError) as error:
        raise TactLabError(f"{file} is not an rsl_rl checkpoint of plain tensors.") from error


def _ppo_agent(task: Task, env: "TactileEnv", weights: dict[str, Tensor], presets: Sequence[str]) -> Agent:
    from isaaclab_rl import rsl_rl
    from isaaclab_tasks.utils import load_cfg_from_registry, resolve_presets
    from tensordict import TensorDict

    cfg = resolve_presets(load_cfg_from_registry(task.id, "rsl_rl_cfg_entry_point"), presets)
    cfg = rsl_rl.handle_deprecated_rsl_rl_cfg(cfg, rsl_rl.check_rsl_rl_version())
    with redirect_stdout(StringIO()):  # rsl_rl prints its networks.
        actor = rsl_rl.create_rsl_rl_runner(rsl_rl.RslRlVecEnvWrapper(env), cfg).get_inference_policy(env.device)
    try:
        actor.load_state_dict(weights)
    except RuntimeError as error:
        raise TactLabError(
            f"The checkpoint does not fit {task.id}. Use the presets that it was trained with."
        ) from error
    return lambda observations: actor(TensorDict(observations, batch_size=[env.num_envs]))
