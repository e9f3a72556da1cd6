"""The description of a demo: its environment, the script that drives it, and where its film looks."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from tactlab_tasks.cfg import TactileEnvCfg
from tactlab_tasks.physics_presets import PHYSICS

Script = Generator[Tensor, None, Tensor]
"""Yields the actions for each step, and returns which environments succeeded."""


@dataclass(frozen=True)
class Demo:
    title: str
    env: str
    """The environment's class, as `module:Class`."""
    cfg: type[TactileEnvCfg]
    script: Callable[[Any], Script]
    """Drives the environment."""
    close_up: tuple[float, float, float]
    """The point that the close-up looks at [m]."""
    close_up_width: float = 0.1
    close_up_azimuth: float = -55.0
    physics: tuple[str, ...] = tuple(PHYSICS)
    """Those that can run it. The first is the default."""
