"""A full disk, a damaged or read-only cache and Ctrl-C each end in one line, and lose nothing that was written."""

import json
import os
import resource
import signal
import time
from contextlib import contextmanager

import h5py
import pytest
from grippers import attach, write_gripper
from PIL import Image

from tactlab import Recording
from tactlab.backends import warp_cache
from tactlab.cli import main, press
from tactlab.io.paths import cache_folder

RECORD = ["record", "--ball-diameter-mm", "8", "--resolution", "40", "30", "--episodes"]


@contextmanager
def full_disk(room):
    """No file can grow beyond `room` bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("room", [1000, 270_000])
def test_a_recording_survives_a_full_disk_and_resumes(room, tmp_path, capsys):
    assert main([*RECORD, "1", "--out", str(tmp_path)]) == 0
    with full_disk(room):
        assert main([*RECORD, "3", "--out", str(tmp_path)]) == 2
    assert "The disk is full" in capsys.readouterr().err.splitlines()[-1]
    first = Recording(tmp_path).read(0)
    assert main([*RECORD, "3", "--out", str(tmp_path)]) == 0
    assert list(Recording(tmp_path).episodes) == [0, 1, 2]
    assert all((Recording(tmp_path).read(0)[key] == first[key]).all() for key in first)


def test_a_layer_survives_a_full_disk(tmp_path, capsys):
    robot, layer = write_gripper(tmp_path / "gripper.usda"), tmp_path / "hand.usda"
    attach(capsys, robot, "--link", "left", "--out", layer)
    before = layer.read_bytes()
    with full_disk(1000):
        assert main(["attach", str(layer), "--link", "right", "--out", str(layer)]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1 and layer.read_bytes() == before


def test_a_recording_does_not_resume_with_another_calibration(tmp_path, capsys):
    frame, unit = tmp_path / "frame.png", tmp_path / "unit"
    for episodes, status in ((1, 0), (2, 2)):
        Image.new("RGB", (320, 240), (60 * episodes,) * 3).save(frame)
        assert main(["background", str(frame), "--out", str(unit), "--force"]) == 0
        assert main([*RECORD, str(episodes), "--sensor", str(unit), "--out", str(tmp_path / "out")]) == status
    assert "calibrations" in capsys.readouterr().err.splitlines()[-1]


def test_a_recording_of_the_first_release_resumes_with_a_preset_that_was_fitted_again(tmp_path):
    out = ["--out", str(tmp_path)]
    assert main([*RECORD, "1", *out]) == 0
    with h5py.File(next(tmp_path.glob("*.hdf5")), "r+") as file:
        config = json.loads(file.attrs["config"])
        (spec,) = config["specs"].values()
        del config["calibrations"], spec["gel"]["smooth_rim"], spec["gel"]["softening"]
        spec["markers"]["fots"]["max_shear"] = 5e-4
        file.attrs["config"] = json.dumps(config)
    assert main([*RECORD, "2", "--sensor", "digit", *out]) == 2
    with pytest.warns(UserWarning, match="calibrated again"):
        assert main([*RECORD, "2", *out]) == 0
    assert Recording(tmp_path).episodes == [0, 1]


def test_a_damaged_asset_is_made_again(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("TACTLAB_CACHE", str(tmp_path / "cache"))
    robot = tmp_path / "robot.xml"
    robot.write_text('<mujoco><worldbody><body name="tip"><geom size="0.02"/></body></worldbody></mujoco>')
    first = attach(capsys, robot, "--link", "tip", "--out", tmp_path / "first.usda")
    (file,) = (tmp_path / "cache").rglob("robot.usdc")
    os.truncate(file, 100)
    assert attach(capsys, robot, "--link", "tip", "--out", tmp_path / "second.usda")["sensors"] == first["sensors"]


def test_only_a_damaged_warp_module_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr("warp.config.kernel_cache_dir", str(tmp_path))
    for name, notes in {"wp_whole": "{}", "wp_cut": "{"}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}.meta").write_text(notes)
    warp_cache.drop_damaged_modules()
    assert list(tmp_path.iterdir()) == [tmp_path / "wp_whole"]


def test_a_home_that_cannot_be_written_gives_a_temporary_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("TACTLAB_CACHE", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert cache_folder().parent == tmp_path and cache_folder().is_dir()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_in_a_finaliser_stops_the_command(monkeypatch, capsys):
    class Interrupted:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def run(_):
        Interrupted()
        for _ in range(1000):
            time.sleep(0.01)
        return {}

    monkeypatch.setattr(press, "run", run)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    try:
        assert main(["press", "--ball-diameter-mm", "8", "--depth-mm", "1"]) == 130
    finally:
        signal.signal(signal.SIGINT, before)
    assert capsys.readouterr().err == "tactlab press: interrupted.\n"


def test_more_environments_than_memory_holds_are_refused_in_one_line(tmp_path, capsys):
    assert main(["record", "lift", "--num-envs=9000000", "--episodes=9000000", "--out", str(tmp_path / "out")]) == 2
    [line] = capsys.readouterr().err.strip().splitlines()
    assert "would need at least 9,000.0 GB" in line
