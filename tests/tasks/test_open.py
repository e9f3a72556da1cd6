"""Tac-Man and a blind pull on the drawer, the doors and the nut, in Isaac Lab."""

import json
from importlib import import_module

import pytest
import torch
from PIL import Image

from tactlab import cli
from tactlab_tasks.launch import configure, running
from tactlab_tasks.open.parts import PITCH

pytestmark = pytest.mark.long


def play(name, num_envs, physics="elastic", **settings):
    """The report of a demo's script."""
    demo = import_module(f"tactlab_tasks.demos.{name}").DEMO
    with running(demo.env, configure(demo.cfg(**settings), num_envs, physics=physics)) as env:
        env.reset(0)
        script = demo.script(env)
        with pytest.raises(StopIteration) as end:
            while True:
                env.step(next(script))
    print(name, physics, end.value.value[1])
    return end.value.value[1]


@pytest.mark.parametrize(("physics", "placements", "least"), [("elastic", 20, 18), ("gipc", 5, 4)])
@pytest.mark.parametrize("name", ["drawer", "door", "bolt"])
def test_tac_man_opens_it(name, physics, placements, least):
    assert play(name, placements, physics)["successes"] >= least


@pytest.mark.parametrize("physics", ["elastic", "gipc"])
def test_an_aligned_drawer_needs_no_recovery(physics):
    assert play("drawer", 1, physics, tilt=(0, 0), skew=(0, 0), offset=(0, 0)) == {"successes": 1, "switches": 0}


def test_the_elastic_gel_and_gipc_agree_on_the_doors_switches():
    assert play("door", 2)["switches"] == pytest.approx(play("door", 2, "gipc")["switches"], rel=0.25)


@pytest.mark.parametrize(("name", "pull"), [("door", 0), ("bolt", 2)])
def test_a_straight_pull_opens_neither_a_door_nor_a_nut_however_far_the_grip_may_slip(name, pull):
    demo, most = import_module(f"tactlab_tasks.demos.{name}").DEMO, torch.zeros(20)
    with running(demo.env, configure(demo.cfg(max_slip=1.0), 20)) as env:
        env.reset(0)
        for _ in range(env.max_episode_length - 1):
            env.step(-0.5 * torch.eye(6)[pull].expand(20, 6))
            most = most.maximum(env.opening)
    print(name, most.max())
    assert most.max() < 0.6


def test_the_nut_rises_by_half_its_pitch_in_half_a_turn():
    from tactlab_tasks.demos.bolt import DEMO

    with running(DEMO.env, configure(DEMO.cfg(), 2)) as env:
        env.reset(0)
        script, start = DEMO.script(env), env.object_position[:, 2]
        while env.opening.max() < 0.98:
            env.step(next(script))
        torch.testing.assert_close(env.object_position[:, 2] - start, env.opening * PITCH / 2, atol=1e-4, rtol=0)


def test_the_demo_reports_its_switches_and_is_filmed(tmp_path, capsys):
    assert cli.main(["demo", "bolt", "--seed", "3", "--out", str(tmp_path), "--json"]) == 0
    result = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert result["success"] and result["switches"] >= 1 and Image.open(result["animation"]).n_frames > 25
