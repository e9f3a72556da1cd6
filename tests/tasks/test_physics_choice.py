"""Which physics `evaluate`, `record` and `view` run on: `--physics`, a resumed recording's, or the policy's own."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch
from isaaclab_tasks.utils import resolve_presets
from release.uses import FILES

from tactlab import ElasticGelCfg, GelPhysicsCfg, GipcGelCfg, Recording, RigidGelCfg, TactileSensorCfg, cli
from tactlab_tasks import DEFAULT_PHYSICS, TASKS
from tactlab_tasks.demos import roll
from tactlab_tasks.physics_presets import PHYSICS, physics_of
from tactlab_tasks.policy import Policy
from tactlab_tasks.push.cfg import PushEnvCfg
from tactlab_tasks.recording import TaskRecording
from tactlab_tasks.task import Task

COMMANDS = ["evaluate", "record", "view"]


class Launched(Exception):
    """Ends a command where it would start the simulator. It holds the environment's config."""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Run beside a policy and a checkpoint that were trained on GIPC, and stop each command at its launch."""

    def launch(task, cfg):
        raise Launched(cfg)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Task, "launch", launch)
    policy = Policy(TASKS["push"], 3, 2, 1, 20, 3)
    policy.physics = "gipc"
    policy.save(tmp_path / "gipc.npz")
    torch.save({"actor_state_dict": {}, "physics": "gipc"}, "gipc.pt")


def launched_physics(*arguments):
    with pytest.raises(Launched) as stop:
        cli.main(list(map(str, arguments)))
    return physics_of(stop.value.args[0].scene)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("policy", "options", "physics"),
    [
        ("gipc.npz", [], "gipc"),
        ("gipc.pt", [], "gipc"),
        ("gipc.npz", ["--physics", "rigid"], "rigid"),
        (FILES / "policy.npz", [], "rigid"),
        (FILES / "checkpoint.pt", [], "rigid"),
        (FILES / "checkpoint.pt", ["--physics", "gipc"], "gipc"),
        ("expert", [], DEFAULT_PHYSICS),
    ],
)
def test_a_policy_runs_on_its_own_physics_unless_one_is_given(command, policy, options, physics):
    assert launched_physics(command, "push", "--policy", policy, *options) == physics


@pytest.mark.parametrize(("policy", "physics"), [("expert", "gipc"), ("gipc.npz", "rigid")])
def test_a_recording_resumes_on_its_own_physics(monkeypatch, capsys, policy, physics):
    def record_one(job, recorder, fields):
        with recorder.episode(0) as episode:
            episode.add({"actions": np.zeros(3)})

    command = ["record", "push", "--policy", policy, "--out", "data"]
    with monkeypatch.context() as patch:
        patch.setattr(TaskRecording, "record", record_one)
        assert cli.main([*command, "--physics", physics]) == 0
    assert Recording("data").config["physics"] == physics
    assert launched_physics(*command) == physics
    assert cli.main([*command, "--physics", "soft"]) == 2
    assert f"physics {physics}, not soft" in capsys.readouterr().err


@pytest.mark.parametrize("command", COMMANDS)
def test_a_policy_from_an_unknown_physics_needs_one_to_be_given(capsys, command):
    torch.save({"actor_state_dict": {}, "physics": "FoamCfg"}, "foam.pt")
    assert cli.main([command, "push", "--policy", "foam.pt"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "'FoamCfg'" in line and "--physics" in line
    assert launched_physics(command, "push", "--policy", "foam.pt", "--physics", "rigid") == "rigid"


def test_presses_accept_the_rigid_physics_and_refuse_a_meshed_one(capsys):
    command = ["record", "--ball-diameter-mm", "6", "--depth-mm", "0.2", "--slide-mm", "0", "--twist-deg", "0"]
    command += ["--episodes", "1", "--fields", "force", "--physics"]
    assert cli.main([*command, "rigid"]) == 0
    assert cli.main([*command, "gipc"]) == 2 and "--physics does not apply" in capsys.readouterr().err


@pytest.mark.parametrize("presets", [[], *([name] for name in PHYSICS)])
def test_a_scene_is_named_for_its_preset(presets):
    assert [physics_of(resolve_presets(PushEnvCfg(), presets).scene)] == (presets or [DEFAULT_PHYSICS])


def test_tasks_and_demos_are_elastic_by_default_and_a_bare_sensor_is_rigid():
    assert isinstance(resolve_presets(PushEnvCfg(), []).scene.touch.physics, ElasticGelCfg)
    assert roll.DEMO.physics[0] == "elastic"
    assert isinstance(TactileSensorCfg(prim_path="/sensor").physics, RigidGelCfg)


def test_a_users_own_physics_is_named_for_the_preset_that_it_extends_or_for_its_class():
    @dataclass
    class FineCfg(GipcGelCfg):
        cell_size: float = 5e-4

    scene = Task("push").configure(1, 0).scene
    scene.touch.physics = FineCfg()
    assert physics_of(scene) == "gipc"
    scene.touch.physics = GelPhysicsCfg("mine:Foam")
    assert physics_of(scene) == "GelPhysicsCfg"
