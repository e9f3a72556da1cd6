from dataclasses import replace

import numpy as np
import pytest
import torch
from presses import MINI

from tactlab import FotsCfg, Shape, SurfaceMarkersCfg, TactileRenderer, TactLabError
from tactlab.calibration.dot_detection import find_dots
from tactlab.markers.dots import draw_dots
from tactlab.markers.fots import shear_motion, twist_motion

MODELS = [FotsCfg, SurfaceMarkersCfg]
PIXEL = 0.0634e-3
CENTRE = torch.tensor([159.5, 119.5])


def disc():
    y, x = np.mgrid[:240, :320]
    return np.where(np.hypot(x - 159.5, y - 119.5) < 55, 8e-4, 0)


def dragged(cfg, motion):
    """The readings after a motion of the disc, and how far it moved the markers."""
    renderer = TactileRenderer("gelsight_mini", markers=cfg, friction=2.0)
    pressed = renderer.render(disc()).marker_motion[0]
    data = renderer.render(disc(), motion)
    return data, data.marker_motion[0] - pressed


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("grid", [(9, 7), (14, 3), (1, 1)])
def test_markers_on_any_grid_rest_until_touched(model, grid):
    data = TactileRenderer("gelsight_mini", markers=model(grid=grid)).render(np.zeros((240, 320)))
    assert data.marker_motion.shape == data.marker_rest.shape == (1, grid[1], grid[0], 2)
    assert not data.marker_motion.any()
    torch.testing.assert_close(data.marker_rest.mean((0, 1, 2)), CENTRE)


@pytest.mark.parametrize("model", MODELS)
def test_markers_in_contact_move_with_the_object(model):
    _, moved = dragged(model(), [1.2e-4, -0.6e-4, 0])
    np.testing.assert_allclose(moved[3, 4], [1.2e-4 / PIXEL, -0.6e-4 / PIXEL], rtol=0.1)
    assert moved[0, 0].norm() < 0.2 * moved[3, 4].norm()


@pytest.mark.parametrize("model", MODELS)
def test_a_twist_turns_markers_about_the_centre(model):
    data, moved = dragged(model(), [0, 0, 0.04])
    for at in [(3, 5), (4, 4), (3, 3), (2, 4)]:
        (x, y), (dx, dy) = data.marker_rest[0][at] - CENTRE, moved[at]
        turn, spread = (x * dy - y * dx) / (x * x + y * y), (x * dx + y * dy) / (x * x + y * y)
        assert 0.02 < turn < 0.044  # FOTS fades the turn with distance.
        assert abs(spread) < 0.1 * turn


@pytest.mark.parametrize("model", MODELS)
def test_the_image_shows_every_marker_where_it_is_reported(model):
    data, _ = dragged(model(draw=True), [2e-4, 0, 0.05])
    dots = find_dots(data.rgb[0].numpy())
    reported = (data.marker_rest + data.marker_motion).flatten(0, 2)
    assert len(dots.centres) == 63
    assert torch.cdist(reported, torch.tensor(dots.centres.copy()).float()).amin(1).max() < 1


def test_only_the_marker_gel_has_dots_by_default():
    plain, marked = (
        find_dots(TactileRenderer(name).render(np.zeros((240, 320))).rgb[0].numpy())
        for name in ("gelsight_mini", "gelsight_mini_markers")
    )
    assert plain is None
    assert len(marked.centres) == 63


@pytest.mark.parametrize(("colour", "under"), [(None, [50, 50, 50]), ((1.5, 0.6, 0.8), [255, 120, 160])])
def test_both_back_ends_draw_the_same_dots(colour, under):
    spec = replace(MINI, markers=replace(MINI.markers, colour=colour))
    batch, images = TactileRenderer(spec, 2, (90, 50))._batch, []
    centres = torch.tensor([[[10.3, 7.8], [-0.5, 20], [89.4, 49.9]], [[40, 25], [41.2, 25.5], [-1e4, -1e4]]])
    centres = centres.mT.contiguous().mT  # As the surface markers' motion is laid out.
    for batch.use_numba in (True, False):
        images.append(torch.full((2, 50, 90, 3), 200, dtype=torch.uint8))
        draw_dots(batch, images[-1], centres, 8e-4)
    assert images[0][0, 8, 10].tolist() == under
    assert (images[0].int() - images[1]).abs().max() <= 1


