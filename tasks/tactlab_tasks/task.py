"""Finding a task's parts from its name."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tactlab.errors import unknown
from tactlab_tasks import TASKS

if TYPE_CHECKING:
    from torch import Tensor

    from tactlab_tasks.env import TactileEnv


@dataclass(frozen=True)
class Task:
    name: str
    """Of its folder."""

    @classmethod
    def find(cls, name: str) -> "Task":
        """By its Gymnasium id or its short name."""
        for short, full in TASKS.items():
            if name.lower() in (short, full.lower()):
                return cls(short)
        raise unknown("task", name, [*TASKS, *TASKS.values()])

    @property
    def id(self) -> str:
        return TASKS[self.name]

    def shipped_policy(self, touch: bool = True) -> Path:
        return Path(__file__).parent / self.name / ("policy.npz" if touch else "policy_no_touch.npz")

    def expert(self, env: "TactileEnv") -> "Tensor":
        """The scripted expert's actions."""
        act: Callable[[Any], Tensor] = import_module(f"tactlab_tasks.{self.name}.expert").act
        return act(env)

    def running(
        self, num_envs: int, seed: int, physics: str = "rigid", presets: Sequence[str] = (), touch: bool = True
    ) -> AbstractContextManager["TactileEnv"]:
        """Launch the simulator with this task's environment."""
        import gymnasium as gym
        from isaaclab.utils.string import string_to_callable

        from tactlab_tasks.launch import configure, running

        spec = gym.spec(self.id)
        cfg = configure(string_to_callable(spec.kwargs["env_cfg_entry_point"])(), num_envs, seed, physics, presets)
        cfg.touch = touch
        return running(str(spec.entry_point), cfg)
