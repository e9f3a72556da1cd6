"""Configures and starts an environment for TactLab's own commands and scripts, without `isaaclab train`."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from io import StringIO
from typing import TYPE_CHECKING, Any

from isaaclab.utils.string import string_to_callable
from isaaclab_tasks.utils import resolve_presets
from rich.console import Console

from tactlab import soft_engine
from tactlab.backends.device import checked_device
from tactlab.errors import unknown
from tactlab.lab.runtime import launched
from tactlab_tasks import DEFAULT_PHYSICS
from tactlab_tasks.cfg import TactileEnvCfg
from tactlab_tasks.physics_presets import PHYSICS

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv


def configure(
    cfg: TactileEnvCfg,
    num_envs: int,
    seed: int = 0,
    physics: str = DEFAULT_PHYSICS,
    presets: Sequence[str] = (),
    device: str | None = None,
) -> TactileEnvCfg:
    """Return a config with its presets resolved, its number of environments and seed set, and sensors all alike.

    A `device` replaces the config's own, and chooses the soft gel's engine.
    """
    if physics not in PHYSICS:
        raise unknown("physics", physics, PHYSICS)
    cfg = resolve_presets(cfg, [physics, *presets])
    cfg.scene.num_envs, cfg.seed, cfg.randomization = num_envs, seed, None
    if device is not None:
        cfg.sim.device = str(checked_device(device))
        if physics == "soft":
            cfg.sim.physics = soft_engine(cfg.sim.device)
    return cfg


@contextmanager
def running(entry_point: str, cfg: TactileEnvCfg) -> Iterator["TactileEnv"]:
    """Launch the simulator and yield the environment `module:Class`, which can be imported only after that."""
    with ExitStack() as stack:
        # Isaac Lab prints a page of information while it starts. Its warnings go to stderr and still show.
        with Console(file=sys.stderr).status("Starting Isaac Lab"), redirect_stdout(StringIO()):
            stack.enter_context(launched(cfg))
            env: Any = string_to_callable(entry_point)(cfg)
        stack.callback(env.close)
        yield env
