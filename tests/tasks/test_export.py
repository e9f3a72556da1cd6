"""`tactlab export`: the same actions from ONNX and TorchScript, and a true description."""

import json
import shutil

import onnxruntime
import pytest
import torch
from release.uses import FILES

from tactlab import cli
from tactlab_tasks import TASKS
from tactlab_tasks.export import describe
from tactlab_tasks.task import Task
from tactlab_tasks.trained import TrainedPolicy

RELEASED = json.loads((FILES / "tasks.json").read_text())


@pytest.mark.parametrize("suffix", [".onnx", ".pt"])
@pytest.mark.parametrize(
    "policy", ["follow", FILES / "checkpoint.pt", FILES / "policy.npz"], ids=lambda name: str(name)[-6:]
)
def test_an_export_acts_alike_on_any_number_of_environments(tmp_path, policy, suffix):
    file = tmp_path / "new" / f"policy{suffix}"
    assert cli.main(["export", str(policy), "--out", str(file)]) == 0
    network = TrainedPolicy.read(Task(policy).shipped_policy() if policy in TASKS else policy).build()
    description, random = json.loads(file.with_name(f"{file.name}.json").read_text()), torch.Generator().manual_seed(0)
    assert description["task"] == TASKS["follow" if policy in TASKS else "push"] and description["rate_hz"] == 30
    for count in (1, 5):
        given = {group: 0.05 * torch.randn(count, *shape, generator=random) for group, shape in network.shapes.items()}
        if suffix == ".onnx":
            session = onnxruntime.InferenceSession(file)
            assert json.loads(session.get_modelmeta().custom_metadata_map["tactlab.json"]) == description
            inputs = dict(zip(description["inputs"], (value.numpy() for value in given.values()), strict=True))
            actions = torch.from_numpy(session.run(["actions"], inputs)[0])
        else:
            actions = torch.jit.load(file)(*given.values())
        torch.testing.assert_close(actions, network(given), atol=1e-5, rtol=0)


@pytest.mark.parametrize("task", RELEASED, ids=lambda task: "-".join([task["name"], *task["presets"]]))
def test_the_description_accounts_for_every_number(task):
    (size,), (actions,) = task["sizes"]["policy"], task["sizes"]["action"]
    policy = TrainedPolicy(FILES, None, "ppo", None, "rigid", True, False, list)
    description = describe(policy, {"policy": (size,)}, actions)
    assert description["task"] == task["id"]
    for parts, total in (
        (description["inputs"]["obs"]["parts"], size),
        (description["outputs"]["actions"]["parts"], actions),
    ):
        assert parts[-1]["start"] + parts[-1]["size"] == total
        assert all(part["unit"] and part["frame"] for part in parts)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["juggle", "--out", "a.onnx"], "balance"),
        (["lost.pt", "--out", "a.onnx"], "no policy file"),
        (["push", "--out", "a.txt"], ".onnx"),
        (["insert", "--preset", "hidden", "--out", "a.onnx"], "push and lift"),
        (["model.pt", "--no-touch", "--out", "a.onnx"], "shipped"),
        (["model.pt", "--out", "model.pt"], "the policy itself"),
        (["push", "--out", "model.pt"], "is a checkpoint"),
    ],
)
def test_a_mistake_gets_one_line_and_loses_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FILES / "checkpoint.pt", "model.pt")
    assert cli.main(["export", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [(FILES / "checkpoint.pt").read_bytes()]
