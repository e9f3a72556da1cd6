from dataclasses import replace

import numpy as np
import pytest
import torch

from tactlab import MlpOpticsCfg, SensorSpec, Shape, TactileRenderer, TaximCfg
from tactlab.core.state import GelState
from tactlab.optics.calibration_file import Calibration

OPTICS = [TaximCfg, MlpOpticsCfg]
PRESETS = ["gelsight_mini", "digit"]


def ball(renderer, x=0.0, y=0.0, depth=1e-3, radius=4e-3):
    pixels = renderer._batch.pixels
    return np.sqrt((radius**2 - np.add.outer((pixels.y - y) ** 2, (pixels.x - x) ** 2)).clip(0)) - radius + depth


def change(renderer, penetration):
    """From the untouched image, shape (H, W, 3)."""
    flat = renderer.render(0 * penetration).rgb[0].numpy().astype(int)
    return renderer.render(penetration).rgb[0].numpy() - flat


def shade(renderer, height):
    state = GelState(renderer._batch, renderer._batch.zeros(3, 2, 2))
    state.height = torch.tensor(height, dtype=torch.float32)[None]
    return renderer._pipeline.optics.render(state)[0].numpy().astype(int)


@pytest.mark.parametrize("sensor", PRESETS)
@pytest.mark.parametrize("optics", OPTICS)
def test_an_untouched_gel_shows_the_background(sensor, optics):
    renderer = TactileRenderer(sensor, resolution=(90, 70), optics=optics(shadows=True))
    background = Calibration.of(renderer.spec).background.image(renderer._batch.pixels)
    assert abs(renderer.render(np.zeros((70, 90))).rgb[0].numpy() - background).max() <= 0.5


@pytest.mark.parametrize("resolution", [(160, 120), (83, 45), (4, 5)])
@pytest.mark.parametrize("shadows", [False, True])
@pytest.mark.parametrize("optics", OPTICS)
def test_both_back_ends_give_one_image(optics, shadows, resolution):
    renderer = TactileRenderer("gelsight_mini", 2, resolution, optics(shadows=shadows))
    state = renderer.render(np.stack([ball(renderer, 2e-3, -1e-3, 2e-3), ball(renderer, -9e-3, 6e-3)]))._state
    fast = renderer._pipeline.optics.render(state).int()
    renderer._batch.use_numba = False
    difference = (renderer._pipeline.optics.render(state) - fast).abs()
    # A slope on the border of two bins may round into either.
    assert (difference > 1).float().mean() < 1e-3
    assert difference.max() <= 4


@pytest.mark.parametrize("optics", OPTICS)
def test_an_imprint_appears_where_a_camera_behind_the_gel_sees_it(optics):
    """An L, with its long arm along +x and its short arm down +y."""
    renderer = TactileRenderer("gelsight_mini", optics=optics())
    corners = np.array([(0, 0), (6, 0), (6, 1.5), (0, 1.5), (0, 4), (1.5, 4), (1.5, 0)]) * 1e-3
    renderer.set_bodies([Shape.mesh(np.pad(corners, [(0, 0), (0, 1)]), [(0, 1, 2), (0, 2, 3), (0, 4, 5), (0, 5, 6)])])
    flat = renderer.render_bodies([[0, 0, 1e-3, 0, 0, 0, 1]]).rgb[0].int()
    seen = (renderer.render_bodies([[0, 0, -4e-4, 0, 0, 0, 1]]).rgb[0] - flat).abs().amax(2).numpy()
    rows, columns = np.nonzero(seen > seen.max() / 2)
    box = renderer._batch.pixels.point(np.array([[columns.min(), rows.min()], [columns.max(), rows.max()]]))
    np.testing.assert_allclose(box, [[0, 0], [6e-3, 4e-3]], atol=6e-4)
    assert not ((columns > 160 + 45) & (rows > 120 + 45)).any()


@pytest.mark.parametrize("optics", OPTICS)
def test_a_ball_is_red_above_and_blue_below_as_on_a_real_mini(optics):
    renderer = TactileRenderer("gelsight_mini", optics=optics())
    seen = change(renderer, ball(renderer))
    (red_above, _, blue_above), (red_below, _, blue_below) = seen[95, 160], seen[145, 160]
    assert red_above > 20 > -20 > red_below
    assert blue_below > blue_above + 40
    assert seen[120, 185, 1] > seen[120, 135, 1] + 30


@pytest.mark.parametrize("optics", OPTICS)
def test_a_smaller_image_is_the_same_picture(optics):
    large, small = (TactileRenderer("gelsight_mini", 1, size, optics()) for size in [(320, 240), (80, 60)])
    shrunk = change(large, ball(large)).reshape(60, 4, 80, 4, 3).mean((1, 3))
    assert abs(change(small, ball(small)) - shrunk).mean() < 0.2 * abs(shrunk).mean()


@pytest.mark.parametrize("sensor", PRESETS)
@pytest.mark.parametrize("optics", OPTICS)
@pytest.mark.parametrize("direction", [(1, 0), (-1, 0), (0, 1), (0.6, -0.8)])
def test_a_cliff_keeps_the_colour_of_a_steep_slope(sensor, optics, direction):
    renderer = TactileRenderer(sensor, 1, (33, 33), optics())
    pixels = renderer._batch.pixels
    ramp = np.add.outer(direction[1] * pixels.y, direction[0] * pixels.x)
    steep, cliff = (shade(renderer, 5e-4 + slope * ramp)[16, 16] for slope in (1.5, 6))
    assert abs(steep - cliff).max() < 12


def test_each_colour_casts_its_shadow_away_from_its_light():
    plain, shadowed = (TactileRenderer("gelsight_mini", optics=TaximCfg(shadows=on)) for on in (False, True))
    post = np.where(ball(plain, radius=1.5e-3) > 0, 1e-3, 0)
    lost, pixels = shade(plain, post) - shade(shadowed, post), plain._batch.pixels
    assert lost.min() == 0
    for channel, (azimuth, elevation, _) in enumerate(Calibration.of(plain.spec).lights):
        rows, columns = np.nonzero(lost[..., channel] > 0)
        away = pixels.point(np.column_stack([columns, rows])) @ [-np.cos(azimuth), -np.sin(azimuth)]
        assert away.min() > -3e-4
        assert away.max() == pytest.approx(1.41e-3 + 1e-3 / np.tan(elevation), abs=2e-4)


def test_a_gentle_slope_casts_no_shadow():
    plain, shadowed = (TactileRenderer("gelsight_mini", optics=TaximCfg(shadows=on)) for on in (False, True))
    press = ball(plain, depth=1e-4, radius=2e-2)
    assert torch.equal(plain.render(press).rgb, shadowed.render(press).rgb)


@pytest.mark.parametrize("optics", OPTICS)
def test_heights_that_are_not_numbers_stay_inside_the_table(optics):
    renderer = TactileRenderer("gelsight_mini", 1, (32, 24), optics())
    height = np.zeros((24, 32))
    height[2, [3, 12, 24]] = np.nan, np.inf, -1e30
    assert (shade(renderer, height)[6:] == shade(renderer, np.zeros((24, 32)))[6:]).all()


def test_a_borrowed_calibration_is_stretched_over_the_image():
    mini = SensorSpec.load("gelsight_mini")
    camera = replace(mini.camera, resolution=(100, 50), pixel_size=1e-4)
    other = replace(mini, camera=camera, folder=None, calibration="gelsight_mini")
    images = [TactileRenderer(spec, 1, (100, 50)).render(np.zeros((50, 100))).rgb for spec in (mini, other)]
    assert torch.equal(*images)
