import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from presses import renderer_of

from tactlab import AutoOpticsCfg, MlpOpticsCfg, SensorSpec, TactileRenderer, TactLabError, TaximCfg
from tactlab.io.arrays import read_arrays
from tactlab.optics.calibration_file import Calibration

MINI = SensorSpec.load("gelsight_mini").folder


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(MINI, tmp_path / "sensor")


def rewrite(folder, **changes):
    arrays = read_arrays(folder / "calibration.npz")[0] | changes
    np.savez(folder / "calibration.npz", **{name: array for name, array in arrays.items() if array is not None})


def test_a_calibration_for_another_camera_is_refused_with_both_sizes(folder):
    rewrite(folder, resolution=(640, 480))
    with pytest.raises(TactLabError, match=r"640 × 480.*320 × 240"):
        TactileRenderer(folder)


def test_a_background_of_another_size_is_refused_with_both_sizes(folder):
    Image.new("RGB", (64, 48)).save(folder / "background.png")
    with pytest.raises(TactLabError, match=r"64 × 48.*320 × 240"):
        TactileRenderer(folder)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 3}, "format version 3"),
        ({"penumbrae": np.zeros(3)}, "penumbrae"),
        ({"lit_mlp_slopes": np.zeros((5, 5, 1, 4, 3))}, "no 'lit_mlp_positions'"),
        ({"lights": None}, "no 'lights'"),
        ({"lights": np.full((3, 3), np.nan)}, "finite"),
        ({"lights": np.zeros((3, 3))}, "elevation"),
        ({"taxim_positions": np.zeros((5, 5, 31, 3))}, r"\(5, 5, 31, 3\)"),
        ({"mlp_slopes": None}, "no 'mlp' model"),
    ],
)
def test_a_damaged_calibration_names_its_fault(folder, changes, message):
    rewrite(folder, **changes)
    with pytest.raises(TactLabError, match=message):
        TactileRenderer(folder, optics=MlpOpticsCfg())


@pytest.mark.parametrize("numba", [True, False])
def test_fitted_shadows_fall_by_default_and_fade_in_over_their_penumbra(folder, numba):
    """Behind a step, the ray from a light at 45° has fallen by the distance from the step."""
    arrays = read_arrays(folder / "calibration.npz")[0]
    blank = {f"lit_{name}": 0 * array for name, array in arrays.items() if name.startswith("taxim")}
    penumbrae = np.array([2e-4, 5e-4, 1e-3])
    rewrite(folder, lights=np.tile([0, np.pi / 4, 1], (3, 1)), penumbrae=penumbrae, **blank)
    step = np.where(np.arange(320) >= 160, 1.5e-3, 0) * np.ones((240, 1))
    renderer = renderer_of(spec=folder, numba=numba, optics=AutoOpticsCfg(), markers=None)
    rest, data = renderer.render(0 * step).rgb[0, 120].cpu().numpy(), renderer.render(step)
    height, x = data.height[0, 120].cpu().numpy(), 6.34e-5 * np.arange(320)
    horizon = np.maximum.accumulate((height - x)[::-1])[::-1] + x
    shadow = ((horizon - height)[:, None] / penumbrae).clip(0, 1)
    assert shadow[:, 0].max() == 1 and 0.2 < shadow[:, 2].max() < 1
    np.testing.assert_allclose(data.rgb[0, 120].cpu().numpy(), rest * (1 - shadow), atol=2)
    plain = [renderer_of(spec=spec, optics=TaximCfg()).render(step).rgb for spec in (folder, MINI)]
    assert (plain[0] == plain[1]).all()


def test_a_missing_calibration_says_what_to_do(folder):
    (folder / "calibration.npz").unlink()
    with pytest.raises(TactLabError, match="tactlab calibrate"):
        TactileRenderer(folder, optics=TaximCfg())


@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=8), st.booleans())
def test_damage_anywhere_is_an_error_or_harmless(tmp_path_factory, at, garbage, cut):
    folder = shutil.copytree(MINI, tmp_path_factory.mktemp("damaged") / "sensor")
    raw = (folder / "calibration.npz").read_bytes()
    at %= len(raw)
    (folder / "calibration.npz").write_bytes(raw[:at] + garbage + (b"" if cut else raw[at + len(garbage) :]))
    try:
        lights = Calibration.of(SensorSpec.load(folder)).lights
    except TactLabError as error:
        assert "calibration.npz" in str(error)
    else:
        assert (lights == Calibration.of(SensorSpec.load(MINI)).lights).all()
