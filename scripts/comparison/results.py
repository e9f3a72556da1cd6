"""The figures, table and picture that `compare_physics.py` makes of its runs."""

from pathlib import Path
from typing import Any

import numpy as np
from comparison.simulate import MOVES, Readings
from matplotlib.figure import Figure

TITLES = {"gipc": "GIPC", "reference": "GIPC, 0.6 mm cells"}
EARLY = 1e-4
"""A slide at which each contact still mostly sticks [m], so that its shear force shows the gel's stiffness."""
ROWS = {
    "Normal force, pressed [N]": ("normal_force", 1, 2),
    "Depth, pressed [mm]": ("depth", 1e3, 2),
    "Shear force, 0.1 mm into the slide [N]": ("early_shear_force", 1, 2),
    "Shear force, slid [N]": ("shear_force", 1, 2),
    "Its error [%]": ("shear_error", 100, 0),
    "Torque, twisted [mN m]": ("torque", 1e3, 1),
    "Largest marker motion, slid [px]": ("largest_marker_motion", 1, 1),
    "Marker error, RMS: press, slide, twist [px]": ("marker_rms", 1, 2),
    "Image error in the imprint, mean [levels of 255]": ("image_error", 1, 1),
    "Processor time of a step, with Isaac Lab's [ms]": ("step_time", 1e3, 0),
}
"""The table's rows: the key of `summary`, the factor from SI, and the decimals."""


def summary(ours: Readings, reference: Readings) -> dict[str, Any]:
    """Return one run's forces and its errors against the reference, in SI units, pixels and levels of 255."""

    def marker_rms(move: str) -> float:
        error = ours[f"{move}/marker_motion"] - reference[f"{move}/marker_motion"]
        return float(np.sqrt(np.square(error).sum(-1).mean()))

    def image_error(move: str) -> float:
        image = reference[f"{move}/rgb"].astype(float)
        imprint = np.abs(image - reference["clear/rgb"]).max(-1) > 8
        error = np.abs(ours[f"{move}/rgb"] - image)
        return float((error[imprint] if imprint.any() else error).mean())  # A face over the whole pad has no outline.

    return {
        "normal_force": -float(ours["press/force"][2]),
        "depth": float(ours["press/height"].max()),
        "early_shear_force": -float(np.interp(EARLY, ours["slides"], ours["forces"][:, 0])),
        "shear_force": -float(ours["slide/force"][0]),
        "shear_error": float(ours["slide/force"][0] / reference["slide/force"][0] - 1),
        "torque": float(ours["twist/torque"][2]),
        "largest_marker_motion": float(np.linalg.norm(ours["slide/marker_motion"], axis=-1).max()),
        "marker_rms": [marker_rms(move) for move in MOVES],
        "image_error": [image_error(move) for move in MOVES],
        "step_time": float(ours["cost"]),
    }


def table(summaries: dict[str, dict[str, Any]]) -> str:
    """Return a Markdown table with a column for each physics's `summary`."""
    lines = [["", *map(_title, summaries)], ["---"] * (len(summaries) + 1)]
    for label, (key, factor, decimals) in ROWS.items():
        cells = (factor * np.atleast_1d(figures[key]) for figures in summaries.values())
        lines.append([label, *(", ".join(f"{value:z.{decimals}f}" for value in cell) for cell in cells)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def draw(runs: dict[str, Readings], file: Path) -> None:
    """Save a figure of the tactile image and the marker motion, three times enlarged, for each physics and move."""
    figure = Figure(figsize=(2.6 * len(runs), 2.05 * len(MOVES)), layout="constrained")
    for (row, column), axes in np.ndenumerate(figure.subplots(len(MOVES), len(runs), squeeze=False)):
        move, name = [*MOVES][row], [*runs][column]
        axes.imshow(runs[name][f"{move}/rgb"])
        rest, motion = (runs[name][f"{move}/marker_{field}"].reshape(-1, 2).T for field in ("rest", "motion"))
        axes.quiver(*rest, *motion, color="white", angles="xy", scale_units="xy", scale=1 / 3, width=0.006)
        axes.set(xticks=[], yticks=[], title="" if row else _title(name), ylabel="" if column else move.title())
    figure.savefig(file, dpi=90)


def _title(physics: str) -> str:
    return TITLES.get(physics, physics.title())
