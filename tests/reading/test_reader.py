"""`TactileReader` and `tactlab read`, on rendered frames and on real ones."""

import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from tactlab import (
    AutoOpticsCfg,
    SensorSpec,
    Shape,
    SurfaceMarkersCfg,
    TactileData,
    TactileReader,
    TactileRenderer,
    TactLabError,
)
from tactlab.cli import main
from tactlab.gel.fem.gipc_press import GipcPress
from tactlab.geometry.press_path import press_path
from tactlab.io.images import read_image, resized
from tactlab.pipeline import Pipeline

MARKERS = SensorSpec.load("gelsight_mini_markers")


@pytest.fixture(scope="module")
def reader():
    return TactileReader(MARKERS)


@pytest.fixture(scope="module")
def slides():
    """Three balls that have slid different ways, and an untouched gel."""
    renderer = TactileRenderer(MARKERS, 4)
    renderer.set_bodies([Shape.ball(0.005)])
    poses = np.tile([0, 0, 0.005, *Rotation.identity().as_quat()], (4, 1, 1))
    poses[:, 0, :3] += 1e-3 * np.array([[0, 0, -1], [3, -2, -0.8], [-2, 1, -0.6], [0, 0, 1]])
    renderer.render_bodies(poses)
    poses[:, 0, :2] += 1e-3 * np.array([[0.4, 0], [0, -0.3], [-0.2, 0.2], [0, 0]])
    return renderer.render_bodies(poses)


def run(capsys, *words):
    status = main([*map(str, words), "--json"])
    output = capsys.readouterr()
    return output.err if status else json.loads(output.out.splitlines()[-1])


def test_rendered_frames_read_back(reader, slides):
    with torch.inference_mode():
        reading = reader.read(slides.rgb)
    assert reading.height.numpy() == pytest.approx(slides.height.numpy(), abs=1.2e-4)
    assert reading.marker_rest.numpy() == pytest.approx(slides.marker_rest.numpy(), abs=1e-3)
    assert (reading.marker_motion - slides.marker_motion).norm(dim=-1).max() < 0.6
    assert ((reading.force - slides.force).norm(dim=1) <= 0.15 * slides.force.norm(dim=1)).all()


def test_markers_are_in_the_pixels_of_a_frame_of_any_size(reader, slides):
    reading = reader.read(resized(slides.rgb[0].numpy(), (640, 480)))
    assert reading.height.shape == (1, 480, 640)
    assert reading.marker_motion[0].numpy() == pytest.approx(2 * slides.marker_motion[0].numpy(), abs=1.2)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (np.zeros((240, 320, 3)), "uint8 RGB"),
        (np.zeros((3, 240, 320), "u1"), "uint8 RGB"),
        (np.zeros((320, 240, 3), "u1"), "Crop"),
    ],
)
def test_a_wrong_frame_is_refused(reader, frame, message):
    with pytest.raises(TactLabError, match=message):
        reader.read(frame)


def test_another_sensor_s_frame_is_warned_of(reader):
    with pytest.warns(UserWarning, match="differs from the background"):
        reader.read(TactileRenderer("gelsight_mini").render(np.zeros((240, 320))).rgb.flip(2))


def test_a_sensor_with_lenses_is_refused():
    with pytest.raises(TactLabError, match="one camera"):
        TactileReader("dome")


def test_a_video_is_read_frame_by_frame(slides, tmp_path, capsys):
    np.save(tmp_path / "video.npy", slides.rgb.numpy())
    result = run(capsys, "read", tmp_path / "video.npy", "--sensor", "gelsight_mini_markers", "--out", tmp_path / "out")
    assert result["peak_depth"] == pytest.approx(slides.height.amax((1, 2)).tolist(), abs=1e-4)
    stored = np.load(tmp_path / "out/frame_000001.npz")
    assert stored["marker_motion"] == pytest.approx(slides.marker_motion[1].numpy(), abs=0.6)
    rows = list(csv.DictReader((tmp_path / "out/readings.csv").read_text().splitlines()))
    assert float(rows[1]["force_y_N"]) == pytest.approx(stored["force"][1], abs=1e-4)


