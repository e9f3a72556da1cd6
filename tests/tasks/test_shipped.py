"""Each expert and shipped policy on a few of the evaluation's episodes. `.ci/policies` runs this."""

import onnxruntime
import pytest
import torch

from tactlab_tasks import HIDING, TASKS
from tactlab_tasks.evaluation import open_agent, play_episodes, trained_physics
from tactlab_tasks.export import export
from tactlab_tasks.task import Task
from tactlab_tasks.trained import TrainedPolicy

EPISODES, SEED = 20, 1000
CASES = [(name, ()) for name in TASKS] + [(name, ("hidden",)) for name in HIDING]


@pytest.mark.long
@pytest.mark.parametrize(("name", "presets"), CASES, ids=["-".join([name, *presets]) for name, presets in CASES])
def test_success_rates_and_the_exported_actions(tmp_path, name, presets):
    task, rates, errors = Task(name), {}, []
    export(TrainedPolicy.find(task, "shipped", presets), tmp_path / "policy.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "policy.onnx")

    def checked(observations):
        given = {one.name: observations[one.name.replace("obs", "policy")].numpy() for one in session.get_inputs()}
        actions = agent(observations)
        if policy == "shipped":
            errors.append((torch.from_numpy(session.run(None, given)[0]) - actions).abs().max().item())
        return actions

    with task.launch(task.configure(EPISODES, SEED, trained_physics(task, "shipped", presets), presets)) as env:
        for policy in ("expert",) * (not presets) + ("shipped", "shipped-no-touch"):
            env.cfg.touch, agent = policy == "shipped", open_agent(task, policy, presets)(env)
            rates[policy] = int(play_episodes(env, checked, policy, SEED).success.sum()) / EPISODES
    assert rates.get("expert", 1) >= 0.9 and rates["shipped"] >= 0.8, rates
    if name not in HIDING:  # Hidden Push gains 20 points from touch, which is too few to see in these episodes.
        assert rates["shipped"] - rates["shipped-no-touch"] >= 0.3, rates
    assert max(errors) < 1e-5
