"""The picture that `tactlab identify` saves: measured forces and markers beside those of the fitted gel."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tactlab.identification.replay import Replay
from tactlab.identification.trial import Trial

Readings = dict[str, np.ndarray]
LONGEST_ARROW = 30
"""The length to which the greatest marker motion is magnified [px]."""


def plot_fit(
    file: Path, title: str, replays: Sequence[Replay], before: Sequence[Readings], after: Sequence[Readings]
) -> None:
    """Save a figure with a row for each of the first six trials, and a column for each kind of reading."""
    kinds, rows = list(replays[0].trial.readings), min(len(replays), 6)
    figure = Figure(figsize=(max(4.5 * len(kinds), 7), 0.5 + 3.3 * rows), layout="constrained")
    for panels, replay, start, fitted in zip(
        figure.subplots(rows, len(kinds), squeeze=False), replays, before, after, strict=False
    ):
        for axes, kind in zip(panels, kinds, strict=True):
            if kind == "markers":
                _draw_markers(axes, replay.trial, fitted[kind])
            else:
                _draw_curves(axes, replay, kind, start[kind], fitted[kind])
            axes.legend(fontsize=8)
    figure.suptitle(title, fontsize=10)
    figure.savefig(file, dpi=100)


def _draw_curves(axes: Axes, replay: Replay, kind: str, start: np.ndarray, fitted: np.ndarray) -> None:
    travel, measured = 1e3 * replay.travel, replay.trial.readings[kind]
    names, scale = (["x", "y", "normal"], [1, 1, -1]) if kind == "force" else (["x", "y", "z"], [1e3] * 3)
    for axis in np.flatnonzero(np.isfinite(measured).any(0)):
        colour = f"C{axis}"
        axes.plot(
            travel, scale[axis] * measured[:, axis], "o", color=colour, markersize=4, label=f"measured, {names[axis]}"
        )
        axes.plot(travel, scale[axis] * fitted[:, axis], color=colour)
        axes.plot(travel, scale[axis] * start[:, axis], ":", color=colour)
    axes.plot([], "k", label="fitted")
    axes.plot([], "k:", label="at the start")
    axes.set(xlabel="The object's travel [mm]", ylabel="Force [N]" if kind == "force" else "Torque [N mm]")


def _draw_markers(axes: Axes, trial: Trial, fitted: np.ndarray) -> None:
    measured = trial.readings["markers"]
    sample = np.nansum(measured**2, axis=(1, 2)).argmax()
    gain = max(int(LONGEST_ARROW / np.nanmax(np.abs(measured[sample]), initial=0.1)), 1)
    for motion, colour, width, label in [(measured, "0.6", 0.009, "measured"), (fitted, "crimson", 0.003, "fitted")]:
        arrows = np.nan_to_num(motion[sample]).T * gain
        axes.quiver(
            *trial.marker_rest.T,
            *arrows,
            color=colour,
            angles="xy",
            scale_units="xy",
            scale=1,
            width=width,
            label=label,
        )
    axes.set(aspect="equal", xlabel=f"Markers at their greatest motion (×{gain}) [px]")
    axes.margins(0.1)
    axes.invert_yaxis()
