"""Checkpoints of `isaaclab train`: what they say of themselves, and that each rebuilds its own networks."""

import pytest
import torch
from isaaclab_rl import rsl_rl
from isaaclab_tasks.utils import load_cfg_from_registry, resolve_presets
from release.uses import FILES, launched
from rsl_rl.models import CNNModel
from tensordict import TensorDict

from tactlab import TactLabError
from tactlab_tasks import TASKS
from tactlab_tasks.learning.actor import Actor
from tactlab_tasks.learning.checkpoint import Checkpoint
from tactlab_tasks.task import Task
from tactlab_tasks.trained import TrainedPolicy


def runner_of(wrapped, **actor):
    cfg = resolve_presets(load_cfg_from_registry(TASKS["push"], "rsl_rl_cfg_entry_point"), [])
    cfg.device, cfg.num_steps_per_env = "cpu", 4
    vars(cfg.actor).update(actor)
    cfg = rsl_rl.handle_deprecated_rsl_rl_cfg(cfg, rsl_rl.check_rsl_rl_version())
    return rsl_rl.create_rsl_rl_runner(wrapped, cfg)


def acts_alike(runner, file):
    observations = runner.env.get_observations()
    with torch.no_grad():
        return torch.equal(runner.get_inference_policy()(observations), TrainedPolicy.read(file).build()(observations))


@pytest.fixture(scope="class")
def env():
    with launched(TASKS["push"], num_envs=2) as env:
        yield rsl_rl.RslRlVecEnvWrapper(env)


@pytest.mark.filterwarnings("ignore:The checkpoint was trained on")
class TestPush:
    def test_the_sensors_differ_in_training_and_not_in_play(self, env):
        assert env.unwrapped.sensors[0].data.marker_rest.std(0).max() > 0.05
        cfg = load_cfg_from_registry(TASKS["push"], "env_cfg_entry_point")
        cfg.play_mode()
        assert cfg.randomization is None

    def test_a_run_resumes_with_its_own_network_and_counts_on(self, env, tmp_path):
        first, second, file = runner_of(env, hidden_dims=[8, 4, 6]), runner_of(env), tmp_path / "model.pt"
        first.learn(2)
        torch.save(first.alg.save() | {"iter": 1, "infos": None}, file)
        policy = TrainedPolicy.read(file)
        assert (policy.task, policy.trained_by, policy.training_steps) == (TASKS["push"], "ppo", 16)
        second.load(file)
        assert acts_alike(first, file) and acts_alike(second, file)
        second.learn(1)
        assert second.alg.save()["curve"][:, 0].tolist() == [8, 16, 24] and not acts_alike(second, file)

    def test_the_releases_checkpoint_plays_and_trains_on(self, env):
        runner = runner_of(env)
        runner.load(FILES / "checkpoint.pt")
        assert acts_alike(runner, FILES / "checkpoint.pt")
        runner.learn(1)
        assert runner.alg.save()["training_steps"] == 32 + 8 and not acts_alike(runner, FILES / "checkpoint.pt")

    def test_a_shipped_policy_plays_and_isaac_lab_exports_it(self, env, tmp_path):
        runner, file = runner_of(env), Task("push").shipped_policy()
        runner.load(file)
        assert acts_alike(runner, file)
        runner.learn(1)
        runner.export_policy_to_jit(str(tmp_path))
        observations = env.get_observations()
        exported = torch.jit.load(tmp_path / "policy.pt")(observations["policy"].clone())
        with torch.no_grad():
            torch.testing.assert_close(exported, runner.get_inference_policy()(observations))


def test_a_released_network_for_images_is_rebuilt_from_its_weights():
    observations = TensorDict({"policy": torch.randn(2, 9), "image": torch.randn(2, 6, 60, 80)}, [2])
    encoder = {"output_channels": [8, 16, 16], "kernel_size": [5, 3, 3], "stride": 2, "activation": "elu"}
    noise = {"class_name": "GaussianDistribution", "init_std": 0.5}
    released = CNNModel(
        observations, {"actor": ["policy", "image"]}, "actor", 3, [128, 64], "elu", True, noise, encoder
    )
    actor = Actor.from_checkpoint({"actor_state_dict": released.state_dict()})
    assert actor.shapes == {"policy": (9,), "image": (6, 60, 80)}
    assert torch.equal(actor(observations), released(observations))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format version 99"),
        ({"sizes": (10**9,) * 6 + ((),)}, "a network of a kind"),
        ({"actor_state_dict": {"other": torch.zeros(1)}}, "a network of a kind"),
        ({"actor_state_dict": 3}, "not an rsl_rl checkpoint"),
    ],
)
def test_a_damaged_checkpoint_is_refused(tmp_path, change, message):
    torch.save(dict(Checkpoint.read(Task("push").shipped_policy()).contents) | change, tmp_path / "model.pt")
    with pytest.raises(TactLabError, match=message):
        TrainedPolicy.read(tmp_path / "model.pt").build()


def test_a_checkpoint_that_was_cut_short_is_refused(tmp_path):
    whole = Task("push").shipped_policy().read_bytes()
    for size in (0, 10, len(whole) // 2, len(whole) - 1):
        (tmp_path / "model.pt").write_bytes(whole[:size])
        with pytest.raises(TactLabError, match="not an rsl_rl checkpoint"):
            TrainedPolicy.read(tmp_path / "model.pt")
