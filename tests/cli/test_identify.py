"""`tactlab identify`, on real forces and on our own recordings."""

import json

import pytest

from tactlab import SensorSpec, TactileRenderer
from tactlab.cli import main

COARSE = ["--cell-mm", "2.1"]


def run(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    printed = capsys.readouterr()
    return json.loads(printed.out.splitlines()[-1]), printed.err


@pytest.mark.parametrize("start", [0.4, pytest.param(0.06, marks=pytest.mark.long)])
def test_the_real_mini_from_a_wrong_start(shared_data, tmp_path, capsys, start):
    file, out = shared_data / "mini-force/force_vs_depth.csv", tmp_path / "mine"
    result, notes = run(capsys, "identify", file, "--ball-diameter-mm", 15, "--start-modulus-mpa", start, "--out", out)

    assert result["shear_modulus"] == pytest.approx(0.145e6, rel=0.2)
    assert "friction" in result["undetermined"] and "can't determine friction" in notes
    gel = TactileRenderer(out).spec.gel
    assert gel.shear_modulus == pytest.approx(result["shear_modulus"])
    assert gel.friction == SensorSpec.load("gelsight_mini").gel.friction
    assert (out / "identify.png").is_file()


def test_our_own_recording(tmp_path, capsys):
    fields = ["--fields", "force", "marker_motion", "marker_rest"]
    run(
        capsys,
        "record",
        "--ball-diameter-mm",
        60,
        "--episodes",
        1,
        "--friction",
        0.3,
        *fields,
        "--out",
        tmp_path / "data",
    )
    result, _ = run(
        capsys, "identify", tmp_path / "data", "--cell-mm", 1.6, "--start-modulus-mpa", 0.4, "--out", tmp_path / "mine"
    )

    # The recording comes from the linear layer, not from the solver that is fitted to it.
    assert result["shear_modulus"] == pytest.approx(0.145e6, rel=0.15)
    assert result["friction"] == pytest.approx(0.3, rel=0.15)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("depth_mm,normal_force_N\n1,2", [], "--ball-diameter-mm or --mesh"),
        (None, ["--ball-diameter-mm", "8"], "no file"),
        ("z_mm,normal_force_N\n9,2", ["--ball-diameter-mm", "8"], "never presses"),
        ("z_mm,x_m,normal_force_N\n28,0,2\n28,1,2", ["--ball-diameter-mm", "60"], "units"),
        ("depth_mm,normal_force_N\n1,2", ["--ball-diameter-mm", "8", "--start-modulus-mpa", "145000"], "0.001 to 300"),
    ],
)
def test_a_mistake_gives_one_line(tmp_path, capsys, text, options, words):
    file, out = tmp_path / "press.csv", tmp_path / "mine"
    if text:
        file.write_text(text)
    assert main(["identify", str(file), *options, *COARSE, "--out", str(out)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and not out.exists()
