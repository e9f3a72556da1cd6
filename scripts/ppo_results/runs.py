"""The runs of PPO behind the table of results. Each trains and evaluates with the commands that a user would type."""

import json
import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

import gymnasium as gym
from isaaclab_tasks.utils import resolve_presets
from rich.console import Console

from tactlab.io.atomic_write import atomic_write
from tactlab_tasks import HIDING, TASKS
from tactlab_tasks.learning.checkpoint import Checkpoint
from tactlab_tasks.task import Task

BIN = Path(sys.executable).parent
EPISODES = {"elastic": 100, "gipc": 20}
OPTIONS = {"touch": ["--seed", "1"], "second-seed": ["--seed", "2"], "no-touch": ["--seed", "1", "env.touch=False"]}


class Row(NamedTuple):
    """A task, with or without the preset `hidden`."""

    task: Task
    hidden: bool

    @property
    def name(self) -> str:
        """What the command line calls it."""
        return self.task.name + "-hidden" * self.hidden

    @property
    def kinds(self) -> list[str]:
        """Its runs, as keys of `OPTIONS`."""
        twice = self.name in ("push", "balance", "insert")
        return [kind for kind in OPTIONS if twice or kind != "second-seed"]


_ALL = [Row(Task(name), False) for name in TASKS] + [Row(Task(name), True) for name in HIDING]
ROWS = {row.name: row for row in _ALL}


@dataclass
class Run:
    """One policy's training with its config's defaults, and its evaluations, all in a folder of their own."""

    row: Row
    kind: str
    parent: Path

    @property
    def folder(self) -> Path:
        """Where its logs, checkpoints and results are."""
        return self.parent / f"{self.row.name}-{self.kind}"

    @property
    def latest(self) -> Path | None:
        """Its newest checkpoint, if it has one."""
        return max(self.folder.glob("logs/rsl_rl/*/*/model_*.pt"), key=lambda file: file.stat().st_mtime, default=None)

    @property
    def checkpoint(self) -> Checkpoint:
        """The contents of its newest checkpoint."""
        return Checkpoint.read(Path(str(self.latest)))

    @property
    def is_trained(self) -> bool:
        """Whether it has had all its iterations."""
        return self._iterations_left() <= 0

    def train(self) -> None:
        """Train for the iterations that are left, from the newest checkpoint."""
        if (left := self._iterations_left()) <= 0:
            return
        command = ["isaaclab", "train", "--task", self.row.task.id, "--device", "cpu", *OPTIONS[self.kind]]
        if self.latest:
            command += ["--checkpoint", str(self.latest), "--max_iterations", str(left)]
        for stale in self.folder.glob("*.json"):
            stale.unlink()
        self._call(command + ["presets=hidden"] * self.row.hidden, "train.log")

    def evaluate(self, physics: str) -> None:
        """Evaluate the newest checkpoint on a physics, unless that has been done."""
        if not (file := self.folder / f"{physics}.json").exists():
            command = ["tactlab", "evaluate", self.row.task.name, "--policy", str(self.latest), "--json"]
            command += ["--physics", physics, "--episodes", str(EPISODES[physics])]
            log = self._call(command + ["--preset", "hidden"] * self.row.hidden, f"{physics}.log")
            with atomic_write(file) as draft:
                draft.write_text([line for line in log.read_text().splitlines() if line.startswith("{")][-1])

    def ship(self) -> None:
        """Make the newest checkpoint the task's shipped policy."""
        file = self.row.task.shipped_policy(self.kind == "touch", self.row.hidden)
        self.checkpoint.save_policy(file.with_suffix(".pt"))

    def summary(self) -> dict[str, Any]:
        """Return its steps, its minutes of training, and its successes on each physics that it was evaluated on."""
        results = {file.stem: json.loads(file.read_text()) for file in self.folder.glob("*.json")}
        successes = {physics: round(own["success_rate"] * own["episodes"]) for physics, own in results.items()}
        checkpoint = self.checkpoint
        return {"steps": checkpoint.training_steps, "minutes": checkpoint.curve[-1, 1].item() / 60, **successes}

    @cached_property
    def _iterations(self) -> int:
        cfg = resolve_name(gym.spec(self.row.task.id).kwargs["rsl_rl_cfg_entry_point"])()
        return resolve_presets(cfg, ["hidden"] * self.row.hidden).max_iterations

    def _iterations_left(self) -> int:
        return self._iterations - (len(self.checkpoint.curve) if self.latest else 0)

    def _call(self, command: list[str], log_name: str) -> Path:
        """Run a command in the folder, with its output in a log file, and return that file."""
        self.folder.mkdir(parents=True, exist_ok=True)
        log, console = self.folder / log_name, Console(stderr=True)
        console.print(" ".join(command), markup=False, soft_wrap=True)
        with log.open("a") as stream, console.status(f"Its output is in {log}"):
            status = subprocess.call([BIN / command[0], *command[1:]], cwd=self.folder, stdout=stream, stderr=stream)
        if status:
            sys.exit(f"{command[0]} failed: see {log}")
        return log
