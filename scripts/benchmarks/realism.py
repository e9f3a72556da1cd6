"""Score each optics against real images of presses that it wasn't fitted to. Run by `benchmark.py realism`.

`docs/optics.md` gives the method. TACTLAB_TEST_DATA names the folder that holds the three sets of presses.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from benchmarks.real_data import data_folder, shape_frames, shape_labels
from benchmarks.taxim_refit import RefittedTaxim
from rich.console import Console
from rich.table import Table
from scipy.ndimage import distance_transform_edt

from tactlab import SensorSpec, TactileRenderer
from tactlab.calibration.calibrator import Calibrator
from tactlab.calibration.camera import with_camera
from tactlab.calibration.frame_folder import read_frames
from tactlab.calibration.indenter import Placement
from tactlab.calibration.metrics import mean_error, psnr, ssim
from tactlab.calibration.painter import Painter
from tactlab.calibration.press import FAR, Press

BALLS = {"gelsight_mini": ("mini-presses", 6.31e-3), "digit": ("digit-presses", 6e-3)}
MARGIN = 25
"""A test shape's error covers this many pixels around its footprint."""
NOISE = "far from the contact"

Case = tuple[str, str, np.ndarray, np.ndarray, np.ndarray]
"""A data set, a model, a real image, the model's images of which the best counts, and the pixels that are scored."""


class Models:
    """Our optics and the `taxim` package, fitted to the same presses."""

    def __init__(self, calibrator: Calibrator, presses: list[Press]) -> None:
        self.look, self.presses = calibrator.rough_look(presses).fitted(presses, calibrator.spec.gel.thickness)
        self.peer = RefittedTaxim(presses, calibrator.pixels, calibrator.ball_radius)
        calibration = self.look.calibration(self.presses)
        self.ours = {model: Painter(calibration, model, self.look, False) for model in calibration.tables}
        self.ours |= {f"{name}, shadows": Painter(calibration, name, self.look) for name in calibration.lit_tables}

    def images(self, heights: np.ndarray, penetration: np.ndarray, photo: np.ndarray) -> dict[str, np.ndarray]:
        """Render presses with each model. All but the bare photograph lie over the background that was steadied."""
        steady = self.ours["taxim"].steadied(photo, self.presses)
        ours = {name: paint(heights, steady) for name, paint in self.ours.items()}
        return {"background": photo[None], "taxim package": self.peer(penetration, steady), **ours}


def ball_cases(sensor: str) -> Iterator[Case]:
    """Fit to a sensor's even presses, and render each odd one at six depths, and at its fitted pose."""
    folder, diameter = BALLS[sensor]
    calibrator = _calibrator(sensor, folder, diameter, None)
    labels, pixels = calibrator.read_labels(data_folder(folder)), calibrator.pixels
    presses = calibrator.find_presses(labels)
    models = Models(calibrator, presses[::2])
    depths = np.linspace(*np.quantile([press.placement.depth for press in models.presses], [0, 1]), 6)
    # The package's gel touches wherever the ball reaches past it, so its depths for the same rims are less.
    rims = np.linspace(*np.quantile([press.circle.r * pixels.pitch[0] for press in presses[::2]], [0, 1]), 6)
    for press in models.look.placed(presses[1::2]):
        press = replace(press, circle=labels.get(press.frame.name, press.circle))
        (x, y), real = pixels.point(np.array(press.circle[:2])), press.frame.image
        heights = press.indenter.heights(models.look.spec, pixels, [Placement(x, y, depth) for depth in depths])
        gap = _gap(np.hypot(pixels.x - x, pixels.y[:, None] - y), diameter / 2)
        reach = np.outer([1, 1.5, 2], _gap(rims, diameter / 2)).reshape(-1, 1, 1)
        images = models.images(heights, (reach - gap).clip(0), press.frame.background)
        yield from ((sensor, model, real, own, press.near()) for model, own in images.items())
        for model, paint in models.ours.items():
            placed = np.array(paint.presses([press], models.presses))
            yield sensor, f"{model}, pose fitted", real, placed, press.near()
        yield sensor, NOISE, real, images["taxim"], ~press.near(FAR)


def shape_cases() -> Iterator[Case]:
    """Fit to the balls of `shapes-presses`, and render each test frame at its labelled place and depth."""
    labels = shape_labels()
    sizes = labels["calibration_ball_diameter_mm"] / 1e3, labels["mm_per_pixel"] / 1e3
    calibrator = _calibrator("gelsight_mini", "shapes-presses/calibration", *sizes)
    models = Models(calibrator, calibrator.find_presses({}))
    renderer = TactileRenderer(models.look.spec, optics=None, markers=None)
    for shape, real, penetration in shape_frames():
        renderer.reset()
        height, outside = renderer.render(penetration).height.numpy(), distance_transform_edt(penetration <= 0)
        images = models.images(height, penetration[None], calibrator.recording.background)
        yield from ((shape, model, real, own, outside <= MARGIN) for model, own in images.items())
        yield shape, NOISE, real, images["taxim"], outside > FAR * MARGIN


def _calibrator(base: str, folder: str, ball_diameter: float, pixel_size: float | None) -> Calibrator:
    recording = read_frames(data_folder(folder))
    return Calibrator(
        with_camera(SensorSpec.load(base), recording.resolution, pixel_size), recording, ball_diameter / 2
    )


def _gap(off_centre: np.ndarray, radius: float) -> np.ndarray:
    return radius - np.sqrt((radius**2 - off_centre**2).clip(0))


def run() -> dict[str, Any]:
    """Print one table of mean absolute errors, and return those with the PSNR and SSIM, by data set and model."""
    scores: dict[str, dict[str, list]] = defaultdict(lambda: defaultdict(list))
    for cases in (*map(ball_cases, BALLS), shape_cases()):
        for name, model, real, images, mask in cases:
            best = images[np.argmin([mean_error(real, image, mask) for image in images])]
            scores[name][model].append([metric(real, best, mask) for metric in (mean_error, psnr, ssim)])
    result = {
        name: {
            model: dict(zip(("l1", "psnr", "ssim"), np.mean(values, 0).round(3).tolist(), strict=True))
            for model, values in models.items()
        }
        for name, models in scores.items()
    }
    table = Table("Mean absolute error, of 255", *result)
    for model in sorted({model: 0 for own in result.values() for model in own}, key=NOISE.__eq__):
        table.add_row(model, *(f"{own[model]['l1']:.2f}" if model in own else "" for own in result.values()))
    Console(file=sys.stderr, width=110).print(table)
    return result
