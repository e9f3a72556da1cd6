"""Plays a task's episodes and writes their frames to a recording, for `tactlab record`."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from tactlab import AutoOpticsCfg, SensorSpec, TactileSensorCfg
from tactlab.io.schema import as_plain
from tactlab.optics.calibration_file import calibration_digest
from tactlab.recording.frames import derived_seed
from tactlab.recording.layout import scan_folder
from tactlab.recording.writer import Episode, Recorder
from tactlab_tasks.cfg import TactileEnvCfg
from tactlab_tasks.evaluation import Agent, has_touch, open_agent
from tactlab_tasks.task import Task

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv
    from tactlab_tasks.frames import Frames


def show_images(cfg: TactileEnvCfg, resolution: tuple[int, int] | None = None) -> dict[str, TactileSensorCfg]:
    """Switch on the image of each sensor in a config, and return the sensors' configs by name.

    A sensor whose image the policy already observes keeps its resolution.
    """
    sensors = {name: member for name, member in vars(cfg.scene).items() if isinstance(member, TactileSensorCfg)}
    for sensor in sensors.values():
        if sensor.optics is None:
            sensor.optics, sensor.resolution = AutoOpticsCfg(), resolution
    return sensors


def recorded_physics(folder: Path) -> str | None:
    """Return the physics of the task's recording in a folder, or None if it holds no episode of a task."""
    return (scan_folder(folder)[0] or {}).get("physics")


class TaskRecording:
    """A job that records a policy's episodes on a task.

    Episode n runs in environment n % num_envs of batch n // num_envs. Each batch has its own seed.
    """

    def __init__(
        self,
        task: Task,
        policy: str,
        num_envs: int,
        seed: int,
        physics: str,
        presets: Sequence[str],
        resolution: tuple[int, int] | None,
        device: str | None = None,
    ) -> None:
        self._task, self._seed, self._make_agent = task, seed, open_agent(task, policy, presets)
        self._cfg = task.configure(num_envs, seed, physics, presets, has_touch(task, policy, presets), device)
        self._sensors = show_images(self._cfg, resolution)
        self.config: dict[str, Any] = {
            "source": "task",
            "task": task.id,
            "physics": physics,
            "presets": sorted(presets),
        }
        self.config |= described(self._cfg, self._sensors)

    def record(self, recorder: Recorder, fields: Sequence[str]) -> None:
        """Start the simulator, and record the episodes that `recorder` lacks, with these `fields` of each sensor."""
        size = self._cfg.scene.num_envs
        with self._task.launch(self._cfg) as env:
            from tactlab_tasks.frames import Frames  # It needs pxr, so the simulator has to be running.

            agent, frames = self._make_agent(env), Frames(env, self._sensors, fields)
            for batch in sorted({number // size for number in recorder.missing}):
                numbers = {number % size: number for number in recorder.missing if number // size == batch}
                self._play(env, agent, frames, derived_seed(self._seed, batch), numbers, recorder)

    @torch.no_grad()
    def _play(
        self, env: "TactileEnv", agent: Agent, frames: "Frames", seed: int, numbers: dict[int, int], into: Recorder
    ) -> None:
        """Record the first episode of some environments, as the episodes with these numbers."""
        observations, _ = env.reset(seed)
        with ExitStack() as unfinished:
            ends = {index: unfinished.enter_context(ExitStack()) for index in numbers}
            playing = {index: ends[index].enter_context(into.episode(n, seed=seed)) for index, n in numbers.items()}
            while playing:
                actions = agent(observations)
                frame = frames.read({"obs/policy": observations["policy"], "obs/goal": env.goal})
                observations, rewards, failed, out_of_time, _ = env.step(actions)
                outcome = {"actions": actions, "rewards": rewards, "dones": failed | out_of_time}
                frame |= {key: value.cpu().numpy() for key, value in outcome.items()}
                for index, episode in list(playing.items()):
                    add_row(episode, frame, index)
                    if frame["dones"][index]:
                        episode.attributes["success"] = bool(env.succeeded[index])
                        del playing[index]
                        ends[index].close()


def add_row(episode: Episode, frame: dict[str, np.ndarray], env: int) -> None:
    """Add one environment's row of a frame to an episode. Its first also gives the initial state."""
    own = {key: value[env] for key, value in frame.items()}
    if not episode.frames:
        own |= {key.replace("states/", "initial_state/"): own[key] for key in own if key.startswith("states/")}
    episode.add(own)


def described(cfg: TactileEnvCfg, sensors: dict[str, TactileSensorCfg]) -> dict[str, Any]:
    """Return what a recording's config says of an environment and its sensors."""
    specs = {name: SensorSpec.load(str(sensor.spec)) for name, sensor in sensors.items()}
    return {
        "num_envs": cfg.scene.num_envs,
        "step_dt": cfg.sim.dt * cfg.decimation,
        "specs": {name: as_plain(spec) for name, spec in specs.items()},
        "calibrations": {name: calibration_digest(spec) for name, spec in specs.items()},
    }
