"""The renderer inside ordinary PyTorch programs: edited outputs, copies, and torch's global modes."""

import copy
import pickle
from contextlib import contextmanager

import pytest
import torch
from test_held_data import OUTPUTS, SENSORS, frames, make

from tactlab import PyramidCfg, Shape, TactileRenderer, TactLabError


@contextmanager
def doubles():
    torch.set_default_dtype(torch.float64)
    try:
        yield
    finally:
        torch.set_default_dtype(torch.float32)


MODES = {"inference": torch.inference_mode, "autocast": lambda: torch.autocast("cpu"), "float64": doubles}
COPIES = {"deepcopy": copy.deepcopy, "pickle": lambda renderer: pickle.loads(pickle.dumps(renderer))}


def assert_same(data, expected):
    assert not [name for name in OUTPUTS if not torch.equal(getattr(data, name), getattr(expected, name))]


def test_editing_an_output_changes_no_other(back_end):
    steps = zip(*(frames(make("gelsight_mini", back_end)) for _ in range(2)), strict=True)
    for edited, plain in steps:
        for name in (*reversed(OUTPUTS), "normal_force", "in_contact"):
            assert torch.equal(getattr(edited, name), getattr(plain, name)), name
            getattr(edited, name).zero_()
        assert torch.equal(edited.rgb_of(1), plain.rgb[1])
        assert torch.equal(torch.cat(edited.contact_points()), torch.cat(plain.contact_points()))


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("sensor", SENSORS)
def test_a_copy_carries_on_as_the_original_does(sensor, how, back_end):
    original = make(sensor, back_end)
    assert next(frames(original)).rgb.any()
    for pair in zip(frames(COPIES[how](original)), frames(original), strict=True):
        assert_same(*pair)


def test_the_pyramid_is_copied_with_its_history():
    original = TactileRenderer("gelsight_mini", 3, (48, 36), gel=PyramidCfg())
    original.set_bodies([Shape.ball(4e-3)])
    next(frames(original))
    for pair in zip(frames(COPIES["pickle"](original)), frames(original), strict=True):
        assert_same(*pair)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("sensor", SENSORS)
def test_a_mode_may_hold_for_any_part_of_the_work(sensor, mode, back_end):
    with MODES[mode]():
        steps = frames(make(sensor, back_end))
        inside = next(steps)
    outside, expected = next(steps), list(frames(make(sensor, back_end)))
    assert_same(inside, expected[0])
    with MODES[mode]():
        assert_same(outside, expected[1])
    assert_same(next(steps), expected[2])
    assert not inside.rgb.is_inference() and not outside.rgb.is_inference()


@pytest.mark.parametrize(("count", "size"), [(10**9, (320, 240)), (10**5, (8192, 8192))], ids=["sensors", "pixels"])
def test_a_batch_that_cannot_fit_is_refused_with_its_need(count, size):
    with pytest.raises(TactLabError, match=r"would need at least [\d,.]+ GB"):
        TactileRenderer("gelsight_mini", count, size)
