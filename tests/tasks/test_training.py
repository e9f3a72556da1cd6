"""Isaac Lab's own `train`, and the distillation script, as users run them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from release.uses import FILES

from tactlab_tasks import TASKS
from tactlab_tasks.physics_presets import PHYSICS
from tactlab_tasks.policy import Policy

pytestmark = pytest.mark.long
BIN, SCRIPTS = Path(sys.executable).parent, Path(__file__).parents[2] / "scripts"


def run(folder, *command):
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def train(folder, name, *options):
    """The last checkpoint of a very short run."""
    size = ["--device", "cpu", "--num_envs", 2, "--max_iterations", 3, "agent.num_steps_per_env=4"]
    run(folder, BIN / "isaaclab", "train", "--task", TASKS[name], *size, *options)
    (checkpoint,) = folder.glob("logs/rsl_rl/*/*/model_2.pt")
    return checkpoint


def evaluate(folder, name, policy, *options):
    output = run(folder, BIN / "tactlab", "evaluate", name, "--policy", policy, "--episodes", 2, *options, "--json")
    return json.loads(output.splitlines()[-1])


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("name", TASKS)
def test_every_task_trains_on_every_physics(tmp_path, name, physics):
    checkpoint = train(tmp_path, name, f"presets={physics}")
    assert checkpoint.stat().st_size
    assert torch.load(checkpoint, weights_only=True)["physics"] == physics


def test_training_on_from_a_checkpoint_of_another_physics_warns_and_notes_the_new_one(tmp_path):
    torch.save(torch.load(FILES / "checkpoint.pt", weights_only=True) | {"physics": "gipc"}, tmp_path / "gipc.pt")
    size = ["--device", "cpu", "--num_envs", "2", "--max_iterations", "1", "agent.num_steps_per_env=4"]
    command = [BIN / "isaaclab", "train", "--task", TASKS["push"], "--checkpoint", tmp_path / "gipc.pt", *size]
    done = subprocess.run([*command, "presets=rigid"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "add presets=gipc" in done.stdout + done.stderr, done.stderr
    (checkpoint,) = tmp_path.glob("logs/rsl_rl/*/*/model_*.pt")
    assert torch.load(checkpoint, weights_only=True)["physics"] == "rigid"


def test_a_distilled_policy_notes_its_physics(tmp_path):
    size = ["--rounds", 1, "--num-envs", 2]
    run(tmp_path, sys.executable, SCRIPTS / "train_policy.py", "push", *size, "--physics", "elastic", "--out", "a.npz")
    policy = Policy.load(tmp_path / "a.npz")
    assert (policy.physics, policy.training_steps) == ("elastic", 2 * 180)


def test_a_checkpoint_with_images_and_force_evaluates(tmp_path):
    checkpoint = train(tmp_path, "balance", "presets=rgb,force")
    assert evaluate(tmp_path, "balance", checkpoint, "--preset", "rgb", "--preset", "force")["mean_duration"] > 0


def test_a_distilled_policy_evaluates_alike_twice(tmp_path):
    size = ["--rounds", 2, "--num-envs", 8]
    run(tmp_path, sys.executable, SCRIPTS / "train_policy.py", "push", *size, "--out", "mine.npz")
    assert len((tmp_path / "mine.csv").read_text().splitlines()) == 3
    assert evaluate(tmp_path, "push", "mine.npz") == evaluate(tmp_path, "push", "mine.npz")


def test_ppo_learns_insert(tmp_path):
    """With the config's defaults, for 40 of its iterations."""
    run(tmp_path, BIN / "isaaclab", "train", "--task", TASKS["insert"], "--device", "cpu", "--max_iterations", 40)
    (checkpoint,) = tmp_path.glob("logs/rsl_rl/*/*/model_39.pt")
    result = evaluate(tmp_path, "insert", checkpoint, "--episodes", 50)
    assert result["success_rate"] >= 0.8
    assert (result["trained_by"], result["training_steps"], result["episodes"]) == ("ppo", 40960, 50)
