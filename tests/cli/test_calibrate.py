"""A sensor that no preset resembles is calibrated from frames made by a plain, independent shader."""

import json

import numpy as np
import pytest
import trimesh
from PIL import Image
from presses import pose, with_gel

from tactlab import MlpOpticsCfg, SensorSpec, Shape, TactileRenderer, TaximCfg
from tactlab.calibration.labels import read_labels
from tactlab.cli import main
from tactlab.core.grid import Grid
from tactlab.io.images import read_image

PIXELS = Grid((0.0192, 0.0144), 160, 120)
OPTIONS = ["--ball-diameter-mm", "5", "--mm-per-pixel", "0.12"]
PLACES = [(x + 2e-4 * i, y) for i, x in enumerate(np.linspace(-6e-3, 6e-3, 4)) for y in (-4.2e-3, 3e-4, 4.4e-3)]
X, Y = np.meshgrid(PIXELS.x, PIXELS.y)


def sensor(**gel):
    mini = with_gel(**gel)
    return SensorSpec(mini.gel, type(mini.camera)((160, 120), 1.2e-4))


def heights(places, radius=2.5e-3, depth=8e-4, **gel):
    spec = sensor(**gel)
    renderer = TactileRenderer(spec, len(places), optics=None, friction=0.0)
    renderer.set_bodies([Shape.ball(radius)])
    poses = [[[x, y, spec.gel.rest_height(x, y) + radius - depth, 0, 0, 0, 1]] for x, y in places]
    return renderer.render_bodies(poses).height.numpy().copy(), poses


def photograph(height, dots=False):
    """A matt gel under three lights, brighter to the right. The dots, 6 × 5, don't move."""
    slope_y, slope_x = np.gradient(height, 1.2e-4)
    normal = np.dstack([slope_x, slope_y, np.ones_like(X)])
    lights = np.array([[0.7, -0.35, -0.35], [0, 0.6, -0.6], [0.7, 0.7, 0.7]])
    image = (40 + [150, 110, 70] * (normal @ lights).clip(0) / np.linalg.norm(normal, axis=2)[..., None]) * (
        1 + 20 * X[..., None]
    )
    if dots:
        image[np.hypot(X % 3e-3 - 1.5e-3, (Y + 1.4e-3) % 2.8e-3 - 1.4e-3) < 4e-4] *= 0.25
    return image.round().astype(np.uint8)


def record(folder, dots=False):
    frames = {f"{i}/Gel Sight.PNG": photograph(height, dots) for i, height in enumerate(heights(PLACES)[0])}
    frames["background.png"] = frames["missed.png"] = photograph(0 * X, dots)
    frames["double.png"] = photograph(heights([(-5e-3, 0), (5e-3, 0)])[0].sum(0), dots)
    for name, image in frames.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(image).save(folder / name)
    return folder


def calibrate(frames, out, *options):
    return main(["calibrate", str(frames), *OPTIONS, "--out", str(out), "--json", *options])


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    return record(tmp_path_factory.mktemp("frames"))


