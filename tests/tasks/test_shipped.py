"""Each expert and shipped policy on a few of the evaluation's episodes. `.ci/policies` runs this."""

import pytest

from tactlab_tasks import TASKS
from tactlab_tasks.evaluation import open_agent, play_episodes, trained_physics
from tactlab_tasks.task import Task

EPISODES, SEED = 20, 1000


@pytest.mark.long
@pytest.mark.parametrize("name", TASKS)
def test_success_rates(name):
    task, rates = Task(name), {}
    with task.launch(task.configure(EPISODES, SEED, trained_physics(task, "shipped"))) as env:
        for policy in ("expert", "shipped", "shipped-no-touch"):
            env.cfg.touch = policy == "shipped"
            outcome = play_episodes(env, open_agent(task, policy, ())(env), policy, SEED)
            rates[policy] = int(outcome.success.sum()) / EPISODES
    assert rates["expert"] >= 0.9 and rates["shipped"] >= 0.8, rates
    if name in ("balance", "insert"):
        assert rates["shipped"] - rates["shipped-no-touch"] >= 0.3, rates
