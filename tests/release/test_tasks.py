"""The released tasks keep their ids and sizes, so the release's policy file and checkpoint still act alike."""

import json

import numpy as np
import pytest
from release.uses import FILES, TRAINED_TASK, actions, launched, sizes

from tactlab_tasks import TASKS

RELEASED = json.loads((FILES / "tasks.json").read_text())
(TRAINED,) = (task for task in RELEASED if task["id"] == TRAINED_TASK)
OTHERS = [task for task in RELEASED if task is not TRAINED]


def test_the_short_names_stand_for_the_same_ids():
    assert {task["name"]: task["id"] for task in RELEASED}.items() <= TASKS.items()


@pytest.mark.parametrize("task", OTHERS, ids=lambda task: "-".join([task["name"], *task["presets"]]))
def test_a_task_has_its_sizes(task):
    with launched(task["id"], task["presets"]) as env:
        assert task["sizes"].items() <= sizes(env).items()


@pytest.fixture(scope="class")
def env():
    with launched(TRAINED_TASK) as env:
        yield env


class TestTheTrainedTask:
    def test_it_has_its_sizes(self, env):
        assert TRAINED["sizes"].items() <= sizes(env).items()

    @pytest.mark.parametrize("file", ["policy.npz", "checkpoint.pt"])
    def test_a_stored_policy_gives_the_same_actions(self, env, file):
        np.testing.assert_allclose(actions(env, FILES / file), np.load(FILES / "results.npz")[file], atol=1e-3)
