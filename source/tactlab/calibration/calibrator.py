"""The first steps of `tactlab calibrate`: the background of real frames, and the ball or the mesh in each."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import ndimage

from tactlab.calibration.ball import Ball
from tactlab.calibration.ball_detection import find_press
from tactlab.calibration.dot_detection import Dots, Ink, find_dots, without_dots
from tactlab.calibration.frame_folder import FrameFolder, ProgressBar, labels_file, no_progress
from tactlab.calibration.labels import Circle, read_labels
from tactlab.calibration.mesh_detection import MeshFinder
from tactlab.calibration.optics_fit import Look
from tactlab.calibration.painter import Painter
from tactlab.calibration.press import Press, UnusableFrameError
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.gel.layer.cfg import ElasticLayerCfg
from tactlab.io.images import resized
from tactlab.optics.background_image import Background

MIN_PRESSES = 4


@dataclass
class Calibrator:
    """Finds the presses in real frames of a ball, and of known meshes, pressed into a sensor's gel."""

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
        return self._without_dots(self.recording.background)

    def read_labels(self, folder: Path) -> dict[str, Circle]:
        """Read the circles of the frames' `labels_file`, if they have one, and scale them to the working size."""
        if (file := labels_file(folder)) is None:
            return {}
        names = [frame.name for frame in self.recording.frames]
        circles, unmatched = read_labels(file, [*names, *self.recording.set_aside])
        self.recording.set_aside |= dict.fromkeys(unmatched, f"{file.name} names it, but there is no such frame")
        return {name: circle.scaled(1 / self.scale) for name, circle in circles.items()}

    def find_presses(
        self, labels: dict[str, Circle], track: ProgressBar = no_progress, meshes: Mapping[str, np.ndarray] = {}
    ) -> list[Press]:
        """Find the indenter in every frame. A frame that shows none is noted in `recording.set_aside`.

        `meshes` holds triangles [m] by name. A frame that is named after a mesh shows that one. Any other shows the
        ball, or failing that the mesh that fits it best.
        """
        presses, set_aside, gain = [], self.recording.set_aside, self.background.gain(self.pixels)
        named = {frame: _named_in(frame.name, list(meshes)) for frame in self.recording.frames}
        for frame in track([frame for frame, name in named.items() if not name], "Finding the ball"):
            try:
                presses.append(find_press(frame, self.ball, gain, self._ink, labels.get(frame.name)))
            except UnusableFrameError as reason:
                set_aside[frame.name] = str(reason)
        if len(presses) < MIN_PRESSES:
            reasons = "".join(f" {count} set aside: {why}." for why, count in Counter(set_aside.values()).most_common())
            raise TactLabError(
                f"Only {len(presses)} frames show a usable press of the ball: at least {MIN_PRESSES} are needed, and "
                f"thirty are good.{reasons} Check the ball's diameter and the scale."
            )
        if not meshes:
            return presses
        finder = MeshFinder(self.rough_look(presses), meshes, self._ink)
        for frame in track([frame for frame in named if named[frame] or frame.name in set_aside], "Finding the meshes"):
            try:
                presses.append(finder.find(frame, named[frame]))
                set_aside.pop(frame.name, None)
            except UnusableFrameError as reason:
                set_aside[frame.name] = str(reason)
        return presses

    def rough_look(self, presses: Sequence[Press]) -> Look:
        """Fit the colours to some presses on the sensor's gel as it is, for `Look.fitted` to start from."""
        return Look.rough(self.spec, self.pixels, self.background, presses)

    def steady_background(self, paint: Painter, presses: Sequence[Press]) -> Background:
        """Return the `background` without the noise and drift of its one photograph: see `Painter.steadied`."""
        small = resized(self.recording.background, (self.pixels.columns, self.pixels.rows))
        change = paint.steadied(small, presses) - small
        zoom = np.divide(self.recording.background.shape, change.shape)
        photo = self.recording.background + ndimage.zoom(change, zoom, order=1, mode="nearest", grid_mode=True)
        return self._without_dots(photo.round().clip(0, 255).astype(np.uint8))

    def _without_dots(self, photo: np.ndarray) -> Background:
        return Background.of(photo if self.dots is None else without_dots(photo, self.dots.ink.scaled(self.scale)))

    @property
    def _ink(self) -> Ink | None:
        return self.dots.ink if self.dots else None


def _named_in(path: str, names: Sequence[str]) -> str | None:
    """The longest of the names that stands in a path, as a word of its own."""
    found = [name for name in names if re.search(rf"(?<![a-z]){re.escape(name.lower())}(?![a-z])", path.lower())]
    return max(found, key=len, default=None)
