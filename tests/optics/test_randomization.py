from dataclasses import asdict

import numpy as np
import pytest
import torch

from tactlab import RandomizationCfg, SurfaceMarkersCfg, TactileRenderer, TactLabError

SIZE = (64, 48)


def only(**amounts):
    return RandomizationCfg(**dict.fromkeys(asdict(RandomizationCfg()), 0) | amounts)


def make(cfg, count=4, draw=False):
    return TactileRenderer("gelsight_mini", count, SIZE, markers=SurfaceMarkersCfg(draw=draw), randomization=cfg)


def press(renderer):
    penetration = np.zeros((renderer._batch.num_sensors, *SIZE[::-1]))
    penetration[:, 18:30, 20:36] = 5e-4
    return renderer.render(penetration)


def readings(renderer):
    data = press(renderer)
    return torch.cat([value.flatten(1) for value in (data.rgb, data.marker_rest, data.force)], dim=1)


def test_no_randomization_and_zero_amounts_change_nothing():
    plain = readings(make(None))
    assert (plain == plain[0]).all()
    assert torch.equal(readings(make(only())), plain)


def test_the_seed_and_the_index_decide_a_sensor():
    first = readings(make(RandomizationCfg(seed=1)))
    assert len(first.unique(dim=0)) == 4
    assert torch.equal(readings(make(RandomizationCfg(seed=1), count=2)), first[:2])
    assert (readings(make(RandomizationCfg(seed=2))) != first).any(1).all()


@pytest.mark.parametrize(
    "ids", [[1, 3], torch.tensor([1, 3]), torch.tensor([False, True, False, True]), slice(1, 4, 2)]
)
def test_a_reset_draws_only_its_own_sensors_again(ids):
    untouched, reset = make(RandomizationCfg()), make(RandomizationCfg())
    reset.reset(ids)
    assert (readings(untouched) != readings(reset)).any(1).tolist() == [False, True, False, True]


def test_lights_scale_each_colour_within_their_limits():
    plain = press(make(None, 1)).rgb.float().mean((1, 2))
    strength = press(make(only(light_strength=0.2), 64)).rgb.float().mean((1, 2)) / plain
    colour = press(make(only(light_colour=0.2), 64)).rgb.float().mean((1, 2)) / plain
    for factors in (strength, colour):
        assert 0.79 < factors.min() < 0.85 < 1.15 < factors.max() < 1.21
    assert strength.std(1).max() < 0.01 < colour.std(1).mean()


def test_the_background_changes_smoothly_within_its_limit():
    change = press(make(only(background=20), 16)).rgb.int() - press(make(None, 1)).rgb
    assert 10 < change.abs().max() <= 20
    assert change.diff(dim=2).abs().max() <= 2


def test_noise_is_new_in_every_image_and_has_no_pattern():
    renderer, plain = make(only(camera_noise=6), 32), press(make(None, 1)).rgb
    first, second = (press(renderer).rgb.float() - plain for _ in range(2))
    assert 5 < first.std((1, 2, 3)).max() < 6.2
    for other in (second, first.roll(1, 1), first.roll(1, 2)):
        assert abs(np.corrcoef(first.flatten(), other.flatten())[0, 1]) < 0.02


def test_markers_are_jittered_and_lost():
    plain, data = press(make(None, 1, True)), press(make(only(marker_jitter=1e-4, marker_dropout=0.3), 32, True))
    assert (data.marker_rest - plain.marker_rest).abs().max() == pytest.approx(1e-4 / (0.0634e-3 * 5), rel=0.02)
    lost = (data.marker_motion == 0).all(-1)
    assert lost.float().mean() == pytest.approx(0.3, abs=0.04)
    x, y = (plain.marker_rest + plain.marker_motion)[0].round().long().unbind(-1)
    dark = data.rgb[:, y, x].float().sum(-1) < 0.9 * press(make(None, 1)).rgb[:, y, x].float().sum(-1)
    assert torch.equal(dark, ~lost)


def test_stiffness_scales_the_force():
    factors = press(make(only(gel_stiffness=0.3), 64)).normal_force / press(make(None, 1)).normal_force
    assert 0.69 < factors.min() < 0.76 < 1.24 < factors.max() < 1.31


def test_both_back_ends_disturb_alike():
    images = []
    for use_numba in (True, False):
        renderer = make(RandomizationCfg())
        renderer._batch.use_numba = use_numba
        images.append(press(make(None)).rgb)
        frame = renderer._pipeline.next_frame()
        renderer._pipeline.variation.vary_image(images[-1], frame.draw, frame.number)
    assert (images[0].int() - images[1]).abs().max() <= 1
    assert (images[0] != images[1]).float().mean() < 1e-3


def test_it_works_without_markers():
    renderer = TactileRenderer("gelsight_mini", 2, SIZE, markers=None, randomization=RandomizationCfg())
    renderer.reset([])
    assert not torch.equal(*press(renderer).rgb)


def test_mistakes_are_named():
    with pytest.raises(TactLabError, match="in metres"):
        RandomizationCfg(marker_jitter=0.1)
    with pytest.raises(TactLabError, match="RandomizationCfg"):
        make(True)
