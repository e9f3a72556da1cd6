import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from presses import ball_map

from tactlab import MlpOpticsCfg, SensorSpec, TactileRenderer, TactLabError
from tactlab.cli import main

BINS, SIZE = 60, (80, 60)
BACKGROUND = np.full((*SIZE[::-1], 3), (130, 110, 90), np.uint8)


class Trap:
    """Leaves a file behind if it is ever unpickled."""

    def __init__(self, file):
        self.file = file

    def __reduce__(self):
        return Path.touch, (self.file,)


def tables():
    """`grad_r` follows the slope along x, more strongly to the right. `grad_b` follows the slope along y."""
    angle, direction = np.linspace(0, np.pi / 2, BINS)[:, None], np.linspace(-np.pi, np.pi, BINS)
    first, second, third = np.zeros((3, BINS, BINS, 6))
    first[..., 3], first[..., 5] = np.multiply.outer([0.5, 40], np.sin(angle) * np.cos(direction))
    third[..., 5] = 70 * np.sin(angle) * np.sin(direction)
    return {"grad_r": first, "grad_g": second, "grad_b": third}


@pytest.fixture
def taxim(tmp_path):
    folder, trap = tmp_path / "taxim", np.array([Trap(tmp_path / "unpickled")])
    folder.mkdir()
    np.savez(folder / "polycalib.npz", bins=BINS, **tables())
    np.savez(folder / "dataPack.npz", f0=BACKGROUND[..., ::-1], names=trap)
    np.savez(folder / "shadowTable.npz", shadowTable=trap)
    (folder / "notes.pkl").write_bytes(pickle.dumps(trap))
    (folder / "params.json").write_text(json.dumps({"sensor": {"w": 80, "h": 60, "pixmm": 0.2536}}))
    yield folder
    assert not (tmp_path / "unpickled").exists()


def convert(folder, *options):
    return main(["convert", str(folder), "--out", str(folder.parent / "mine"), *options])


@pytest.mark.parametrize("kind", ["taxim", "tacsl"])
def test_a_converted_sensor_renders_its_tables(taxim, capsys, kind):
    if kind == "tacsl":
        (taxim / "dataPack.npz").unlink()
        Image.fromarray(BACKGROUND).save(taxim / "bg.png")
    assert convert(taxim) == 0
    assert "Skipped shadowTable.npz: it is pickled" in capsys.readouterr().err
    spec = SensorSpec.load(taxim.parent / "mine")
    assert (spec.camera.resolution, spec.camera.pixel_size) == (SIZE, (2.536e-4, 2.536e-4))
    data = TactileRenderer(spec).render(ball_map(4e-3, 1e-3, SIZE))
    slope_y, slope_x = np.gradient(data.height[0].numpy(), 2.536e-4)
    change = np.dstack([(40 + 0.5 * np.arange(80)) * slope_x, 0 * slope_x, 70 * slope_y])
    change /= np.sqrt(1 + slope_x**2 + slope_y**2)[..., None]
    expected = BACKGROUND + (change if kind == "tacsl" else change[..., ::-1])
    assert abs(change).max() > 30
    assert abs(data.rgb[0].numpy() - expected).max() < 4
    with pytest.raises(TactLabError, match="no 'mlp' model"):
        TactileRenderer(spec, optics=MlpOpticsCfg())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "polycalib.npz").unlink(), "no polycalib.npz"),
        (lambda folder: (folder / "dataPack.npz").unlink(), "no background"),
        (lambda folder: (folder / "params.json").unlink(), "--mm-per-pixel"),
        (lambda folder: np.savez(folder / "dataPack.npz", f0=BACKGROUND[:30]), "80 × 60 pixels, but the background"),
        (
            lambda folder: np.savez(
                folder / "polycalib.npz", **tables() | {"grad_g": np.array([Trap(folder.parent / "unpickled")])}
            ),
            "'grad_g' is pickled",
        ),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(taxim, capsys, damage, message):
    damage(taxim)
    assert convert(taxim) == 2
    assert message in capsys.readouterr().err
    assert not (taxim.parent / "mine").exists()
