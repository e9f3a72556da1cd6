"""With only `--link`, `tactlab attach` finds the pad that a finger closes with."""

import numpy as np
import pytest
from grippers import attach, mjcf_finger, write_mjcf
from scipy.spatial.transform import Rotation

from tactlab import SensorSpec
from tactlab.io.images import read_image

GEL = SensorSpec.load("gelsight_mini").gel.height


def normals(answer):
    return np.array([Rotation.from_quat(sensor["pose"][3:]).apply([0, 0, 1]) for sensor in answer["sensors"]])


def placed(capsys, file, *links):
    return attach(capsys, file, "--link", *links, "--out", file.with_suffix(".usda"))


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("zero", [0.006, 0.025, 0.045], ids=["closed", "half way", "open"])
def test_sliding_jaws_face_each_other_wherever_their_zero_is(zero, sense, tmp_path, capsys):
    low, high = sorted(sense * np.array([0.006 - zero, 0.045 - zero]))
    jaws = [
        mjcf_finger(name, (0, side * zero, 0), f'type="slide" axis="0 {side * sense} 0" range="{low} {high}"')
        for name, side in (("left", 1), ("right", -1))
    ]
    answer = placed(capsys, write_mjcf(tmp_path / "hand.xml", "".join(jaws)), "left", "right")
    assert normals(answer) == pytest.approx(np.array([[0, -1, 0], [0, 1, 0]]), abs=1e-4)
    assert [abs(sensor["pose"][1]) for sensor in answer["sensors"]] == pytest.approx([0.005 + GEL] * 2, abs=1e-5)
    assert answer["warnings"] == []
    assert ("joint_pos" in answer["config"]) == (zero == 0.006), "Gels that would overlap start apart."
    assert read_image(tmp_path / answer["picture"]).std() > 10


def test_a_fixed_jaw_faces_the_one_that_closes_on_it(tmp_path, capsys):
    anvil = '<geom type="box" size="0.015 0.005 0.03" pos="0 -0.02 0.03"/>'
    jaw = mjcf_finger("jaw", (0, 0, 0), 'axis="-1 0 0" range="-0.15 1"')
    answer = placed(capsys, write_mjcf(tmp_path / "tongs.xml", anvil + jaw), "palm", "jaw")
    assert normals(answer) == pytest.approx(np.array([[0, 1, 0], [0, -1, 0]]), abs=1e-4)
    assert answer["sensors"][0]["pose"][1] == pytest.approx(-0.015 + GEL, abs=1e-5)
    assert answer["warnings"] == []


@pytest.mark.parametrize(("limits", "side"), [("-0.2 1.5", -1), ("-1.5 0.2", 1)])
def test_a_fingertip_faces_the_way_that_it_curls(limits, side, tmp_path, capsys):
    hinge = f'axis="1 0 0" range="{limits}"'
    finger = mjcf_finger("base", (0, 0, 0.01), hinge, mjcf_finger("tip", (0, 0, 0.062), hinge))
    answer = placed(capsys, write_mjcf(tmp_path / "finger.xml", finger), "tip")
    assert normals(answer)[0] == pytest.approx([0, side, 0], abs=1e-4)


def test_where_nothing_fits_the_layer_is_written_with_a_warning(tmp_path, capsys):
    wall = '<geom type="box" size="0.05 0.005 0.06" pos="0 0.037 0.05"/>'  # Right behind the open jaw.
    jaws = mjcf_finger("left", (0, 0.026, 0), 'type="slide" axis="0 -1 0" range="0 0.004"', length=0.02)
    jaws += mjcf_finger("right", (0, 0.008, 0), 'type="slide" axis="0 1 0" range="0 0.004"', length=0.02)
    answer = placed(capsys, write_mjcf(tmp_path / "tight.xml", wall + jaws), "left")
    assert any("No place on left" in line for line in answer["warnings"])
    assert (tmp_path / "tight.usda").exists()
