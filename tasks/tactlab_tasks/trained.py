"""Finds and reads a trained policy of either kind: a checkpoint of PPO, or an imitation's .npz file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from torch import Tensor, nn

from tactlab.errors import TactLabError
from tactlab_tasks.learning.checkpoint import Checkpoint
from tactlab_tasks.policy import Policy
from tactlab_tasks.task import Task

SHIPPED = {"shipped": True, "shipped-no-touch": False}
"""The names of each task's own policies, and whether each has touch."""


@dataclass(frozen=True)
class TrainedPolicy:
    """A policy's file, and what it says of how the policy was made. What an older file doesn't say is None."""

    file: Path
    task: str | None
    """The Gymnasium id of its task."""
    trained_by: str
    """`ppo` or `dagger`."""
    training_steps: int | None
    physics: str
    touch: bool
    hidden: bool
    """Whether it was trained with the preset `hidden`."""
    build: Callable[[], Any]
    """Makes the network. It maps groups of observations to actions, and has `shapes` and `num_actions`."""

    @classmethod
    def find(cls, task: Task, name: str, presets: Sequence[str] = ()) -> "TrainedPolicy":
        """Read a task's policy, named by a file or by a key of `SHIPPED`."""
        file = task.shipped_policy(SHIPPED[name], "hidden" in presets) if name in SHIPPED else Path(name).expanduser()
        if name in SHIPPED and not file.is_file():
            raise TactLabError(
                f"No policy ships as {file.parent.name}/{file.name}. Give expert, or a file that you have trained."
            )
        if not file.is_file():
            raise TactLabError(f"There is no policy file {file}. Give a file, or one of: expert, {', '.join(SHIPPED)}.")
        policy = cls.read(file)
        if policy.task not in (task.id, None):
            raise TactLabError(f"{file} is a policy for {policy.task}, not for {task.id}.")
        return policy

    @classmethod
    def read(cls, file: Path) -> "TrainedPolicy":
        """Read a checkpoint if the file's name ends in .pt, and otherwise an imitation's policy."""
        if file.suffix == ".pt":
            own = Checkpoint.read(file)
            build = partial(_actor, file, own)
            return cls(file, own.task, "ppo", own.training_steps, own.physics, own.touch, own.hidden, build)
        policy = Policy.load(file)
        return cls(
            file, policy.task, "dagger", policy.training_steps, policy.physics, True, False, lambda: _Imitation(policy)
        )


class _Imitation(nn.Module):
    def __init__(self, policy: Policy) -> None:
        super().__init__()
        self.policy, self.shapes, self.num_actions = policy, {"policy": (policy.observation_size,)}, policy.sizes[-1]

    def forward(self, observations: Mapping[str, Tensor]) -> Tensor:
        return self.policy(observations["policy"])


def _actor(file: Path, checkpoint: Checkpoint) -> nn.Module:
    from tactlab_tasks.learning.actor import Actor  # It imports rsl_rl.

    try:
        actor = Actor.from_checkpoint(checkpoint.contents)
    except (RuntimeError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise TactLabError(f"{file} holds a network of a kind that TactLab's tasks don't train.") from error
    if not all(value.isfinite().all() for value in actor.state_dict().values()):
        raise TactLabError(f"{file} has weights that are not finite.")
    return actor
