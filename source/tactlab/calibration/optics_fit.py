"""The steps of `tactlab calibrate`: find the ball in real frames, and fit the sensor's optics to them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from tactlab.calibration.bake import bake, find_lights
from tactlab.calibration.ball import Ball
from tactlab.calibration.ball_detection import Press, UnusableFrameError, find_press
from tactlab.calibration.dot_detection import Dots, find_dots, without_dots
from tactlab.calibration.frame_folder import FrameFolder, ProgressBar, files_by_name, no_progress
from tactlab.calibration.labels import Circle, read_labels
from tactlab.calibration.mlp_fit import MlpFit
from tactlab.calibration.samples import Samples
from tactlab.calibration.taxim_fit import TaximFit
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.io.images import resized
from tactlab.optics import shade_cpu
from tactlab.optics.background_image import Background
from tactlab.optics.calibration_file import Calibration
from tactlab.optics.shadows import plan_scan

MIN_PRESSES = 4

_shading = lru_cache(maxsize=2)(Calibration.shading)


@dataclass
class Calibrator:
    """Fits a sensor's optical calibration to real frames of a ball pressed into its gel."""

    spec: SensorSpec
    recording: FrameFolder
    ball_radius: float
    gel: ElasticLayerCfg | None = None

    @cached_property
    def pixels(self) -> Grid:
        """The grid of pixels at the working size, to which large frames are shrunk."""
        rows, columns, _ = self.recording.frames[0].image.shape
        return Grid(self.spec.camera.field_of_view, columns, rows)

    @cached_property
    def scale(self) -> float:
        """How many times as large as the working size the image files are."""
        return self.recording.resolution[0] / self.pixels.columns

    @cached_property
    def ball(self) -> Ball:
        """The simulation of the ball on this sensor's gel."""
        return Ball(self.spec, self.pixels, self.ball_radius, self.gel)

    @cached_property
    def dots(self) -> Dots | None:
        """The printed markers at rest, at the working size. None on a plain gel."""
        return find_dots(resized(self.recording.background, (self.pixels.columns, self.pixels.rows)))

    @cached_property
    def background(self) -> Background:
        """The image of the untouched gel, with any markers painted out."""
        photo = self.recording.background
        return Background.of(photo if self.dots is None else without_dots(photo, self.dots.radius * self.scale))

    def read_labels(self, folder: Path) -> dict[str, Circle]:
        """Read the circles of the folder's labels.csv, if it has one, and scale them to the working size."""
        if (file := files_by_name(folder).get("labels.csv")) is None:
            return {}
        names = [frame.name for frame in self.recording.frames]
        circles, unmatched = read_labels(file, [*names, *self.recording.set_aside])
        self.recording.set_aside |= dict.fromkeys(unmatched, f"{file.name} names it, but there is no such frame")
        return {name: circle.scaled(1 / self.scale) for name, circle in circles.items()}

    def find_presses(self, labels: dict[str, Circle], track: ProgressBar = no_progress) -> list[Press]:
        """Find the ball in every frame. A frame that doesn't show it is noted in `recording.set_aside`."""
        presses, set_aside, gain = [], self.recording.set_aside, self.background.gain(self.pixels)
        dot_radius = self.dots.radius if self.dots else None
        for frame in track(self.recording.frames, "Finding the ball"):
            try:
                presses.append(find_press(frame, self.ball, gain, dot_radius, labels.get(frame.name)))
            except UnusableFrameError as reason:
                set_aside[frame.name] = str(reason)
        if len(presses) < MIN_PRESSES:
            reasons = "".join(f" {count} set aside: {why}." for why, count in Counter(set_aside.values()).most_common())
            raise TactLabError(
                f"Only {len(presses)} frames show a usable press: at least {MIN_PRESSES} are needed, and thirty are "
                f"good.{reasons} Check the ball's diameter and the scale."
            )
        return presses

    def heights(self, presses: Sequence[Press]) -> np.ndarray:
        """Simulate the height map of each press [m], shape (N, H, W)."""
        return self.ball.heights([press.placement for press in presses])

    def fit(self, presses: Sequence[Press], track: ProgressBar = no_progress) -> Calibration:
        """Fit the Taxim and the MLP colour models to the presses."""
        samples = Samples.of(presses, self.heights(presses), self.pixels, self.background.gain(self.pixels))
        taxim = TaximFit(samples)
        tables = {"taxim": bake(taxim), "mlp": bake(MlpFit(samples, taxim, track))}
        return Calibration(self.recording.resolution, self.background, find_lights(tables["taxim"]), tables)

    def render(
        self, calibration: Calibration, model: str, heights: np.ndarray, over: np.ndarray, shadows: bool = False
    ) -> np.ndarray:
        """Render height maps [m], shape (N, H, W), with one of a calibration's models, over a given background."""
        background = np.pad(over.astype(np.float32), [(0, 0), (0, 0), (0, 1)])
        shading = _shading(calibration, model, self.pixels)._replace(background=background)
        images = np.empty((*heights.shape, 3), np.uint8)
        shade_cpu.shade(heights, self.pixels.pitch, shading, *shade_cpu.untouched(shading), images)
        if shadows:
            scan = plan_scan(calibration.lights, self.pixels, self.spec.gel.thickness)
            shade_cpu.cast_shadows(heights, scan, shading.background, images)
        return images
