"""The examples of gradients reach their goals."""

import importlib
from pathlib import Path

import numpy as np
import pytest

GOALS = {"follow_surface": 1.0, "stand_block": 90.0, "gentle_grasp": 1.0}
"""Of each motion's last reading: the force [N], the angle [°], and the squeeze over Coulomb's least."""


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts/examples")
    return importlib.import_module


@pytest.mark.parametrize("name", GOALS)
def test_each_first_step_lowers_the_loss(example, name):
    problem = example(name).problem()
    problem.iterations = 3
    losses = example("_motion").optimise(problem)[1]
    assert losses[0] > losses[1] > losses[2]


@pytest.mark.long
@pytest.mark.parametrize(("name", "goal"), GOALS.items())
def test_the_motion_reaches_its_goal(example, tmp_path, name, goal):
    problem, motion = example(name).problem(), example("_motion")
    assert motion.film(problem, motion.optimise(problem)[0], tmp_path / "film.gif") == pytest.approx(goal, rel=0.05)


@pytest.mark.long
def test_the_pose_comes_back_from_one_image(example):
    script = example("pose_from_image")
    np.testing.assert_allclose(script.recover(script.photograph())[-1][0], script.TRUTH, atol=0.02)
