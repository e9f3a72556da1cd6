import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from presses import pose, renderer_of
from scipy.spatial.transform import Rotation

from tactlab import Shape


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "scripts" / "examples")
    return importlib.import_module


@pytest.fixture
def run(example, monkeypatch, capsys, tmp_path):
    def numbers(name, pattern, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments), "--out", str(tmp_path / "plot.png")])
        example(name).main()
        assert (tmp_path / "plot.png").is_file()
        return [float(number) for number in re.findall(pattern, capsys.readouterr().out)]

    return numbers


def test_poses_and_forces_may_be_in_the_world():
    local, force = pose(0.002, -0.001, 0.003, 0.5), np.array([0.3, -0.2, -2.0])
    turn, place = Rotation.from_rotvec([0.4, -2.0, 1.1]), np.array([0.3, -0.2, 0.5])
    world = [*(place + turn.apply(local[:3])), *(turn * Rotation.from_quat(local[3:])).as_quat()]
    one, other = (renderer_of(Shape.box((0.007, 0.004, 0.006)), resolution=(80, 60)) for _ in range(2))
    expected = one.render_bodies([local], [force])
    found = other.render_bodies([world], [turn.apply(force)], sensor_poses=[*place, *turn.as_quat()])
    assert found.force[0].numpy() == pytest.approx(force, abs=1e-3)
    assert (found.height - expected.height).abs().max() < 2e-6


@pytest.mark.parametrize("engine", ["mujoco", "pybullet"])
def test_a_ball_at_rest_reads_its_weight(example, engine):
    pytest.importorskip(engine, reason=f"needs {engine}: see docs/engines.md")
    touch = example(f"{engine}_press").press()
    renderer = renderer_of(Shape.ball(0.004), spec="digit")
    expected = renderer.render_bodies([pose(0.002, -0.003, 0.004)], [(0, 0, -0.2 * 9.81)])
    assert touch.force[0].tolist() == pytest.approx([0, 0, -0.2 * 9.81], abs=0.02)
    assert (touch.height - expected.height).abs().max() < 1e-5


def test_the_marble_reaches_its_targets_only_with_the_right_gain(example):
    rig = example("roll_marble").Rig()
    assert rig.errors(np.diag([-20.0, 20.0]))[-1] < 0.1 and rig.errors(np.diag([20.0, 20.0]))[-1] > 3


@pytest.mark.long
def test_bayesian_optimisation_beats_random_search(run):
    tuned, random = run("roll_marble", r"mean error ([\d.]+)")
    assert tuned < random


@pytest.mark.long
def test_touch_tells_whether_a_grasp_holds(run):
    guess, *accuracies = run("grasp_stability", r": ([\d.]+)%")
    assert accuracies[-1] >= guess + 15


@pytest.mark.long
def test_ten_parts_are_told_apart(run, shared_data):
    assert run("sort_parts", r"poses: ([\d.]+)%", shared_data / "objects" / "mech")[0] >= 85
