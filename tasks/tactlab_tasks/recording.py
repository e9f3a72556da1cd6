"""Plays a task's episodes and writes their frames to a recording, for `tactlab record`."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from isaaclab.utils.math import subtract_frame_transforms

from tactlab import AutoOpticsCfg, SensorSpec, TactileSensorCfg
from tactlab.io.schema import as_plain
from tactlab.optics.calibration_file import calibration_digest
from tactlab.recording.frames import derived_seed, readings
from tactlab.recording.layout import scan_folder
from tactlab.recording.writer import Recorder
from tactlab_tasks.cfg import TactileEnvCfg
from tactlab_tasks.evaluation import Agent, has_touch, open_agent
from tactlab_tasks.task import Task

if TYPE_CHECKING:
    from tactlab_tasks.env import TactileEnv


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
        specs = {name: SensorSpec.load(str(sensor.spec)) for name, sensor in self._sensors.items()}
        self.config = {
            "source": "task",
            "task": task.id,
            "physics": physics,
            "presets": sorted(presets),
            "num_envs": num_envs,
            "step_dt": self._cfg.sim.dt * self._cfg.decimation,
            "specs": {name: as_plain(spec) for name, spec in specs.items()},
            "calibrations": {name: calibration_digest(spec) for name, spec in specs.items()},
        }

    def record(self, recorder: Recorder, fields: Sequence[str]) -> None:
        """Start the simulator, and record the episodes that `recorder` lacks, with these `fields` of each sensor."""
        size = self._cfg.scene.num_envs
        with self._task.launch(self._cfg) as env:
            from tactlab.lab.scene_bodies import SceneBodies  # It needs pxr, so the simulator has to be running.

            agent, bodies = self._make_agent(env), SceneBodies(size)
            # A sensor's own `pose_w` is that of the last step, which in a first frame is before the reset.
            cases = {name: bodies.paths_of(f"{env.scene[name].cfg.prim_path}/case") for name in self._sensors}
            self._rows = {name: list(map(bodies.row, paths)) for name, paths in cases.items()}
            for batch in sorted({number // size for number in recorder.missing}):
                numbers = {number % size: number for number in recorder.missing if number // size == batch}
                self._play(env, agent, derived_seed(self._seed, batch), numbers, recorder, fields)

    @torch.no_grad()
    def _play(
        self, env: "TactileEnv", agent: Agent, seed: int, numbers: dict[int, int], into: Recorder, fields: Sequence[str]
    ) -> None:
        """Record the first episode of some environments, as the episodes with these numbers."""
        observations, _ = env.reset(seed)
        with ExitStack() as unfinished:
            ends = {index: unfinished.enter_context(ExitStack()) for index in numbers}
            playing = {index: ends[index].enter_context(into.episode(n, seed=seed)) for index, n in numbers.items()}
            while playing:
                actions = agent(observations)
                frame = {key: value.copy() for key, value in self._frame(env, observations, fields).items()}
                observations, rewards, failed, out_of_time, _ = env.step(actions)
                outcome = {"actions": actions, "rewards": rewards, "dones": failed | out_of_time}
                frame |= {key: value.cpu().numpy() for key, value in outcome.items()}
                for index, episode in list(playing.items()):
                    own = {key: value[index] for key, value in frame.items()}
                    episode.add(own if episode.frames else own | _initial_state(own))
                    if own["dones"]:
                        episode.attributes["success"] = bool(env.succeeded[index])
                        del playing[index]
                        ends[index].close()

    def _frame(self, env: "TactileEnv", observations: dict, fields: Sequence[str]) -> dict[str, np.ndarray]:
        from tactlab.lab.body_poses import body_poses

        tensors = {"obs/policy": observations["policy"], "obs/goal": env.goal}
        tensors |= _flattened("states", env.scene.get_state(is_relative=True))
        frame: dict[str, Any] = {}
        body = env.object.data.root_link_pose_w.torch
        for name, rows in self._rows.items():
            data, sensor = env.scene[name].data, body_poses()[rows]
            pose = subtract_frame_transforms(sensor[:, :3], sensor[:, 3:], body[:, :3], body[:, 3:])
            tensors[f"obs/{name}/object_pose"] = torch.cat(pose, 1)
            frame |= readings(name, data, fields)
        return frame | {key: value.cpu().numpy() for key, value in tensors.items()}


def _flattened(path: str, tree: Any) -> Iterator[tuple[str, torch.Tensor]]:
    if isinstance(tree, dict):
        for name, branch in tree.items():
            yield from _flattened(f"{path}/{name}", branch)
    else:
        yield path, tree


def _initial_state(frame: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {key.replace("states/", "initial_state/"): frame[key] for key in frame if key.startswith("states/")}
