"""Plays a demo in Isaac Lab and writes its animation, for `tactlab demo`."""

from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch
from rich.console import Console
from rich.progress import Progress
from torch import Tensor

from tactlab import AutoOpticsCfg, TactileSensorCfg, TactLabError
from tactlab.recording.fields import USUAL_FIELDS
from tactlab.recording.writer import Recorder, Share
from tactlab_tasks.demos.definition import Demo, Script
from tactlab_tasks.launch import configure, running
from tactlab_tasks.physics_presets import PHYSICS
from tactlab_tasks.recording import add_row, described, show_images

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv

STEPS_PER_FRAME = 2


def run_demo(
    name: str,
    physics: str | None,
    num_envs: int,
    folder: Path,
    device: str | None = None,
    seed: int = 0,
    recording: Path | None = None,
) -> dict[str, Any]:
    """Start the simulator, play the demo `name`, write its GIF into `folder`, and return the command's result.

    The folder `recording`, if there is one, gets an episode for each environment.
    """
    demo: Demo = import_module(f"tactlab_tasks.demos.{name}").DEMO
    physics = physics or demo.physics[0]
    if physics in PHYSICS and physics not in demo.physics:
        raise TactLabError(f"The {name} demo has a soft object, so it needs --physics {' or '.join(demo.physics)}.")
    cfg = configure(demo.cfg(), num_envs, seed, physics, device=device)
    filmed = next(member for member in vars(cfg.scene).values() if isinstance(member, TactileSensorCfg))
    filmed.optics, filmed.resolution = AutoOpticsCfg(), None
    cfg.touch = False  # Scripts read the scene, so observations need no images.
    result = {"demo": name, "physics": physics, "num_envs": num_envs}
    if recording is None:
        with running(demo.env, cfg) as env:
            return result | play(demo, env, folder / f"{name}.gif")
    sensors = show_images(cfg)
    config = {"source": "demo", **result, "seed": seed, "fields": USUAL_FIELDS, **described(cfg, sensors)}
    with Recorder(recording, config, Share(num_envs)) as recorder, running(demo.env, cfg) as env, ExitStack() as ends:
        from tactlab_tasks.frames import Frames  # It needs pxr, so the simulator has to be running.

        frames = Frames(env, sensors, USUAL_FIELDS)
        episodes = {number: ends.enter_context(recorder.episode(number, seed=seed)) for number in recorder.missing}

        def note(actions: Tensor) -> None:
            frame = frames.read({"actions": actions})
            for number, episode in episodes.items():
                add_row(episode, frame, number)

        return result | play(demo, env, folder / f"{name}.gif", note) | {"recording": str(recording)}


def play(demo: Demo, env: "TactileEnv", file: Path, note: Callable[[Tensor], None] | None = None) -> dict[str, Any]:
    """Run a demo's script to its end and save the animation. Return its success, peak force [N] and file name.

    `note` is told each action before it is taken.
    """
    from tactlab_tasks.demos.film import Film  # It needs pxr, so the simulator has to be running.

    env.reset(env.cfg.seed)
    stride = STEPS_PER_FRAME * demo.speed
    film, script = Film(demo, env, stride * env.step_dt), demo.script(env)
    peak_force = torch.zeros((), device=env.device)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task(demo.title, total=env.max_episode_length)
        for step in count():
            try:
                actions = next(script)
            except StopIteration as end:
                succeeded, report = end.value if isinstance(end.value, tuple) else (end.value, {})
                break
            if step % stride == 0:
                film.shoot()
            if note:
                note(actions)
            env.step(actions)
            for sensor in env.sensors:
                peak_force = peak_force.maximum(sensor.data.normal_force.max())
            progress.advance(bar)
    film.animation.save(file)
    return {"success": bool(succeeded.all()), **report, "max_normal_force": peak_force.item(), "animation": str(file)}


def expert_script(act: Callable[[Any], Tensor]) -> Callable[[Any], Script]:
    """Turn a task's expert into a demo script that plays one episode."""

    def script(env: "TactileEnv") -> Script:
        for _ in range(env.max_episode_length):
            yield act(env)
        return env.succeeded

    return script
