"""The report of `tactlab calibrate`: the error of a calibration on presses that were left out of its fit."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from tactlab.calibration.calibrator import Calibrator
from tactlab.calibration.frame_folder import ProgressBar, no_progress
from tactlab.calibration.metrics import mean_error
from tactlab.calibration.painter import Painter
from tactlab.calibration.press import Press

HOLD_OUT_EVERY = 4
SHOWN = 8
MAGNIFICATION = 4
TITLES = {"taxim": "Taxim", "mlp": "MLP"}


class Report:
    """Fits a calibration to three quarters of each shape's presses, and measures its error on the rest.

    Args:
        thickness: As for `Look.fitted`.
    """

    def __init__(
        self,
        calibrator: Calibrator,
        presses: Sequence[Press],
        thickness: float | None,
        track: ProgressBar = no_progress,
    ) -> None:
        shapes = {name: [press for press in presses if press.indenter.name == name] for name in _shapes(presses)}
        unseen = [press for own in shapes.values() for press in own[1::HOLD_OUT_EVERY]]
        seen = [press for press in presses if press not in unseen]
        self.look, seen = calibrator.rough_look(seen).fitted(seen, thickness, track)
        calibration, self.unseen = self.look.calibration(seen, track), self.look.placed(unseen)
        self.presses, self._set_aside = [*seen, *self.unseen], len(calibrator.recording.set_aside)
        self.images = {"background": [press.frame.background for press in self.unseen]}
        for model in calibration.tables:
            self.images[model] = Painter(calibration, model, self.look).presses(self.unseen, seen)
        self.errors = self._errors(_shapes(self.unseen))
        """Mean absolute error near the contacts, from 0 to 255, by model."""
        self.errors_by_shape = {name: self._errors([name]) for name in _shapes(self.unseen)}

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
            down, across = np.nonzero(press.near())
            (x, y, _), half = press.circle, max(np.ptp(down), np.ptp(across)) / 2
            for axes, (label, image) in zip(column, panels.items(), strict=True):
                axes.imshow(image)
                axes.set(xlim=(x - half, x + half), ylim=(y + half, y - half))
                axes.set_ylabel(label if index == shown[0] else "", fontsize=8)
            name = press.frame.name
            column[0].set_title(name if len(name) <= 22 else f"…{name[-20:]}", fontsize=7, parse_math=False)
        figure.suptitle(
            f"Mean error on {len(self.unseen)} presses that the fit didn't see, of 255: {_listed(self.errors)}"
        )
        figure.savefig(file, dpi=100)

    def _draw_coverage(self, axes: Axes) -> None:
        axes.imshow(self.presses[0].frame.background)
        for press in self.presses:
            colour = "orange" if press in self.unseen else "white"
            axes.add_patch(Circle(press.circle[:2], press.circle.r, fill=False, color=colour, linewidth=0.8))
        axes.set_title(f"{len(self.presses)} presses (orange: held out), {self._set_aside} set aside", fontsize=10)
        if len(self.errors_by_shape) > 1:
            lines = (f"{shape}: {_listed(errors)}" for shape, errors in self.errors_by_shape.items())
            axes.text(0, -0.03, "\n".join(lines), transform=axes.transAxes, va="top", fontsize=8, parse_math=False)
        axes.set_axis_off()

    def _errors(self, shapes: Sequence[str]) -> dict[str, float]:
        own = [(index, press) for index, press in enumerate(self.unseen) if press.indenter.name in shapes]
        return {
            model: float(np.mean([mean_error(press.frame.image, images[index], press.near()) for index, press in own]))
            for model, images in self.images.items()
        }


def _listed(errors: dict[str, float]) -> str:
    return ", ".join(f"{TITLES.get(name, 'bare background')} {error:.2f}" for name, error in errors.items())


def _shapes(presses: Sequence[Press]) -> list[str]:
    return list(dict.fromkeys(press.indenter.name for press in presses))
