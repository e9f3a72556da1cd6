"""Recordings as CSV files."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tactlab import SensorSpec, Shape, TactLabError
from tactlab.identification.sources import read_csv
from tactlab.identification.trial import STEP, Trial, steps_through

SPEC, BALL = SensorSpec.load("gelsight_mini"), Shape.ball(0.004)
TABLE = [
    ["depth_mm", "x_mm", "twist_deg", "normal_force_N", "force_x_N", "marker0_x_px", "marker0_y_px"],
    ["0", "0", "0", "0", "0", "100", "50"],
    ["0.5", "0", "0", "1.25", "0", "99.5", "49.5"],
    ["0.5", "0.25", "90", "1.5", "0.5", "", ""],
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("csv") / "press.csv"

    def read(text, encoding="utf-8"):
        file.write_bytes(text.encode(encoding))
        return read_csv(file, SPEC, BALL)

    return read


def assert_is_the_table(trial):
    half = np.sqrt(0.5)
    poses = [[0, 0, 0.004, 0, 0, 0, 1], [0, 0, 0.0035, 0, 0, 0, 1], [0.00025, 0, 0.0035, 0, 0, half, half]]
    np.testing.assert_allclose(trial.poses, poses, atol=1e-6)
    np.testing.assert_allclose(trial.readings["force"], [[0, np.nan, 0], [0, np.nan, -1.25], [0.5, np.nan, -1.5]])
    np.testing.assert_allclose(trial.readings["markers"][:, 0], [[0, 0], [-0.5, -0.5], [np.nan, np.nan]])
    np.testing.assert_allclose(trial.marker_rest, [[100, 50]])


@given(
    order=st.permutations(range(7)),
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    decorated=st.booleans(),
)
def test_as_a_spreadsheet_saves_it(read, order, separator, encoding, decorated):
    lines = [separator.join(row[column] for column in order) for row in TABLE]
    if decorated:
        lines = ["Gel n° 2: depth and force" + separator * 6, "", *lines[:2], separator * 6, *lines[2:], ""]
    text = "\r\n".join(lines)
    assert_is_the_table(*read(text.replace(".", ",") if separator == ";" else text, encoding))


def test_other_units_and_spellings(read):
    header = "time_s,Z (m),X [um],qx,qy,qz,qw,Force Z (mN),force x/N,Marker 0 x (px),Marker 0 y (px),x_speed"
    rows = ["0,.004,0,0,0,0,1,0,0,100,50,7", "1,.0035,0,0,0,0,1,-1250,0,99.5,49.5,7"]
    assert_is_the_table(*read("\n".join([header, *rows, "2,.0035,250,0,0,.7071068,.7071068,-1500,.5,NaN,NaN,7"])))


def test_each_trial_starts_afresh(read):
    trials = read("trial,depth_mm,normal_force_N\na,0.5,1\na,1,3\nb,0.7,2")
    assert [trial.readings["force"][:, 2].tolist() for trial in trials] == [[-1, -3], [-2]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "needs a header"),
        ("depth_mm,normal_force_N\n", "no rows"),
        ("depth,normal_force_N\n1,2", "'depth' has no unit"),
        ("depth_mm,normal_force_oz\n1,2", "unknown unit 'oz'"),
        ("depth_mm,x (inches),normal_force_N\n1,0,2", "unknown unit 'inches'"),
        ("normal_force_N\n1", "depth_mm"),
        ("depth_mm,load\n1,2", "normal_force_N"),
        ("depth_mm,marker0_x_px\n1,2", "marker0_y_px is missing"),
        ("z_mm,qx,qy,qz,normal_force_N\n1,0,0,0,1", "qw is missing"),
        ("depth_mm,depth_m,normal_force_N\n1,1,2", "Keep one"),
        ("depth_mm,normal_force_N\n1,2\n2,lots", "line 3.*'lots'"),
        ("depth_mm,normal_force_N\n1,2\n,3", "depth is empty in row 2"),
        ("depth_m,normal_force_N\n1,2", "1000 mm"),
        ("depth_mm,normal_force_N\n1,-2", "pull"),
    ],
)
def test_what_is_wrong_is_named(read, text, words):
    with pytest.raises(TactLabError, match=words):
        read(text)


@given(st.integers(0, 1000))
def test_steps_are_short_and_pass_through_every_sample(seed):
    rng = np.random.default_rng(seed)
    poses = np.column_stack([rng.normal(0, 3e-4, (5, 3)), Rotation.from_rotvec(rng.normal(0, 0.1, (5, 3))).as_quat()])
    path, samples = steps_through(poses)
    np.testing.assert_allclose(path[samples], poses[1:], atol=1e-12)
    assert np.diff(Trial(BALL, path).travel()).max() < 1.1 * STEP
