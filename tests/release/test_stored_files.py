"""The release's sensor folder, USD attachment, attach layer and recording still open, and mean what they meant."""

import shutil

import h5py
import numpy as np
import pytest
from pxr import Usd
from release.uses import FILES, OPTICS, RECORD, command, images

from tactlab import Recording, SensorSpec, TactileDataset
from tactlab.usd.attachments import read_attachment


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """Run in a copy of the stored files."""
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


def check_synthetic_sensor(spec):
    gel, camera, markers = spec.gel, spec.camera, spec.markers
    assert (gel.size, gel.thickness, gel.dome_radii) == ((0.018, 0.014), 0.003, (0.3, 0.2))
    assert (gel.youngs_modulus, gel.poisson_ratio, gel.friction) == (3e5, 0.47, 0.8)
    assert (camera.resolution, camera.pixel_size, camera.distance) == ((96, 72), (1.6e-4, 1.6e-4), 0.02)
    assert (markers.grid, markers.spacing, markers.offset) == ((5, 4), (0.0028, 0.0026), (1e-4, -2e-4))
    assert (markers.radius, markers.printed) == (3e-4, False)
    assert (markers.fots.dilate_gain, markers.fots.max_twist) == (5e7, 0.4)
    assert (spec.name, spec.case.size, spec.case.mass) == ("sensor", (0.022, 0.018, 0.015), 0.012)


def test_the_sensor_folder_has_its_dimensions():
    check_synthetic_sensor(SensorSpec.load(FILES / "sensor"))


@pytest.mark.parametrize("optics", OPTICS)
def test_the_sensor_folder_gives_the_same_images(optics):
    rest, pressed = images(FILES / "sensor", optics).astype(int)
    released_rest, released_pressed = np.load(FILES / "results.npz")[optics].astype(int)
    assert np.abs(rest - released_rest).max() <= 1
    assert np.abs(pressed - released_pressed).mean() < 0.1 * np.abs(released_pressed - released_rest).mean()


def test_the_attachment_holds_the_three_vertices_on_the_palm():
    stage = Usd.Stage.Open(str(FILES / "attachment.usda"))
    attachment = read_attachment(stage.GetPrimAtPath("/gripper/pad"))
    assert attachment.body == "/gripper/palm" and attachment.vertices.tolist() == [0, 1, 3]
    np.testing.assert_allclose(attachment.offsets, [(0, 0, 0.0102), (0.005, 0, 0.0102), (0, -0.005, 0.0102)], atol=1e-8)


def test_the_attach_layer_keeps_its_sensors_when_one_is_added(copy):
    result = command("attach", "layer.usda", "--link", "palm:-z", "--out", "layer.usda")
    sensors = {sensor["name"]: sensor for sensor in result["sensors"]}
    assert sensors.keys() == {"left_sensor", "right_sensor", "palm_sensor"}
    half = 0.5**0.5
    for name, described, pose in [
        ("left_sensor", ["left", "gelsight_mini", "gipc"], [0, -0.033, 0, half, 0, 0, half]),
        ("right_sensor", ["right", "digit", "rigid"], [0, 0.027, 0, -half, 0, 0, half]),
    ]:
        assert [sensors[name][key] for key in ("link", "sensor", "physics")] == described
        assert sensors[name]["pose"][:3] == pytest.approx(pose[:3], abs=1e-6)
        assert abs(np.dot(sensors[name]["pose"][3:], pose[3:])) == pytest.approx(1, abs=1e-6)
    assert result["attached_vertices"]["/gripper/left_sensor/gel/solid"] == 21 * 17  # The back of the gel.


def test_the_recording_reads_as_its_file_holds_it():
    recording = Recording(FILES / "recording")
    assert recording.lengths == {0: 8, 1: 11} and len(recording.keys) == 9
    assert (recording.config["ball_diameter"], recording.config["seed"]) == (0.006, 7)
    check_synthetic_sensor(recording.specs["sensor"])
    with h5py.File(FILES / "recording/shard_000_000000.hdf5", locking=False) as file:
        for episode in recording.episodes:
            group = file[f"data/demo_{episode}"]
            assert dict(group.attrs).items() <= recording.attributes(episode).items()
            for key, values in recording.read(episode).items():
                np.testing.assert_array_equal(values, group[key], strict=True)
        last = TactileDataset(FILES / "recording", keys="obs/*/rgb", window=3)[-1]
        np.testing.assert_array_equal(last["obs/sensor/rgb"], file["data/demo_1/obs/sensor/rgb"][-3:])


def test_the_command_that_made_the_recording_extends_it(copy):
    command("record", *RECORD, "--episodes", 3, "--out", "recording")
    assert Recording("recording").episodes == [0, 1, 2]
