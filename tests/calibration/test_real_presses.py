import json
import shutil

import numpy as np
import pytest
from presses import MINI
from scipy.ndimage import distance_transform_edt

from tactlab import Shape, TactileRenderer
from tactlab.calibration.calibrator import Calibrator
from tactlab.calibration.camera import with_camera
from tactlab.calibration.frame_folder import read_frames
from tactlab.calibration.report import Report
from tactlab.cli import main
from tactlab.io.images import read_image

SHAPES_SENSOR = ["--ball-diameter-mm=5.84", "--mm-per-pixel=0.05926", "--json"]


def test_real_presses_are_found_without_labels_and_predicted(shared_data):
    calibrator = Calibrator(MINI, read_frames(shared_data / "mini-presses"), 6.31e-3 / 2)
    presses, labels = calibrator.find_presses({}), calibrator.read_labels(shared_data / "mini-presses")
    assert len(presses) >= 42
    off = np.array([np.subtract(press.circle, labels[press.frame.name]) for press in presses])
    assert np.median(np.hypot(*off.T[:2])) < 3
    assert np.median(abs(off[:, 2])) < 3
    errors = Report(calibrator, presses, MINI.gel.thickness).errors
    assert errors["mlp"] <= 2.3
    assert errors["taxim"] <= 2.7


@pytest.mark.long
def test_labels_are_not_needed(shared_data, tmp_path, capsys):
    labelled, errors = shared_data / "mini-presses", []
    bare = shutil.copytree(labelled, tmp_path / "frames", ignore=shutil.ignore_patterns("labels.csv"))
    for frames in (labelled, bare):
        options = ["--ball-diameter-mm=6.31", "--out", str(tmp_path / "mine"), "--force", "--json"]
        assert main(["calibrate", str(frames), *options]) == 0
        errors.append(json.loads(capsys.readouterr().out.splitlines()[-1])["holdout_error"])
    assert errors[1] <= 1.1 * errors[0]


@pytest.mark.long
def test_balls_alone_teach_the_look_of_a_real_prism(shared_data, tmp_path, capsys):
    folder = shared_data / "shapes-presses"
    assert main(["calibrate", str(folder / "calibration"), *SHAPES_SENSOR, "--out", str(tmp_path)]) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["shadows"]
    footprint, depths = np.zeros((320, 320)), (0.25, 0.5, 0.75, 1.0)
    footprint[108:225, 168:248] = 1
    images = TactileRenderer(tmp_path, 4).render(np.multiply.outer(depths, 1e-3 * footprint)).rgb.numpy()
    real = np.array([read_image(folder / f"prism_{depth}.png") for depth in depths], float)
    assert abs(images - real)[:, distance_transform_edt(1 - footprint) <= 25].mean() <= 7.0


@pytest.mark.long
def test_a_real_prism_is_found_where_it_was_labelled(shared_data, tmp_path):
    folder, mesh = shared_data / "shapes-presses", Shape.box([4.74e-3, 12e-3, 6.93e-3]).triangles
    frames = shutil.copytree(folder / "calibration", tmp_path / "frames")
    for depth in (0.5, 1.0):
        shutil.copy(folder / f"prism_{depth}.png", frames / f"unnamed_{depth}.png")
    recording = read_frames(frames)
    calibrator = Calibrator(with_camera(MINI, recording.resolution, 5.926e-5), recording, 2.92e-3)
    presses = calibrator.find_presses({}, meshes={"block": mesh})
    _, presses = calibrator.rough_look(presses).fitted(presses, MINI.gel.thickness)
    found = {press.frame.name: press for press in presses if press.indenter.name == "block"}
    for depth in (0.5, 1.0):
        x, y, deep, turn, *_ = found[f"unnamed_{depth}.png"].placement
        np.testing.assert_allclose(calibrator.pixels.index(np.array([x, y])), [207.5, 166], atol=2)
        assert deep == pytest.approx(depth * 1e-3, rel=0.2)
        assert abs(np.sin(2 * turn)) < 0.1
