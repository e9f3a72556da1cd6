"""Reads the checkpoints of `isaaclab train`, of this release and earlier ones, without running pickled code."""

import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from tactlab.errors import TactLabError
from tactlab.io.atomic_write import atomic_write
from tactlab_tasks.policy import UNMARKED_PHYSICS

FORMAT_VERSION = 2
"""Version 1 has no number: it is rsl_rl's own, at most with a `physics`."""
ONLY_FOR_TRAINING = ("critic_state_dict", "optimizer_state_dict", "perception_training")


class Checkpoint:
    """What a checkpoint says of itself. An entry that an older one lacks has the value that held then, or None."""

    def __init__(self, contents: Mapping[str, Any], name: str = "The checkpoint") -> None:
        if (version := contents.get("format_version", 1)) not in range(1, FORMAT_VERSION + 1):
            raise TactLabError(f"{name} has format version {version}, and this TactLab reads up to {FORMAT_VERSION}.")
        self.contents = contents
        self.task: str | None = contents.get("task")
        self.physics = str(contents.get("physics", UNMARKED_PHYSICS))
        self.touch = bool(contents.get("touch", True))
        self.hidden = bool(contents.get("hidden", False))
        """Whether it was trained with the preset `hidden`."""
        # rsl_rl's normaliser counts the observations that it has seen.
        steps = contents.get("training_steps", contents["actor_state_dict"].get("obs_normalizer.count"))
        self.training_steps = None if steps is None else int(steps)
        self.curve: Tensor = contents.get("curve", torch.zeros(0, 4))
        """For each iteration: the steps and seconds so far, and the episodes that ended and that succeeded in it."""

    @classmethod
    def read(cls, file: Path) -> "Checkpoint":
        """Read a checkpoint's file. Raise `TactLabError` if it is not one."""
        try:
            return cls(torch.load(file, map_location="cpu", weights_only=True), str(file))
        except TactLabError:
            raise
        except (
            pickle.UnpicklingError,
            RuntimeError,
            LookupError,
            TypeError,
            ValueError,
            AttributeError,
            EOFError,
            OSError,
        ) as error:
            raise TactLabError(f"{file} is not an rsl_rl checkpoint of plain tensors.") from error

    def save_policy(self, file: Path) -> None:
        """Write the checkpoint without the parts that only further training needs."""
        with atomic_write(file) as draft, draft.open("wb") as stream:
            torch.save({name: part for name, part in self.contents.items() if name not in ONLY_FOR_TRAINING}, stream)