def test_fots_pushes_markers_away_from_a_press_on_any_grid():
    coarse, fine = (
        TactileRenderer("gelsight_mini", markers=FotsCfg(grid=grid)).render(disc()) for grid in [(5, 5), (15, 15)]
    )
    assert ((fine.marker_rest - CENTRE) * fine.marker_motion).sum(-1).min() > -1e-4
    assert fine.marker_motion.max() > 1
    torch.testing.assert_close(fine.marker_motion[:, 1::3, 1::3], coarse.marker_motion, atol=1e-3, rtol=1e-3)


def test_fots_shear_fades_and_is_capped():
    arm = torch.tensor([[[[0, 0], [1e-3, 0]]]])
    moved = shear_motion(arm, torch.tensor([[3e-3, 4e-3]]), limit=5e-4, decay=1e6)
    np.testing.assert_allclose(moved[0, 0], np.outer([1, np.exp(-1)], [3e-4, 4e-4]), rtol=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_markers_follow_a_slide_until_it_slips_and_turn_back_with_it(model):
    """By Mindlin, a ball on a half-space slips after 1.5 μ times its depth. A bonded layer holds a little longer.

    FOTS follows the contact's mean motion, weighted by pressure, which is then 0.8 of its centre's.
    """
    share = 0.8 if model is FotsCfg else 1
    renderer = TactileRenderer("gelsight_mini", 2, optics=None, markers=model(), friction=0.5)
    renderer.set_bodies([Shape.ball(5e-3)])
    path, moved = np.r_[np.linspace(-1.5e-3, 0, 16), -1e-4], []
    for x in path:
        poses = [[[x, 0, 5e-3 - depth, 0, 0, 0, 1]] for depth in (3e-4, 8e-4)]
        moved.append(renderer.render_bodies(poses).marker_motion[:, 3, 4, 0].numpy() * PIXEL)
    shallow, deep = np.transpose(moved - moved[0])
    np.testing.assert_allclose(deep[1:4], [1e-4, 2e-4, 3e-4], rtol=0.25)
    for curve, depth in ((shallow, 3e-4), (deep, 8e-4)):
        assert 0.9 < curve[15] / (share * 1.5 * 0.5 * depth) < 1.7
        assert curve[15] - curve[13] < 0.1 * 2e-4
        assert curve[15] - curve[16] > 0.7e-4


def test_fots_twist_is_a_rotation():
    moved = twist_motion(torch.tensor([[[[1e-3, 0]]]]), torch.tensor([np.pi / 2]), decay=0.0)
    np.testing.assert_allclose(moved.flatten(), [-1e-3, 1e-3], rtol=1e-5)


def test_fots_does_not_read_a_rolling_ball_as_sliding():
    shear = {}
    for rolls in (True, False):
        renderer = TactileRenderer("gelsight_mini", optics=None, markers=FotsCfg())
        renderer.set_bodies([Shape.ball(5e-3)])
        for x in np.linspace(-1e-3, 0, 11):
            half_turn = -x / 4.6e-3 / 2 * rolls
            data = renderer.render_bodies([[x, 0, 4.5e-3, 0, -np.sin(half_turn), 0, np.cos(half_turn)]])
        shear[rolls] = data.marker_motion[0, 3, 4, 0].abs()
    assert shear[False] > 2
    assert shear[True] < 0.2 * shear[False]


def test_a_bad_grid_is_named():
    with pytest.raises(TactLabError, match="grid"):
        TactileRenderer("gelsight_mini", markers=FotsCfg(grid=(0, 7)))


def test_fots_shows_a_sideways_load_on_an_object_that_has_not_moved():
    moved = []
    for markers in (FotsCfg(), SurfaceMarkersCfg()):
        renderer = TactileRenderer("gelsight_mini", markers=markers)
        renderer.set_bodies([Shape.ball(4e-3)])
        renderer.render_bodies([[0, 0, 4e-3, 0, 0, 0, 1]], [[0, 0, -3]])
        moved.append(renderer.render_bodies([[0, 0, 4e-3, 0, 0, 0, 1]], [[1, 0, -3]]).marker_motion[0, 3, 4])
    assert moved[1][0] > 1
    assert moved[0].tolist() == pytest.approx(moved[1].tolist(), rel=0.2, abs=0.01)
