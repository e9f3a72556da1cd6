"""The examples of gradients reach their goals."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

GOALS = {
    "follow_surface": lambda figures: figures["force_error_n"] < 0.05,
    "stand_block": lambda figures: abs(figures["angle_deg"] - 90) < 2,
    "open_case": lambda figures: figures["angle_deg"] > 45,
    "straighten_cable": lambda figures: figures["deviation_mm"] < 2,
    "gentle_grasp": lambda figures: figures["miss_mm"] < 0.5 and figures["slip_mm"] < 0.5,
}


@pytest.fixture
def example(monkeypatch):
    for folder in ("scripts/examples", "scripts"):
        monkeypatch.syspath_prepend(Path(__file__).parents[2] / folder)
    return importlib.import_module


@pytest.mark.parametrize("name", GOALS)
def test_the_first_steps_lower_the_loss(example, name):
    task = example(name).task()
    losses = task.problem.optimise(task.start, trials=3)[1]
    assert losses[0] > losses[1] > losses[2]


@pytest.mark.long
@pytest.mark.parametrize("name", GOALS)
def test_the_motion_reaches_its_goal(example, tmp_path, name):
    task = example(name).task()
    plan = task.problem.optimise(task.start)[0]
    assert GOALS[name](task.score(plan))
    example("_motion_film").film(task.problem, {"Optimised": plan}, task.drawing, tmp_path / "film.gif")
    assert Image.open(tmp_path / "film.gif").n_frames == task.problem.steps


@pytest.mark.long
@pytest.mark.parametrize("method", ["gradients", "cma_es", "ppo"])
def test_each_method_of_the_benchmark_returns_its_best_trial(example, method):
    motions = example("benchmarks.motions")
    result = motions.optimise(motions.Run("open_case", None, method, seed=0), trials=12)
    assert len(result["losses"]) == 12
    assert result["figures"]["loss"] == pytest.approx(min(result["losses"]), rel=1e-3)


@pytest.mark.long
def test_the_pose_comes_back_from_one_image(example):
    script = example("pose_from_image")
    np.testing.assert_allclose(script.recover(script.photograph())[-1][0], script.TRUTH, atol=0.02)
