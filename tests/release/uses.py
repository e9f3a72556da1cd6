"""What is done with the stored files and the tasks: once by `make_files.py` on the release, and then by the tests."""

import json
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from isaaclab.app import launch_simulation
from isaaclab_tasks.utils import load_cfg_from_registry, resolve_presets

from tactlab import MlpOpticsCfg, TactileRenderer, TaximCfg
from tactlab.cli import main
from tactlab_tasks.evaluation import open_agent
from tactlab_tasks.task import Task

FILES = Path(__file__).parent / "files"
OPTICS = {"taxim": TaximCfg, "mlp": MlpOpticsCfg}
TRAINED_TASK = "TactLab-Push-Franka-Direct"
RECORD = [
    *("--ball-diameter-mm", 6, "--depth-mm", 0.5, "--slide-mm", 0.1, "--twist-deg", 1, "--seed", 7),
    *("--resolution", 16, 12, "--sensor", "sensor"),
    *("--fields", "rgb", "marker_rest", "marker_motion", "force", "torque", "height", "pressure", "slip"),
]
"""The options of the stored recording, for a command run in `FILES`."""


def command(*arguments):
    """Run a `tactlab` command, and return its JSON."""
    with redirect_stdout(StringIO()) as output:
        assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(output.getvalue().splitlines()[-1])


def images(folder, optics):
    """A sensor's image at rest, and under a ball 0.6 mm deep, shape (2, H, W, 3)."""
    renderer = TactileRenderer(folder, 2, optics=OPTICS[optics]())
    (width, height), pitch = renderer.spec.camera.resolution, renderer.spec.camera.pixel_size[0]
    x, y = np.meshgrid(np.arange(width) - 0.6 * width, np.arange(height) - 0.4 * height)
    ball = (6e-4 - (x**2 + y**2) * pitch**2 / 6e-3).clip(0)
    return renderer.render(np.stack([0 * ball, ball])).rgb.numpy().copy()


@contextmanager
def launched(task, presets=(), num_envs=1):
    """A registered task's environment, made as Isaac Lab's own scripts make it."""
    cfg = resolve_presets(load_cfg_from_registry(task, "env_cfg_entry_point"), ["rigid", *presets])
    cfg.scene.num_envs, cfg.sim.device, cfg.seed = num_envs, "cpu", 0
    with launch_simulation(cfg, {}), gym.make(task, cfg=cfg) as env:
        yield env.unwrapped


def sizes(env):
    """The shapes of one environment's action and of each group of its observations."""
    shapes = {group: list(values.shape[1:]) for group, values in env.reset(0)[0].items()}
    return {"action": list(env.single_action_space.shape), **shapes}


@torch.no_grad()
def actions(env, file):
    """What a policy file or a checkpoint does on fixed observations, shape (8, actions)."""
    agent, observations = open_agent(Task.find(TRAINED_TASK), str(file), ())(env), env.reset(0)[0]
    waves = ({group: 0.1 * wave(values.shape[1], n) for group, values in observations.items()} for n in range(1, 9))
    return torch.cat([agent(given) for given in waves]).numpy()


def wave(size, frequency):
    return torch.sin(frequency * torch.arange(size, dtype=torch.float64))[None].float()