def test_missing_frames_and_an_output_among_them_are_refused(tmp_path, capsys):
    assert "no frames at" in run(capsys, "read", tmp_path / "none", "--sensor", "digit")
    assert "no images" in run(capsys, "read", tmp_path, "--sensor", "digit")
    (tmp_path / "a.png").touch()
    assert "another folder" in run(capsys, "read", tmp_path, "--sensor", "digit", "--out", tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(("radius", "depth", "slide"), [(0.004, 1e-3, 3e-4), (0.0075, 6e-4, 0)])
def test_the_force_is_that_of_a_gipc_press(reader, radius, depth, slide):
    press = GipcPress(MARKERS, Shape.ball(radius), None, 1e-3)
    state = [press.move(pose) for pose in press_path(MARKERS, Shape.ball(radius), depth, slide, 0)][-1]
    data = TactileData(Pipeline(press.batch, AutoOpticsCfg(), SurfaceMarkersCfg()), state)
    assert (reader.read(data.rgb).force - data.force).norm() < 0.15 * data.force.norm()


@pytest.mark.long
def test_real_markers_move_as_their_source_tracked_them(shared_data):
    """There is no untouched frame, so the motion is from the press to the slide."""
    pixel, folder = 1e-3 / 19.58, shared_data / "fots-markers"
    grid = {"grid": (11, 9), "spacing": (29 * pixel, 26 * pixel), "offset": (11.5 * pixel, -0.5 * pixel)}
    markers = replace(MARKERS.markers, **grid, radius=5 * pixel)
    reader = TactileReader(replace(MARKERS, camera=replace(MARKERS.camera, pixel_size=pixel), markers=markers))
    reading = reader.read(np.stack([read_image(folder / f"frame_{n}.png") for n in (0, 1)]))
    tables = np.stack([np.loadtxt(folder / f"frame_{n}.csv", delimiter=",", skiprows=1) for n in (0, 1)])
    errors = np.diff(reading.marker_motion.flatten(1, 2).numpy() - tables[..., :2] - tables[..., 2:], axis=0)
    print(error := np.sqrt(np.square(errors).sum(-1).mean()))
    assert error < 1


@pytest.mark.long
def test_real_balls_and_a_prism_read_their_labelled_depths(shared_data, tmp_path, capsys):
    folder, sensor = shared_data / "shapes-presses", tmp_path / "sensor"
    run(
        capsys,
        "calibrate",
        folder / "calibration",
        "--ball-diameter-mm=5.84",
        "--mm-per-pixel=0.05926",
        "--out",
        sensor,
    )
    result = run(capsys, "read", folder, "--sensor", sensor, "--out", tmp_path / "out")
    labelled = [float(name.removesuffix(".png").rpartition("_")[2]) / 1e3 for name in result["frames"]]
    print(errors := abs(np.subtract(result["peak_depth"], labelled)), errors.mean())
    assert len(errors) == 12
    assert errors.mean() < 0.15e-3


@pytest.mark.long
def test_held_out_presses_of_a_mini_read_between_the_ball_s_cap_and_twice_that(shared_data, tmp_path, capsys):
    """The gel sinks around the contact too: not at all if it is thin, and by the cap's height if it is deep."""
    folder, radius, pixel = shared_data / "mini-presses", 6.31e-3 / 2, 0.0634e-3
    labels = list(csv.DictReader((folder / "labels.csv").read_text().splitlines()))
    (tmp_path / "frames").mkdir()
    for name in ("background.png", *(label["file"] for index, label in enumerate(labels) if index % 4)):
        shutil.copy(folder / name, tmp_path / "frames")
    run(
        capsys,
        "calibrate",
        tmp_path / "frames",
        "--ball-diameter-mm=6.31",
        "--mm-per-pixel=0.0634",
        "--out",
        tmp_path / "unit",
    )
    reading = TactileReader(tmp_path / "unit").read(np.stack([read_image(folder / one["file"]) for one in labels[::4]]))
    caps = radius - np.sqrt(radius**2 - np.square([float(label["r"]) * pixel for label in labels[::4]]))
    print(ratios := reading.height.amax((1, 2)).numpy() / caps)
    assert ((ratios > 1) & (ratios < 2)).all()
    with pytest.raises(TactLabError, match="no printed markers"):
        _ = reading.marker_motion
