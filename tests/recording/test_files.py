"""The writer, the reader and the dataset, on frames of made-up numbers."""

import shutil
import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tactlab import Recording, TactileDataset, TactLabError
from tactlab.recording import writer
from tactlab.recording.writer import Recorder, Share

CONFIG = {"seed": 3}


def length(episode):
    return 5 + 31 * (episode % 3)


def frame(episode, time):
    return {"actions": np.float32([episode, time]), "obs/touch/rgb": np.full((6, 8, 3), time, np.uint8)}


def record(folder, share, config=CONFIG):
    with Recorder(folder, config, share) as recorder:
        for number in recorder.missing:
            with recorder.episode(number, seed=number, success=number > 0) as episode:
                for time in range(length(number)):
                    episode.add(frame(number, time))
    return recorder.missing


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a recording")
    record(folder, Share(4))
    return folder


def test_what_is_written_is_read(folder):
    recording = Recording(folder)
    assert recording.config == CONFIG
    assert recording.attributes(2) == {"seed": 2, "success": True, "num_samples": 67}
    assert recording.read(2)["actions"].tolist() == [[2, time] for time in range(67)]
    assert recording.read(1, "*/rgb", slice(33, 35))["obs/touch/rgb"][:, 0, 0, 0].tolist() == [33, 34]


def test_isaac_lab_reads_a_shard(folder):
    from isaaclab.utils.datasets import HDF5DatasetFileHandler

    handler = HDF5DatasetFileHandler()
    handler.open(str(*folder.glob("*.hdf5")))
    episode = handler.load_episode("demo_1", "cpu")
    assert (handler.get_num_episodes(), episode.seed, episode.success) == (4, 1, True)
    assert episode.data["obs"]["touch"]["rgb"].shape == (36, 6, 8, 3)
    assert not handler.is_legacy_quaternion_format()
    handler.close()


def test_a_loader_with_workers_sees_every_frame_once(folder):
    loader = torch.utils.data.DataLoader(TactileDataset(folder), batch_size=16, shuffle=True, num_workers=2)
    batches = list(loader)
    assert all(torch.equal(batch["actions"], torch.stack([batch["episode"], batch["frame"]], 1)) for batch in batches)
    seen = sorted(torch.cat([batch["actions"] for batch in batches]).tolist())
    assert seen == [[episode, time] for episode in range(4) for time in range(length(episode))]


def test_a_window_stays_in_its_episode(folder):
    windows = [item["actions"] for item in TactileDataset(folder, "actions", window=35, episodes=[0, 1, 3])]
    assert [window[[0, -1]].tolist() for window in windows] == [[[1, 0], [1, 34]], [[1, 1], [1, 35]]]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"keys": ["rgb"]}, "obs/touch/rgb"), ({"window": 68}, "67 frames"), ({"episodes": [4]}, "no episode 4")],
)
def test_a_dataset_names_what_is_wrong(folder, options, message):
    with pytest.raises(TactLabError, match=message):
        TactileDataset(folder, **options)


@given(st.integers(1, 60), st.integers(1, 5), st.integers(1, 8))
def test_each_episode_is_in_one_share(episodes, ranks, batch_size):
    shares = [Share(episodes, rank, ranks, batch_size) for rank in range(ranks)]
    assert [sum(n in share for share in shares) for n in range(episodes + 2)] == [1] * episodes + [0, 0]


def test_a_kill_keeps_the_finished_episodes_and_any_ranks_resume(tmp_path):
    script = f"""
import os, pathlib, numpy as np
from tactlab.recording.writer import Recorder, Share
with Recorder(pathlib.Path({str(tmp_path)!r}), {CONFIG}, Share(6)) as recorder:
    for number in recorder.missing:
        with recorder.episode(number) as episode:
            for time in range(40):
                episode.add({{"actions": np.float32([number, time])}})
            if number == 3:
                os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    early = Recording(tmp_path)
    assert early.lengths == {0: 40, 1: 40, 2: 40}
    assert [record(tmp_path, Share(6, rank, 2)) for rank in (0, 1)] == [[4], [3, 5]]
    assert sorted(file.name for file in tmp_path.glob("*hdf5")) == ["shard_000_000000.hdf5", "shard_001_000001.hdf5"]
    assert Recording(tmp_path).episodes == list(range(6))
    assert early.read(2)["actions"][-1].tolist() == [2, 39]


def test_a_kill_while_packing_repeats_no_episode(tmp_path):
    with Recorder(tmp_path / "out", CONFIG, Share(1)) as recorder:
        with recorder.episode(0) as episode:
            episode.add(frame(0, 0))
        shutil.copytree(tmp_path / "out", tmp_path / "before")
    shutil.copytree(tmp_path / "before", tmp_path / "out", dirs_exist_ok=True)
    assert len(TactileDataset(tmp_path / "out")) == 1
    assert record(tmp_path / "out", Share(1)) == []
    assert len(list((tmp_path / "out").glob("*.hdf5"))) == 1


def test_a_full_shard_is_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "SHARD_EPISODES", 2)
    record(tmp_path, Share(5))
    assert [Recording(file).episodes for file in sorted(tmp_path.glob("*.hdf5"))] == [[0, 1], [2, 3], [4]]


def test_a_long_episode_is_not_held_in_memory(tmp_path):
    image = np.zeros((120, 160, 3), np.uint8)
    with Recorder(tmp_path, CONFIG, Share(1)) as recorder, recorder.episode(0) as episode:
        tracemalloc.start()
        for _ in range(1000):
            episode.add({"rgb": image})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 100 * image.nbytes


def test_other_options_and_a_second_writer_are_refused(folder):
    with pytest.raises(TactLabError, match="seed 3, not 4"):
        record(folder, Share(5), {"seed": 4})
    with Recorder(folder, CONFIG, Share(4)), pytest.raises(TactLabError, match="Another process"):
        record(folder, Share(5))
    assert Recording(folder).episodes == [0, 1, 2, 3]


def test_other_files_are_named(folder, tmp_path):
    with pytest.raises(TactLabError, match="no recording"):
        Recording(tmp_path)
    shard = shutil.copy(*folder.glob("*.hdf5"), tmp_path)
    record(tmp_path / "other", Share(2, 1, 2), {"seed": 4})
    shutil.copy(*(tmp_path / "other").glob("*.hdf5"), tmp_path)
    with pytest.raises(TactLabError, match="mixes recordings"):
        Recording(tmp_path)
    with h5py.File(shard, "r+") as file:
        file.attrs["tactlab_format_version"] = 2
    with pytest.raises(TactLabError, match="format version 2"):
        Recording(shard)
    h5py.File(shard, "w").close()
    with pytest.raises(TactLabError, match="not written by"):
        Recording(shard)


@given(st.floats(0, 0.999))
def test_a_file_cut_short_is_named(folder, tmp_path_factory, share):
    whole, cut = next(folder.glob("*.hdf5")).read_bytes(), tmp_path_factory.mktemp("cut") / "cut.hdf5"
    cut.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(TactLabError, match=r"cut\.hdf5 is damaged"):
        Recording(cut)
