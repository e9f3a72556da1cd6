"""The `Demo` record, which each demo's module fills in and `runner` plays."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from tactlab_tasks import DEFAULT_PHYSICS
from tactlab_tasks.cfg import TactileEnvCfg
from tactlab_tasks.physics_presets import PHYSICS

Script = Generator[Tensor, None, Tensor | tuple[Tensor, dict[str, Any]]]
"""A generator that yields the actions of each step. It returns which environments succeeded, and any other results."""


@dataclass(frozen=True)
class Demo:
    """A demo's definition: its environment, the script that drives it, and the close-up view of its animation."""

    title: str
    env: str
    """The environment's class, as `module:Class`."""
    cfg: type[TactileEnvCfg]
    script: Callable[[Any], Script]
    """The function that takes the running environment and starts the script."""
    close_up: tuple[float, float, float] | None
    """The point that the close-up looks at [m]. None follows the tool."""
    close_up_width: float = 0.1
    """The width of the scene that the close-up shows [m]."""
    close_up_azimuth: float = -55.0
    """The direction that the close-up looks from, about the vertical [°]."""
    physics: tuple[str, ...] = (DEFAULT_PHYSICS, *(name for name in PHYSICS if name != DEFAULT_PHYSICS))
    """The names of the gel physics that can run the demo. The first is the default."""
    scene_width: float = 0.72
    """The width of the scene that the larger picture shows [m]."""
    scene_azimuth: float = -62.0
    """The direction that it looks from, about the vertical [°]."""
    speed: int = 1
    """How many times faster than life the animation plays."""
