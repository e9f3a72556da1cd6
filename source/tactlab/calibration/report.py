"""The report of `tactlab calibrate`: the error of a calibration on presses that were left out of its fit."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from tactlab.calibration.ball_detection import REACH, Press
from tactlab.calibration.frame_folder import ProgressBar, no_progress
from tactlab.calibration.metrics import mean_error
from tactlab.calibration.optics_fit import Calibrator

HOLD_OUT_EVERY = 4
SHOWN = 8
MAGNIFICATION = 4
TITLES = {"taxim": "Taxim", "mlp": "MLP"}


class Report:
    """Fits a calibration to three quarters of the presses, and measures its error on the rest."""

    def __init__(self, calibrator: Calibrator, presses: Sequence[Press], track: ProgressBar = no_progress) -> None:
        self._calibrator, self._presses = calibrator, presses
        self.unseen = presses[1::HOLD_OUT_EVERY]
        calibration = calibrator.fit([press for press in presses if press not in self.unseen], track)
        heights = calibrator.heights(self.unseen)
        self.images = {"background": [press.frame.background for press in self.unseen]}
        for model in calibration.tables:
            self.images[model] = [
                calibrator.render(calibration, model, height[None], press.frame.background)[0]
                for press, height in zip(self.unseen, heights, strict=True)
            ]
        self.errors = {
            name: float(np.mean([_error(*pair) for pair in zip(self.unseen, images, strict=True)]))
            for name, images in self.images.items()
        }
        """Mean absolute error within `REACH` contact radii, from 0 to 255, by model."""

    def save(self, file: Path) -> None:
        """Save a picture of where the presses lie, and of real and rendered held-out presses side by side."""
        shown = np.unique(np.linspace(0, len(self.unseen) - 1, SHOWN).round().astype(int))
        figure = Figure(figsize=(4.5 + 1.25 * len(shown), 7), layout="constrained")
        left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[4.2, 0.3 + 1.25 * len(shown)])[0]
        self._draw_coverage(left.subplots())
        rows = right.subplots(1 + 2 * len(TITLES), len(shown), squeeze=False, subplot_kw={"xticks": [], "yticks": []})
        for column, index in zip(rows.T, shown, strict=True):
            press = self.unseen[index]
            panels = {"Real": press.frame.image}
            for model, title in TITLES.items():
                image = panels[title] = self.images[model][index]
                difference = MAGNIFICATION * (image.astype(int) - press.frame.image) * press.clear[..., None]
                panels[f"{title} − real, ×{MAGNIFICATION}"] = (128 + difference).clip(0, 255)
            (x, y, _), half = press.circle, REACH * press.circle.r
            for axes, (label, image) in zip(column, panels.items(), strict=True):
                axes.imshow(image)
                axes.set(xlim=(x - half, x + half), ylim=(y + half, y - half))
                axes.set_ylabel(label if index == shown[0] else "", fontsize=8)
            name = press.frame.name
            column[0].set_title(name if len(name) <= 22 else f"…{name[-20:]}", fontsize=7, parse_math=False)
        figure.suptitle(
            f"Mean error on {len(self.unseen)} presses that the fit didn't see, of 255: "
            + ", ".join(f"{TITLES.get(name, 'bare background')} {error:.2f}" for name, error in self.errors.items())
        )
        figure.savefig(file, dpi=100)

    def _draw_coverage(self, axes: Axes) -> None:
        axes.imshow(self._presses[0].frame.background)
        for press in self._presses:
            colour = "orange" if press in self.unseen else "white"
            axes.add_patch(Circle(press.circle[:2], press.circle.r, fill=False, color=colour, linewidth=0.8))
        aside = len(self._calibrator.recording.set_aside)
        axes.set_title(f"{len(self._presses)} presses (orange: held out), {aside} set aside", fontsize=10)
        axes.set_axis_off()


def _error(press: Press, image: np.ndarray) -> float:
    return mean_error(press.frame.image, image, press.near())
