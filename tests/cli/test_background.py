import numpy as np
import pytest
from PIL import Image
from presses import ball_map

from tactlab import MlpOpticsCfg, SensorSpec, TactileRenderer, TaximCfg
from tactlab.calibration.dot_detection import find_dots
from tactlab.cli import main
from tactlab.io.images import read_image


def image(sensor, depth, **options):
    return TactileRenderer(sensor, **options).render(ball_map(4e-3, depth)).rgb[0].numpy().astype(int)


@pytest.mark.parametrize("optics", [TaximCfg(shadows=True), MlpOpticsCfg()])
def test_a_dimmer_unit_shows_its_own_frame_and_a_dimmer_imprint(tmp_path, optics):
    plain = image("gelsight_mini", 0)
    frame = (0.6 * plain + np.random.default_rng(0).uniform(0, 3, plain.shape)).astype(np.uint8)
    Image.fromarray(frame).save(tmp_path / "frame.png")
    assert main(["background", str(tmp_path / "frame.png"), "--out", str(tmp_path / "unit")]) == 0
    assert (image(tmp_path / "unit", 0, optics=optics) == frame).all()
    dimmed = 0.6 * image("gelsight_mini", 1e-3, optics=optics) + 1
    assert np.quantile(abs(image(tmp_path / "unit", 1e-3, optics=optics) - dimmed), 0.999) < 4


def test_a_frame_of_another_shape_needs_its_scale(tmp_path, capsys):
    Image.new("RGB", (200, 200), "grey").save(tmp_path / "frame.png")
    command = ["background", str(tmp_path / "frame.png"), "--out", str(tmp_path / "unit")]
    assert main(command) == 2
    assert "200 × 200 pixels, not the shape of GelSight Mini's 320 × 240" in capsys.readouterr().err
    assert main([*command, "--mm-per-pixel", "0.15"]) == 0
    assert SensorSpec.load(tmp_path / "unit").camera.field_of_view == pytest.approx((0.03, 0.03))


def test_a_base_with_lenses_is_refused(tmp_path, capsys):
    (tmp_path / "sensor.yaml").write_text(
        "gel: {size: 0.02, thickness: 0.004}\n"
        "camera: {resolution: 64, lenses: [{position: [0, 0, -0.02], fov_deg: 40}]}"
    )
    assert main(["background", "frame.png", "--base", str(tmp_path), "--out", str(tmp_path / "unit")]) == 2
    assert "one camera behind it" in capsys.readouterr().err


def test_the_marker_preset_is_what_its_real_frame_gives(shared_data, tmp_path):
    frame = shared_data / "mini-force" / "markers_no_contact.png"
    assert main(["background", str(frame), "--smooth-background", "--out", str(tmp_path)]) == 0
    assert SensorSpec.load(tmp_path).markers == SensorSpec.load("gelsight_mini_markers").markers
    real, simulated = read_image(frame), image("gelsight_mini_markers", 0)
    gaps = np.linalg.norm(find_dots(real).centres[:, None] - find_dots(simulated).centres, axis=2).min(1)
    assert np.median(gaps) < 2
    assert np.median(abs(simulated - real)) <= 2


@pytest.mark.parametrize("ink", [(0.85, 0.85, 0.85), (0.6, 0.7, 1.3), (1.4, 1.4, 1.4)], ids=["faint", "blue", "white"])
def test_dots_of_any_ink_are_found_painted_out_and_drawn_again(ink, tmp_path):
    plain, (y, x) = image("gelsight_mini", 0), np.mgrid[:240, :320]
    dots = np.hypot(x % 40 - 19.5, y % 40 - 19.5) < 6
    frame = np.where(dots[..., None], plain * ink, plain).clip(0, 255).round()
    Image.fromarray(frame.astype(np.uint8)).save(tmp_path / "frame.png")
    assert main(["background", str(tmp_path / "frame.png"), "--out", str(tmp_path / "unit")]) == 0
    markers = SensorSpec.load(tmp_path / "unit").markers
    assert markers.grid == (8, 6) and markers.colour == pytest.approx(ink, abs=0.05)
    assert abs(read_image(tmp_path / "unit/background.png") - plain)[dots].mean() < 3
    assert abs(image(tmp_path / "unit", 0) - frame)[dots].mean() < 0.3 * abs(plain - frame)[dots].mean()
