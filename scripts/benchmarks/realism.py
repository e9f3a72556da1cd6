"""Score each optics and gel model against real images of ball presses. Run by `benchmark.py realism`.

Every model is fitted to the even presses of a sensor and scored on the odd ones, within 1.5 contact radii and over the
real background. The ball is at the centre in labels.csv, if there is one. No depth was recorded, so each press is
rendered at the best of six. TACTLAB_TEST_DATA names the folder that holds `mini-presses` and `digit-presses`.
"""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks import peers

from tactlab import ElasticLayerCfg, PyramidCfg, SensorSpec
from tactlab.calibration.ball import Placement
from tactlab.calibration.ball_detection import Press
from tactlab.calibration.frame_folder import read_frames
from tactlab.calibration.metrics import mean_error, psnr, ssim
from tactlab.calibration.optics_fit import Calibrator

RECORDINGS = {"gelsight_mini": ("mini-presses", 6.31e-3), "digit": ("digit-presses", 6e-3)}
GELS = {"elastic": ElasticLayerCfg(), "pyramid": PyramidCfg()}
TAXIM_PACKAGE_WIDTH = 640 * 0.0295e-3
"""The width of gel that the `taxim` package assumes every image covers [m]."""


def score(sensor: str, folder: Path, ball_diameter: float) -> dict[str, dict[str, float]]:
    """Return the mean absolute error, PSNR and SSIM of each model, on a sensor's presses that it wasn't fitted to."""
    spec, recording = SensorSpec.load(sensor), read_frames(folder)
    calibrators = {name: Calibrator(spec, recording, ball_diameter / 2, gel) for name, gel in GELS.items()}
    labels = calibrators["elastic"].read_labels(folder)
    presses = calibrators["elastic"].find_presses(labels)
    unseen = [replace(press, circle=labels.get(press.frame.name, press.circle)) for press in presses[1::2]]
    scores = defaultdict(list)
    for gel, calibrator in calibrators.items():
        # Each gel model needs its own depth for a given rim.
        seen = replace(calibrator, recording=replace(recording, frames=[press.frame for press in presses[::2]]))
        fitted = presses[::2] if gel == "elastic" else seen.find_presses(labels)
        for name, press, images in _candidates(calibrator, gel, fitted, unseen):
            real, near = press.frame.image, press.near()
            best = min(images, key=lambda image: mean_error(real, image, near))
            scores[name].append([metric(real, best, near) for metric in (mean_error, psnr, ssim)])
    means = {name: np.mean(values, axis=0).round(3).tolist() for name, values in scores.items()}
    return {name: dict(zip(("l1", "psnr", "ssim"), values, strict=True)) for name, values in means.items()}


def _candidates(
    calibrator: Calibrator, gel: str, fitted: list[Press], unseen: list[Press]
) -> Iterator[tuple[str, Press, Any]]:
    """Yield each model's name, an unseen press, and the model's images of that press at six depths."""
    calibration = calibrator.fit(fitted)
    depths = np.linspace(*np.quantile([press.placement.depth for press in fitted], [0, 1]), 6)
    for press in unseen:
        x, y = calibrator.pixels.point(np.array(press.circle[:2]))
        heights, background = (
            calibrator.ball.heights([Placement(x, y, depth) for depth in depths]),
            press.frame.background,
        )
        for model in calibration.tables:
            yield f"{model}, {gel}", press, calibrator.render(calibration, model, heights, background)
            yield f"{model}, {gel}, shadows", press, calibrator.render(calibration, model, heights, background, True)
        if gel == "elastic":
            yield "background", press, [background]
            yield "taxim package", press, (background + _taxim_package(calibrator, x, y, depths)).clip(0, 255)


def _taxim_package(calibrator: Calibrator, x: float, y: float, depths: np.ndarray) -> np.ndarray:
    """Return the change from the background that the `taxim` package renders for a Mini, shape (depths, H, W, 3)."""
    pixels, radius, peer = calibrator.pixels, calibrator.ball_radius, peers.taxim_package("torch")
    gap = radius - np.sqrt((radius**2 - np.add.outer((pixels.y - y) ** 2, (pixels.x - x) ** 2)).clip(0))
    heights = (gap - np.r_[-radius, depths][:, None, None]) * TAXIM_PACKAGE_WIDTH / pixels.size[0]
    images = peer.img_to_numpy(peer.render_direct(peer.convert_height_map(1e3 * heights), with_shadow=False))
    return 255 * (images[1:] - images[0])


def run() -> dict[str, Any]:
    """Score the models on the real presses of the GelSight Mini and the DIGIT."""
    if not (data := os.environ.get("TACTLAB_TEST_DATA")):
        raise SystemExit("This benchmark needs real presses: set TACTLAB_TEST_DATA to their folder.")
    return {sensor: score(sensor, Path(data) / folder, ball) for sensor, (folder, ball) in RECORDINGS.items()}