@pytest.mark.parametrize("dots", [True, pytest.param(False, marks=pytest.mark.long)])
def test_one_command_learns_another_sensor(tmp_path, capsys, dots):
    assert calibrate(record(tmp_path / "my frames", dots), tmp_path / "mine") == 0
    output = capsys.readouterr()
    result, spec = json.loads(output.out.splitlines()[-1]), SensorSpec.load(tmp_path / "mine")
    assert (result["presses_used"], result["markers"]) == (12, [6, 5] if dots else None)
    assert "missed.png: it shows no contact" in output.err
    assert "double.png: it shows more than one contact" in output.err
    assert result["holdout_error"] < 0.15 * result["background_error"]
    assert (result["thickness"], result["shadows"], spec.gel.smooth_rim) == (0.004, False, True)
    assert result["verdict"] == "fair" and "Only 12 presses" in result["advice"] and result["advice"] in output.err
    assert read_image(spec.folder / "report.png").std() > 20
    circles, _ = read_labels(spec.folder / "circles.csv", [f"{i}/Gel Sight.PNG" for i in range(12)])
    deepest = np.divide(PLACES, 1 + 2.5e-3 / np.array(spec.gel.dome_radii))
    np.testing.assert_allclose([circle[:2] for circle in circles.values()], PIXELS.index(deepest), atol=0.5)
    if dots:
        np.testing.assert_allclose(spec.markers.spacing, [3e-3, 2.8e-3], rtol=0.01)
        assert spec.markers.fots.dilate_gain < 2e7

    # A ball of another size, where none was pressed, shows no trace of the dots.
    (height,), poses = heights([(1e-3, -2e-3)], radius=4e-3)
    for optics in (TaximCfg(), MlpOpticsCfg()):
        renderer = TactileRenderer(spec, optics=optics, markers=None, friction=0.0)
        flat = renderer.render(0 * X).rgb[0].numpy().astype(int)
        assert abs(flat - photograph(0 * X)).max() <= 1
        renderer.set_bodies([Shape.ball(4e-3)])
        image, near = renderer.render_bodies(poses).rgb[0].numpy().astype(int), np.hypot(X - 1e-3, Y + 2e-3) < 3e-3
        assert abs(image - photograph(height))[near].mean() < 0.1 * abs(flat - photograph(height))[near].mean()


@pytest.mark.long
def test_the_gel_is_measured_from_balls_and_a_mesh_at_poses_that_nobody_gave(tmp_path, capsys):
    gel, frames = {"thickness": 2.5e-3, "softening": 1.8e-4}, tmp_path / "frames"
    wedge = trimesh.convex.convex_hull([(x, y, z) for x, y in [(-3, -2), (3, -2), (-3, 2)] for z in (0, 8)])
    renderer = TactileRenderer(sensor(**gel), 6, optics=None, friction=0.0)
    renderer.set_bodies([Shape(1e-3 * wedge.triangles)])
    poses = [[pose(0.6 * x, 0.5 * y, -4e-4 - 6e-5 * i, 1.1 * i)] for i, (x, y) in enumerate(PLACES[::2])]
    maps = [*heights(PLACES, **gel)[0], *renderer.render_bodies(np.array(poses)).height.numpy(), 0 * X]
    frames.mkdir()
    for name, height in zip([*range(15), "Wedge 1", "wedge2", "my_wedge", "background"], maps, strict=True):
        Image.fromarray(photograph(height)).save(frames / f"{name}.png")
    wedge.apply_transform(trimesh.transformations.rotation_matrix(np.pi / 2, [0, 1, 0])).export(tmp_path / "wedge.stl")
    assert calibrate(frames, tmp_path / "mine", "--mesh", str(tmp_path / "wedge.stl")) == 0
    output = capsys.readouterr()
    result, spec = json.loads(output.out.splitlines()[-1]), SensorSpec.load(tmp_path / "mine")
    assert result["presses_used"] == 18 and "--thickness-mm" in output.err
    assert list(result["error_by_shape"]) == ["ball", "wedge"]
    assert max(result["error_by_shape"].values()) < 0.1 * result["background_error"]
    assert spec.gel.thickness == pytest.approx(gel["thickness"], rel=0.1)
    assert spec.gel.softening == pytest.approx(gel["softening"], rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--ball-diameter-mm", "0.005"], "wrong unit"),
        (["--mm-per-pixel", "0.00012"], "wrong unit"),
        (["--mm-per-pixel", "8.3"], "wrong unit"),
        (["--ball-diameter-mm", "1"], "Check the ball's diameter"),
        (["--thickness-mm", "0.004"], "wrong unit"),
        (["--mesh", "ball.stl"], "another name"),
        (["--mesh", "missing.stl"], "missing.stl"),
        (["--base", "gelsight_min"], "gelsight_mini"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(frames, tmp_path, capsys, options, message):
    assert calibrate(frames, tmp_path / "mine", *options) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert not any(tmp_path.iterdir())


def test_the_frames_are_never_overwritten(frames, capsys):
    assert calibrate(frames, frames, "--force") == 2
    assert "other files" in capsys.readouterr().err
