"""`Task`, through which commands and scripts find a task's config, environment, expert and policies by name."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from tactlab.errors import TactLabError, unknown
from tactlab_tasks import DEFAULT_PHYSICS, HIDING, TASKS

if TYPE_CHECKING:
    from torch import Tensor

    from tactlab_tasks.cfg import TactileEnvCfg
    from tactlab_tasks.env import TactileEnv


@dataclass(frozen=True)
class Task:
    """A handle on one of the registered tasks. It imports Isaac Lab only when a method needs it."""

    name: str
    """The task's short name, which is also the name of its folder."""

    @classmethod
    def find(cls, name: str) -> "Task":
        """Return the task with this Gymnasium id or short name, or raise an error that lists the tasks."""
        for short, full in TASKS.items():
            if name.lower() in (short, full.lower()):
                return cls(short)
        raise unknown("task", name, [*TASKS, *TASKS.values()])

    @property
    def id(self) -> str:
        """The task's Gymnasium id."""
        return TASKS[self.name]

    def shipped_policy(self, touch: bool = True, hidden: bool = False) -> Path:
        """Return the file of a policy that ships with the task: with or without touch, for the preset `hidden` or not.

        It is PPO's checkpoint, unless `scripts/train_policy.py` has put an imitation's .npz file beside that.
        """
        if hidden:
            self._check_can_hide()
        file = Path(__file__).parent / self.name / f"policy{'_hidden' * hidden}{'_no_touch' * (not touch)}.npz"
        return file if file.exists() else file.with_suffix(".pt")

    def expert(self, env: "TactileEnv") -> "Tensor":
        """Return the actions that the task's scripted expert takes in the environment's current state."""
        act: Callable[[Any], Tensor] = import_module(f"tactlab_tasks.{self.name}.expert").act
        return act(env)

    def configure(
        self,
        num_envs: int,
        seed: int,
        physics: str = DEFAULT_PHYSICS,
        presets: Sequence[str] = (),
        touch: bool = True,
        device: str | None = None,
    ) -> "TactileEnvCfg":
        """Return this task's environment config, which may be edited before `launch`."""
        from isaaclab.utils.string import string_to_callable

        from tactlab_tasks.launch import configure

        cfg = string_to_callable(gym.spec(self.id).kwargs["env_cfg_entry_point"])(touch=touch)
        if "hidden" in presets:
            self._check_can_hide()
        return configure(cfg, num_envs, seed, physics, presets, device)

    def launch(self, cfg: "TactileEnvCfg") -> AbstractContextManager["TactileEnv"]:
        """Start the simulator with this task's environment."""
        from tactlab_tasks.launch import running

        return running(str(gym.spec(self.id).entry_point), cfg)

    def _check_can_hide(self) -> None:
        if self.name not in HIDING:
            raise TactLabError(f"The preset hidden is for {' and '.join(HIDING)}: {self.name} never tells a pose.")
