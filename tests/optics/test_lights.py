from dataclasses import replace

import numpy as np
import pytest
import torch
from PIL import Image
from presses import MINI, pose, renderer_of, with_gel
from scipy.ndimage import map_coordinates

from tactlab import LightsCfg, LightSpec, Shape, TactileRenderer, TactLabError, TaximCfg
from tactlab.core.grid import Grid
from tactlab.core.state import GelState
from tactlab.optics.lights_layout import PENUMBRA, SPREAD

FLAT, SIZE = with_gel(dome_radii=None), (160, 120)
PIXELS = Grid(MINI.camera.field_of_view, *SIZE)
X, Y = np.meshgrid(PIXELS.x, PIXELS.y)


def image_of(height, **options):
    """Of a surface as it is given, with no gel model between."""
    renderer = TactileRenderer(FLAT, resolution=SIZE, optics=LightsCfg(**options))
    state = GelState(renderer._batch, torch.zeros(1, 3, 2, 2))
    state.height = torch.tensor(height, dtype=torch.float32)[None]
    return renderer._pipeline.optics.render(state)[0].numpy().astype(int)


def test_a_matte_gel_follows_lambert_and_the_inverse_square():
    light = np.array([0.004, -0.003, -0.012])
    options = {"lights": [LightSpec(light)], "ambient": 0, "specular": 0, "brightness": 100}

    def expected(height, slope):
        ray = light - np.stack([X, Y, -height], axis=-1)
        return np.sqrt(ray @ [-slope, 0, -1] / np.hypot(1, slope) / np.linalg.norm(ray, axis=-1) ** 3)

    exposure = 100 / expected(0 * X, 0).mean()
    for slope in (0, 0.1):
        assert image_of(slope * X, **options)[..., 1] == pytest.approx(exposure * expected(slope * X, slope), abs=0.6)


def test_a_highlight_lies_where_a_mirror_shows_the_light():
    lights = [LightSpec((0.008, -0.006, -MINI.camera.distance))]
    image = image_of(0 * X, lights=lights, specular=1, shininess=200, brightness=40)[..., 0]
    brightest = image == image.max()
    assert (X[brightest].mean(), Y[brightest].mean()) == pytest.approx((0.004, -0.003), abs=2e-4)


def test_a_spotlight_ends_at_its_cone():
    image = image_of(0 * X, lights=[LightSpec((0, 0, -0.01), direction=(0, 0, 1), cone_deg=30)], ambient=0)[..., 0]
    edge = 0.01 * np.tan(np.radians(30))
    assert image[np.hypot(X, Y) < 0.95 * edge].all() and not image[np.hypot(X, Y) > edge].any()


@pytest.mark.parametrize("way", [(1, 0), (-1, 0), (0, 1)])
def test_a_shadow_falls_away_from_its_light_and_grows_with_depth(way):
    distance, elevation, half = 0.02, 0.006, 0.002
    lights, towards = [LightSpec((*np.multiply(way, distance), -elevation))], X * way[0] + Y * way[1]
    for depth in (4e-4, 8e-4, 1.2e-3):
        block = depth * ((abs(X) < half) & (abs(Y) < half))
        plain, shadowed = (image_of(block, lights=lights, shadows=on)[..., 0] for on in (False, True))
        dark = shadowed < plain - 3
        length = (distance + half) * depth / (elevation - depth)  # By similar triangles.
        assert towards[dark].max() < half and -towards[dark].min() == pytest.approx(half + length, abs=0.15 * length)


@pytest.mark.parametrize("numba", [True, False])
def test_the_shadow_of_a_sharp_tip_has_no_steps(numba):
    """The peer tests each ray at 400 points."""
    tip, light = 1.5e-3 - 0.8 * (abs(X) + abs(Y)), (0.02, 0.004, -0.008)
    images = []
    for shadows in (False, True):
        optics = LightsCfg(lights=[LightSpec(light)], shadows=shadows, ambient=0, specular=0)
        renderer = renderer_of(spec=FLAT, resolution=SIZE, optics=optics, numba=numba)
        data = renderer.render(tip.clip(0))
        images.append(data.rgb[0, ..., 0].cpu().numpy().astype(float))
    height = data.height[0].cpu().numpy()
    ray = np.array([light[0] - X, light[1] - Y]) / -light[2]
    rise = np.linspace(0, 1, 400)[:, None, None] * (height.max() - height)
    columns, rows = np.indices(X.shape)[::-1, None] + ray[:, None] * rise / PIXELS.pitch[0]
    found = map_coordinates(height, [rows, columns], order=1, mode="nearest")
    lit = 1 - ((found - height - rise) / (PENUMBRA + SPREAD * rise)).max(0).clip(0, 1)
    error = ((images[1] / images[0].clip(1)) ** 2 - lit)[(images[0] > 40) & (lit > 0.05) & (lit < 0.95)]
    assert len(error) > 30 and error.std() < 0.05


@pytest.mark.parametrize(("sensor", "z"), [("digit", 0.001), ("omnitact", 0.0)])
def test_both_back_ends_give_the_same_image(sensor, z):
    images = []
    for numba in (True, False):
        optics = LightsCfg(shadows=True, noise=3)
        renderer = renderer_of(Shape.box([0.004] * 3), spec=sensor, resolution=(50, 60), optics=optics)
        data = renderer.render_bodies([pose(0.001, 0, z, 0.4)])
        assert data.height.max() > 5e-4
        renderer._batch.use_numba = numba
        images.append(data.rgb.int())
    assert (images[0] - images[1]).abs().gt(1).float().mean() < 1e-3


def test_noise_has_its_deviation_and_follows_its_seed():
    clean, noisy = image_of(0 * X), image_of(0 * X, noise=7)
    assert (noisy - clean).std() == pytest.approx(7, rel=0.03) and abs((noisy - clean).mean()) < 0.2
    assert (image_of(0 * X, noise=7) == noisy).all() and (image_of(0 * X, noise=7, seed=1) != noisy).any()


def test_the_change_is_laid_over_a_real_background(tmp_path):
    photo = np.random.default_rng(0).integers(80, 170, (120, 160, 3), np.uint8)
    Image.fromarray(photo).save(tmp_path / "background.png")
    bump = 5e-4 * np.exp(-(X**2 + Y**2) / 2e-3**2)
    assert (image_of(0 * X, background=tmp_path / "background.png") == photo).all()
    change = image_of(bump) - image_of(0 * X)
    assert abs(change).max() > 10 and abs(image_of(bump, background=photo) - photo - change / 2).max() <= 1


@pytest.mark.parametrize(
    ("sensor", "optics", "message"),
    [
        (replace(MINI, lighting={}), LightsCfg(), "has no lights"),
        (MINI, LightsCfg(noise=-1), "'noise' is -1"),
        (MINI, LightsCfg(lights=[LightSpec((0, 0, 0.01))], ambient=0), "No light reaches"),
        (MINI, LightsCfg(background=np.zeros((320, 240, 3), np.uint8)), "Is it turned"),
        (MINI, LightsCfg(background="absent.png"), "Cannot read"),
        ("dome", TaximCfg(), "use LightsCfg"),
    ],
)
def test_a_mistake_is_named(sensor, optics, message):
    with pytest.raises(TactLabError, match=message):
        TactileRenderer(sensor, resolution=(16, 12), optics=optics)
