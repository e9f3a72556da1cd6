import json

import pytest
from presses import DEVICE

from tactlab.cli import main
from tactlab.diagnosis import back_ends


def doctor(capsys, *arguments):
    status = main(["doctor", "--json", "--device", DEVICE, *arguments])
    return status, json.loads(capsys.readouterr().out.splitlines()[-1])


@pytest.mark.any_device
@pytest.mark.parametrize("sensor", back_ends.CASES)
def test_the_back_ends_agree(sensor):
    assert max(back_ends.differences(sensor, DEVICE).values()) < back_ends.TOLERANCE


@pytest.mark.long
@pytest.mark.any_device
def test_a_healthy_machine_is_ok(capsys):
    status, report = doctor(capsys)
    assert status == 0 and report["ok"] is True, report
    assert all(report[f"{name} gel"].startswith("ok: a weight") for name in ("elastic", "rigid", "soft", "gipc"))


def test_a_cache_that_cannot_be_written_and_a_crash_are_findings(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    (tmp_path / "numpy.py").write_text("raise ImportError('a broken NumPy')")
    monkeypatch.setenv("TACTLAB_CACHE", str(tmp_path / "file"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    status, report = doctor(capsys, "--physics")
    assert status == 1 and report["ok"] is False
    assert report["tactlab cache"].startswith("FAILED") and "a broken NumPy" in report["kernels"]


@pytest.mark.parametrize(
    "command",
    [
        "doctor",
        "demo",
        "evaluate push",
        "view",
        "record push",
        "record --ball-diameter-mm 4",
        "press --ball-diameter-mm 4 --depth-mm 1",
    ],
)
def test_a_device_that_is_not_there_is_one_line(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([*command.split(), "--device", "cuda:99"]) == 2
    assert "The device 'cuda:99' is not available" in capsys.readouterr().err
