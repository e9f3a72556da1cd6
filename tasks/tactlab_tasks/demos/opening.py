"""What the demos `drawer`, `door` and `bolt` share: Tac-Man opens one part in each environment, placed at random."""

from functools import partial
from typing import TYPE_CHECKING, Any

import torch

from tactlab_tasks.demos.definition import Demo, Script

if TYPE_CHECKING:
    from tactlab_tasks.open.env import OpenEnv


def script(env: "OpenEnv") -> Script:
    """Play one episode in each environment, and report how often the controller went into recovery, on average."""
    from tactlab_tasks.open.expert import act, controller  # They need a running simulator.

    playing, opened, switches = ~env.succeeded, env.succeeded.clone(), torch.zeros_like(env.episode_length_buf)
    while playing.any():
        actions = act(env)
        switches = controller(env).switches.where(playing, switches)
        yield actions
        opened |= playing & env.succeeded
        playing &= ~env.reset_buf
    report: dict[str, Any] = {"successes": int(opened.sum()), "switches": switches.float().mean().item()}
    return opened, report


opening_demo = partial(
    Demo,
    script=script,
    close_up=None,
    close_up_width=0.16,
    close_up_azimuth=-108.0,
    scene_width=1.15,
    scene_azimuth=-112.0,
    speed=3,
)
"""Makes a `Demo` from its title, environment and config."""
