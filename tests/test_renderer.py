import numpy as np
import psutil
import pytest
import torch
from presses import MINI, ball_map, pose, renderer_of

from tactlab import ElasticLayerCfg, FotsCfg, PyramidCfg, Shape, SurfaceMarkersCfg, TactileRenderer, TactLabError
from tactlab.core.grid import Grid

FIELDS = ("rgb", "height", "marker_motion", "force", "torque", "pressure", "shear_stress", "slip")
BALL = ball_map(4e-3, 1e-3)


@pytest.mark.parametrize("gel", [ElasticLayerCfg(), PyramidCfg()])
@pytest.mark.parametrize("markers", [SurfaceMarkersCfg(grid=(5, 4)), FotsCfg(grid=(5, 4))])
def test_shapes_and_signs(gel, markers):
    renderer = TactileRenderer(MINI, 2, (80, 60), markers=markers, gel=gel)
    maps = torch.tensor(np.stack([ball_map(4e-3, 1e-3, (80, 60), (2e-3, 0)), np.zeros((60, 80))]))
    data = renderer.render(maps, [[0, 2e-4, 0]] * 2)
    assert (data.rgb.shape, data.rgb.dtype, data.height.shape) == ((2, 60, 80, 3), torch.uint8, (2, 60, 80))
    assert data.marker_rest.shape == data.marker_motion.shape == (2, 4, 5, 2)
    assert data.shear_stress.shape == (*data.pressure.shape, 2) == (*data.slip.shape, 2)
    assert data.in_contact.tolist() == [True, False]
    assert data.normal_force[0] == -data.force[0, 2] > 0
    assert data.force[0, 1] > 0
    assert data.marker_motion[0, ..., 1].mean() > 0
    assert (data.torque[0, 1] / data.normal_force[0]).item() == pytest.approx(2e-3, rel=0.02)
    assert not any(getattr(data, name)[1].any() for name in FIELDS[1:])
    assert torch.equal(data.rgb.torch, data.rgb)


@pytest.mark.parametrize("gel", [ElasticLayerCfg(), PyramidCfg()])
@pytest.mark.parametrize("size", [(320, 240), (640, 480), (160, 120), (160, 240)])
def test_a_block_reads_back_at_its_size(gel, size):
    pixels = Grid(MINI.camera.field_of_view, *size)
    block = 5e-4 * np.outer(abs(pixels.y) < 2.5e-3, abs(pixels.x) < 3.5e-3)
    height = renderer_of(resolution=size, gel=gel).render(block).height[0].numpy()
    slopes = np.diff(height[size[1] // 2]), np.diff(height[:, size[0] // 2])
    found = [(slope.argmin() - slope.argmax()) * pitch for slope, pitch in zip(slopes, pixels.pitch, strict=True)]
    assert found == pytest.approx((7e-3, 5e-3), rel=0.05)


def test_a_sensor_in_a_batch_equals_the_same_alone():
    maps = np.stack([ball_map(3e-3, 5e-4, centre=(4e-3, 0)), BALL, ball_map(8e-3, 1e-3)])
    together = TactileRenderer(MINI, 3).render(maps, [[1e-4, 0, 0]] * 3)
    alone = TactileRenderer(MINI).render(BALL, [1e-4, 0, 0])
    for name in FIELDS:
        assert torch.allclose(getattr(together, name)[1].float(), getattr(alone, name)[0].float(), atol=1e-6), name


@pytest.mark.parametrize("markers", [SurfaceMarkersCfg(), FotsCfg()])
def test_reset_forgets_only_the_sensors_named(markers):
    renderer, maps = renderer_of(num_sensors=2, markers=markers), np.stack([BALL, BALL])
    fresh = renderer.render(maps)
    sheared = renderer.render(maps, [[4e-4, 0, 0]] * 2)
    renderer.reset([0])
    after = renderer.render(maps)
    assert torch.equal(after.marker_motion[0], fresh.marker_motion[0])
    assert torch.allclose(after.marker_motion[1], sheared.marker_motion[1], atol=0.02)
    assert after.force[1, 0] > 0.5


def test_data_outlives_later_frames_and_the_input_is_untouched():
    renderer, penetration = TactileRenderer(MINI), BALL.copy()
    read, unread = renderer.render(penetration), renderer.render(penetration)
    image = read.rgb.numpy()
    kept = image.copy()
    assert np.array_equal(penetration, BALL)
    del read
    penetration[:] = 0
    assert not any(
        renderer.render(penetration).height.any() or renderer.render(penetration).rgb is None for _ in range(3)
    )
    assert np.array_equal(image, kept)
    assert np.abs(unread.rgb.numpy().astype(int) - kept).mean() < 0.01


@pytest.mark.parametrize(
    ("penetration", "message"),
    [
        (BALL * 1e3, "millimetres"),
        (np.where(BALL > 9e-4, np.nan, BALL), "NaN"),
        (BALL.T, r"\(1, 240, 320\), got \(320, 240\)"),
        ("ball", "array of numbers"),
    ],
)
def test_bad_penetration(penetration, message):
    with pytest.raises(TactLabError, match=message):
        renderer_of().render(penetration)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "cuda:7"}, "cuda:7"),
        ({"num_sensors": 0}, "num_sensors"),
        ({"resolution": (320, 0)}, "resolution"),
        ({"markers": FotsCfg}, "instance"),
        ({"gel": ElasticLayerCfg(cell_size=0.5)}, "cell_size"),
        ({"friction": -1}, "friction"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(TactLabError, match=message):
        TactileRenderer(MINI, **options)


def test_bad_poses():
    with pytest.raises(TactLabError, match="set_bodies"):
        renderer_of().render_bodies([pose()])
    with pytest.raises(TactLabError, match="quaternion"):
        renderer_of(Shape.ball(5e-3)).render_bodies([np.zeros(7)])
    with pytest.raises(TactLabError, match="thickness"):
        renderer_of(Shape.ball(5e-3)).render_bodies([pose()])


def test_an_output_that_is_off_says_what_to_switch_on():
    data = TactileRenderer(MINI, optics=None, markers=None).render(BALL)
    with pytest.raises(TactLabError, match="TaximCfg"):
        _ = data.rgb
    with pytest.raises(TactLabError, match="FotsCfg"):
        _ = data.marker_motion


def test_memory_is_flat_over_many_frames_and_resets():
    renderer, ball = TactileRenderer(MINI, resolution=(80, 60)), ball_map(3e-3, 4e-4, (80, 60))
    sizes = []
    for frame in range(10_100):
        assert renderer.render(ball).rgb.shape == (1, 60, 80, 3)
        if frame % 10 == 0:
            renderer.reset()
        if frame % 10_000 == 99:
            sizes.append(psutil.Process().memory_info().rss)
    assert sizes[1] - sizes[0] < 5e6
