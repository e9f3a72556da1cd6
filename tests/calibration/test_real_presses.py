import json
import shutil

import numpy as np
import pytest
from presses import MINI

from tactlab.calibration.frame_folder import read_frames
from tactlab.calibration.optics_fit import Calibrator
from tactlab.calibration.report import Report
from tactlab.cli import main


def test_real_presses_are_found_without_labels_and_predicted(shared_data):
    calibrator = Calibrator(MINI, read_frames(shared_data / "mini-presses"), 6.31e-3 / 2)
    presses, labels = calibrator.find_presses({}), calibrator.read_labels(shared_data / "mini-presses")
    assert len(presses) >= 42
    off = np.array([np.subtract(press.circle, labels[press.frame.name]) for press in presses])
    assert np.median(np.hypot(*off.T[:2])) < 3
    assert np.median(abs(off[:, 2])) < 3
    errors = Report(calibrator, presses).errors
    assert errors["mlp"] <= 2.8
    assert errors["taxim"] <= 3.5


@pytest.mark.long
def test_labels_are_not_needed(shared_data, tmp_path, capsys):
    labelled, errors = shared_data / "mini-presses", []
    bare = shutil.copytree(labelled, tmp_path / "frames", ignore=shutil.ignore_patterns("labels.csv"))
    for frames in (labelled, bare):
        options = ["--ball-diameter-mm=6.31", "--out", str(tmp_path / "mine"), "--force", "--json"]
        assert main(["calibrate", str(frames), *options]) == 0
        errors.append(json.loads(capsys.readouterr().out.splitlines()[-1])["holdout_error"])
    assert errors[1] <= 1.1 * errors[0]
