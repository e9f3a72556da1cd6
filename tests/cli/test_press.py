import json
import pkgutil

import numpy as np
import pytest
import trimesh
from PIL import Image

from tactlab import cli


@pytest.fixture
def press(tmp_path, capsys):
    def run(*arguments):
        assert cli.main(["press", *map(str, arguments), "--out", str(tmp_path / "out"), "--json"]) == 0
        return json.loads(capsys.readouterr().out.splitlines()[-1])

    return run


def test_a_slid_ball(press):
    result = press("--ball-diameter-mm", 8, "--depth-mm", 1, "--slide-mm", 3, "--friction", 0.3, "--gel", "pyramid")
    assert result["shear_force"] == pytest.approx([0.3 * result["normal_force"], 0], abs=0.02)
    assert result["peak_depth"] == pytest.approx(1e-3, rel=0.03)
    assert np.pi * 4e-6 < result["contact_area"] < np.pi * 7e-6  # Between Hertz's and the overlap's.
    assert Image.open(result["image"]).size == (320, 240)


def test_a_mesh_is_centred_and_brought_down(press, tmp_path):
    trimesh.creation.icosphere(4, 4).apply_translation([30, -20, 100]).export(tmp_path / "ball.stl")
    meshed = press("--mesh", tmp_path / "ball.stl", "--depth-mm", 1, "--twist-deg", 20)
    assert meshed["normal_force"] == pytest.approx(
        press("--ball-diameter-mm", 8, "--depth-mm", 1)["normal_force"], rel=0.02
    )
    assert meshed["torque"][2] > 0


@pytest.mark.parametrize("physics", ["rigid", "gipc"])
def test_real_forces(press, shared_data, physics):
    for depth, force in np.loadtxt(shared_data / "mini-force/force_vs_depth.csv", delimiter=",", skiprows=1):
        result = press("--ball-diameter-mm", 15, "--depth-mm", depth, "--physics", physics)
        assert result["normal_force"] == pytest.approx(force, rel=0.15)
        assert np.hypot(*result["shear_force"]) < 0.01 * force


@pytest.mark.parametrize(("optics", "markers"), [("taxim", "fots"), ("mlp", "surface")])
def test_gipc_with_each_model(press, optics, markers):
    models = f"--optics {optics} --markers {markers} --draw-markers --shadows --physics gipc --cell-mm 1.5"
    result = press(*f"--ball-diameter-mm 8 --depth-mm 0.6 --twist-deg 5 {models}".split())
    assert result["peak_depth"] == pytest.approx(6e-4, rel=0.03)
    assert result["torque"][2] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--ball-diameter-mm 8 --depth-mm 5", "thickness"),
        ("--ball-diameter-mm 8 --depth-mm nan", "NaN"),
        ("--ball-diameter-mm 0 --depth-mm 1", "positive"),
        ("--mesh missing.stl --depth-mm 1", "missing.stl"),
        ("--ball-diameter-mm 8 --depth-mm 1 --sensor gelsight_mni", "gelsight_mini"),
        ("--depth-mm 1", "required"),
        ("--ball-diameter-mm 8 --depth-mm 1 --physics gipc --gel pyramid", "--physics rigid"),
        ("--ball-diameter-mm 8 --depth-mm 1 --physics gipc --cell-mm 0.01", "cell_size"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        raise SystemExit(cli.main(["press", *arguments.split()]))
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    "command", [found.name for found in pkgutil.iter_modules(cli.__path__) if found.name[0] != "_"]
)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main([command, "--help"])
    assert "--json" in capsys.readouterr().out
