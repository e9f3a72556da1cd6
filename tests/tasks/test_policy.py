"""The policy's features and its file, and what `tactlab evaluate` refuses."""

import pickle

import numpy as np
import pytest
import torch

from tactlab import TactLabError, cli
from tactlab_tasks import TASKS
from tactlab_tasks.policy import Policy

STATE, HISTORY, GELS, MARKERS = 3, 2, 2, 20


@pytest.fixture
def policy():
    torch.manual_seed(0)
    return Policy(TASKS["push"], STATE, HISTORY, GELS, MARKERS, 2)


class Trap:
    """Unpickling this makes a file."""

    def __init__(self, file):
        self.file = file

    def __reduce__(self):
        return self.file.touch, ()


def test_the_readout_finds_a_faint_shear_beside_a_strong_press(policy):
    patterns = torch.randn(6, MARKERS) * torch.tensor([0.02, 0.02, 5, 1, 1, 1])[:, None]
    wrenches = torch.randn(500, HISTORY, GELS, 6)
    policy.fit_readout(torch.cat([torch.randn(500, STATE), (wrenches @ patterns).flatten(1)], 1), wrenches[:, 0])
    torch.testing.assert_close(patterns @ policy.readout, torch.eye(6), atol=0.02, rtol=0)


def test_a_policy_fitted_without_touch_ignores_it(policy):
    felt = torch.randn(50, policy.observation_size)
    numb = felt * (torch.arange(policy.observation_size) < STATE)
    policy.fit_readout(numb, torch.randn(50, GELS, 6))
    policy.fit_scale(*policy.read(numb))
    assert torch.equal(policy(felt), policy(numb))


def test_a_saved_policy_acts_alike(policy, tmp_path):
    observations = torch.randn(50, policy.observation_size)
    policy.fit_readout(observations, torch.randn(50, GELS, 6))
    policy.fit_scale(*policy.read(observations))
    policy.save(tmp_path / "policy.npz")
    assert torch.equal(Policy.load(tmp_path / "policy.npz")(observations), policy(observations))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format version 99"),
        ({"sizes": [10**9] * 5}, "not a TactLab policy"),
        ({"sizes": [1, 2]}, "not a TactLab policy"),
        ({"readout": np.zeros(3)}, "not a TactLab policy"),
        ({"readout": np.full((MARKERS, 6), np.nan)}, "not finite"),
    ],
)
def test_a_damaged_policy_is_refused(policy, tmp_path, change, message):
    policy.save(file := tmp_path / "policy.npz")
    np.savez(file, **dict(np.load(file)) | change)
    with pytest.raises(TactLabError, match=message):
        Policy.load(file)


@pytest.mark.parametrize("name", ["array.npz", "plain.npz", "checkpoint.pt", "plain.pt"])
def test_pickled_code_is_never_run(tmp_path, capsys, name):
    trap = Trap(tmp_path / "sprung")
    np.savez(tmp_path / "array.npz", format_version=np.array([trap]))
    torch.save({"actor_state_dict": trap}, tmp_path / "checkpoint.pt")
    for plain in ("plain.npz", "plain.pt"):
        (tmp_path / plain).write_bytes(pickle.dumps(trap, protocol=2))
    assert cli.main(["evaluate", "push", "--policy", str(tmp_path / name)]) == 2
    assert name in capsys.readouterr().err
    assert not trap.file.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["juggle"], "balance"),
        (["push", "--policy", "best"], "expert, shipped"),
        (["push", "--policy", "expert", "--physics", "foam"], "rigid"),
        (["lift", "--policy", "push.npz"], f"for {TASKS['push']}, not for {TASKS['lift']}"),
    ],
)
def test_a_mistake_gets_one_line(policy, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    policy.save(tmp_path / "push.npz")
    assert cli.main(["evaluate", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
