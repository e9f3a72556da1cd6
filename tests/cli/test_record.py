import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import trimesh

from tactlab import Recording, SensorSpec, TactileRenderer
from tactlab.cli import main
from tactlab.geometry.shapes import Shape

SMALL = ["--resolution", "40", "30", "--depth-mm", "0.5", "--slide-mm", "0.2"]
COMMAND = [sys.executable, "-m", "tactlab.cli", "record"]


@pytest.fixture(scope="module")
def meshes(tmp_path_factory):
    """In millimetres, and far from their origins."""
    folder = tmp_path_factory.mktemp("my meshes")
    trimesh.creation.box([6, 4, 10]).apply_translation([50, 0, 20]).export(folder / "block.STL")
    trimesh.creation.annulus(2, 4, 5).apply_translation([0, -30, 0]).export(folder / "ring.obj")
    (folder / "notes.txt").write_text("Not a mesh.")
    return folder


def record(*arguments):
    assert main(["record", *map(str, arguments)]) == 0


def assert_same(first, second):
    first, second = Recording(first), Recording(second)
    assert (first.episodes, first.config) == (second.episodes, second.config)
    for episode in first.episodes:
        assert first.attributes(episode) == second.attributes(episode)
        np.testing.assert_equal(first.read(episode), second.read(episode))


def test_the_stored_spec_and_poses_give_the_stored_readings(meshes, tmp_path):
    record(meshes, *SMALL, "--episodes", 3, "--out", tmp_path)
    recording = Recording(tmp_path)
    assert [recording.attributes(n)["object"] for n in range(3)] == ["block.STL", "ring.obj", "block.STL"]
    assert recording.specs["sensor"].gel == SensorSpec.load("gelsight_mini").gel
    renderer = TactileRenderer(recording.specs["sensor"], resolution=recording.config["resolution"], optics=None)
    for number in recording.episodes:
        episode = {key.split("/")[-1]: value for key, value in recording.read(number).items()}
        renderer.set_bodies([Shape.load(meshes / recording.attributes(number)["object"])])
        for pose in episode["object_pose"]:
            data = renderer.render_bodies(pose[None, None])
        np.testing.assert_allclose(data.force[0], episode["force"][-1], atol=1e-3)
        np.testing.assert_allclose(data.marker_motion[0], episode["marker_motion"][-1], atol=1e-3)
        assert -episode["force"][0, 2] < 0.02 < 0.05 < -episode["force"][-1, 2]
        assert np.abs(episode["rgb"][-1].astype(int) - episode["rgb"][0]).max() > 10


def test_two_ranks_and_a_resumed_run_give_the_episodes_of_one(meshes, tmp_path, monkeypatch, capsys):
    common = [meshes, *SMALL, "--randomize", "--json", "--out"]
    record(*common, tmp_path / "one", "--episodes", 3)
    record(*common, tmp_path / "resumed", "--episodes", 1)
    record(*common, tmp_path / "resumed", "--episodes", 3)
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["new_episodes"] == 2
    monkeypatch.setenv("WORLD_SIZE", "2")
    for rank in "10":
        monkeypatch.setenv("RANK", rank)
        record(*common, tmp_path / "two", "--episodes", 3)
    assert_same(tmp_path / "one", tmp_path / "two")
    assert_same(tmp_path / "one", tmp_path / "resumed")
    assert len({Recording(tmp_path / "one").attributes(n)["seed"] for n in range(3)}) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere/meshes"], "no mesh or folder"),
        ([str(Path(__file__).parent)], "holds no mesh"),
        (["--ball-diameter-mm", "8", "--depth-mm", "5"], "up to 3"),
        (["--ball-diameter-mm", "8", "--policy", "shipped"], "--policy does not apply"),
        (["--ball-diameter-mm", "8", "--resolution", "2", "2"], "resolution"),
        (["--ball-diameter-mm", "8", "--out", __file__], "is a file"),
    ],
)
def test_a_mistake_is_one_line(arguments, message, tmp_path, capsys):
    assert main(["record", "--out", str(tmp_path / "out"), *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.rglob("*.hdf5"))


@pytest.mark.long
def test_torchrun_gives_what_a_killed_and_resumed_run_gives(meshes, tmp_path):
    common = [str(meshes), *SMALL, "--episodes", "30", "--out"]
    with subprocess.Popen([*COMMAND, *common, tmp_path / "killed"]) as process:
        while len(list(tmp_path.glob("killed/episode_*"))) < 10 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert 10 <= len(Recording(tmp_path / "killed").episodes) < 30
    record(*common, tmp_path / "killed")
    # They meet through a file, since torchrun's usual store listens on every network.
    meeting = ["--rdzv-backend=c10d", "--rdzv-conf=store_type=file", f"--rdzv-endpoint={tmp_path / 'store'}"]
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", "--local-addr=127.0.0.1", *meeting]
    environment = os.environ | {"TORCH_DISABLE_SHARE_RDZV_TCP_STORE": "1"}
    subprocess.run([*torchrun, *COMMAND[1:], *common, tmp_path / "two"], env=environment, check=True)
    assert len(list(tmp_path.glob("two/*.hdf5"))) == 2
    assert_same(tmp_path / "killed", tmp_path / "two")


@pytest.mark.long
def test_memory_stays_flat(meshes, tmp_path):
    memory = {}
    with subprocess.Popen(
        [*COMMAND, meshes, "--resolution", "160", "120", "--episodes", "250", "--out", tmp_path]
    ) as process:
        while process.poll() is None:
            memory[len(list(tmp_path.glob("episode_*")))] = psutil.Process(process.pid).memory_info().rss
            time.sleep(0.1)
    early, late = (max(rss for done, rss in memory.items() if low <= done < low + 50) for low in (10, 195))
    print(f"{sum(Recording(tmp_path).lengths.values())} frames: {early / 1e6:.1f} MB, then {late / 1e6:.1f} MB")
    assert late < 1.05 * early


@pytest.mark.long
def test_a_tasks_episodes_are_the_same_on_any_rank(tmp_path):
    def run(folder, **rank):
        options = ["lift", "--episodes", "3", "--num-envs", "2", "--resolution", "40", "30", "--out", tmp_path / folder]
        subprocess.run([*COMMAND, *options], env=os.environ | rank, check=True)

    run("one")
    run("two", RANK="1", WORLD_SIZE="2")
    recording, second_rank = Recording(tmp_path / "one"), Recording(tmp_path / "two")
    assert (recording.episodes, second_rank.episodes) == ([0, 1, 2], [2])
    np.testing.assert_equal(recording.read(2), second_rank.read(2))
    poses = recording.read(2)["obs/left_touch/object_pose"]
    np.testing.assert_allclose(poses[0, :3], poses[1, :3], atol=0.01, err_msg="The first frame is stale.")
    assert all(recording.attributes(number)["success"] for number in recording.episodes)
    last = {key: values[-1] for key, values in recording.read(2).items()}
    assert last["dones"] and last["obs/left_touch/rgb"].shape == (30, 40, 3)
    assert -last["obs/left_touch/force"][2] > 1
    assert last["obs/left_touch/object_pose"][2] == pytest.approx(0.02, abs=1e-3), "half the cube"
