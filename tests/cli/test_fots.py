import json
import shutil

import numpy as np
import pytest
from presses import MINI, ball_map

from tactlab import FotsCfg, SensorSpec, TactileRenderer
from tactlab.calibration.tracks import read_tracks
from tactlab.cli import main
from tactlab.core.grid import Grid

REAL_SENSOR = """
gel: {size: [0.025, 0.02], thickness: 0.004}
camera: {resolution: [320, 240], pixel_size: 5.107e-5}
markers: {grid: [11, 9], spacing: [1.478e-3, 1.384e-3], offset: [5.1e-4, 2e-5]}
"""
# Model-labelled, from the frames.
REAL_LABELS = "file,cx,cy,r\nframe_0.csv,141,120,38\nframe_1.csv,139,131,38\n"


def fit(folder, capsys, *options):
    status = main(["fots", str(folder), "--out", str(folder / "mine"), "--json", *map(str, options)])
    output = capsys.readouterr()
    return output.err if status else json.loads(output.out.splitlines()[-1])


@pytest.fixture
def real(shared_data, tmp_path):
    for file in (shared_data / "fots-markers").glob("*.csv"):
        shutil.copyfile(file, tmp_path / file.name)
    (tmp_path / "labels.csv").write_text(REAL_LABELS)
    (tmp_path / "base").mkdir()
    (tmp_path / "base" / "sensor.yaml").write_text(REAL_SENSOR)
    return tmp_path


def test_the_dilate_term_follows_real_markers(real):
    """The first frame is a straight press. The default gain comes from it; the decay is the published one."""
    spec = SensorSpec.load(real / "base")
    (ball, rest, moved), pixels = read_tracks(real, spec, 2.35e-3)[0][0], Grid(spec.camera.field_of_view, 320, 240)
    squared = np.add.outer((pixels.y - ball.y) ** 2, (pixels.x - ball.x) ** 2)
    press = np.sqrt((2.35e-3**2 - squared).clip(0)) - 2.35e-3 + ball.depth
    simulated = TactileRenderer(spec, optics=None, markers=FotsCfg()).render(press).marker_motion.numpy().reshape(-1, 2)
    near = np.hypot(*(rest - ball[:2]).T) < 3e-3
    seen, simulated = (moved[near] - moved[near].mean(0)).ravel() / pixels.pitch[0], simulated[near].ravel()
    assert np.corrcoef(seen, simulated)[0, 1] > 0.8
    assert seen @ simulated / (simulated @ simulated) == pytest.approx(1, abs=0.1)


def test_the_fit_explains_real_markers(real, capsys):
    result = fit(real, capsys, "--ball-diameter-mm=4.7", "--base", real / "base")
    assert result["frames_used"] == 2
    assert result["error_px"] < 0.5 * result["motion_px"]
    assert SensorSpec.load(real / "mine").markers.fots.dilate_gain == result["dilate_gain"]


def test_known_coefficients_come_back(tmp_path, capsys):
    (tmp_path / "labels.csv").write_text("file,cx,cy,r\nslide.csv,150,110,45\n")
    pixels = Grid(MINI.camera.field_of_view, 320, 240)
    rest = np.stack(np.meshgrid(np.arange(20.0, 310, 20), np.arange(10.0, 240, 20)), -1).reshape(-1, 2)

    def save(moved):
        np.savetxt(tmp_path / "slide.csv", np.hstack([rest, moved]), delimiter=",", header="Mx,My,dx,dy", comments="")

    save(0 * rest)
    ball = read_tracks(tmp_path, MINI, 4e-3)[0][0].ball
    depth = ball_map(4e-3, ball.depth, centre=ball[:2])
    rows, columns = np.nonzero(depth)
    arms = (rest[:, None] - np.column_stack([columns, rows])) * pixels.pitch
    weights = depth[rows, columns] * np.exp(-3e5 * np.square(arms).sum(2)) * pixels.cell_area
    slide = [3e-4, -1e-4] * np.exp(-5e4 * np.square(pixels.point(rest) - ball[:2]).sum(1, keepdims=True))
    save((6e7 * (weights[..., None] * arms).sum(1) + slide) / pixels.pitch)
    result = fit(tmp_path, capsys, "--ball-diameter-mm=8")
    found = [result[name] for name in ("dilate_gain", "dilate_decay", "shear_decay")]
    np.testing.assert_allclose(found, [6e7, 3e5, 5e4], rtol=0.05)
    assert TactileRenderer(tmp_path / "mine").render(depth).rgb.any()


def test_a_folder_without_circles_says_so(tmp_path, capsys):
    assert "no labels.csv" in fit(tmp_path, capsys, "--ball-diameter-mm=8")
