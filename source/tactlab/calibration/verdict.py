"""The verdict with which `tactlab calibrate` ends: how good the result is, and what would improve it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tactlab.calibration.press import Press

GOOD, POOR = 0.45, 0.7
"""The held-out error as a share of the bare background's: up to the first is good, and beyond the second poor."""
ENOUGH_PRESSES = 15
REGIONS = [f"{row} {column}" for row in ("top", "bottom") for column in ("left", "middle", "right")]


class Verdict(NamedTuple):
    """A grade of "good", "fair" or "poor", with its reason and the steps that would raise it."""

    grade: str
    advice: str


def best_error(errors: Mapping[str, float]) -> float:
    """Return the error of the better optics, given the errors by model."""
    return min(errors["taxim"], errors["mlp"])


def judge(errors: Mapping[str, float], presses: Sequence[Press], set_aside: int) -> Verdict:
    """Grade a calibration by its held-out errors, and by how well its presses cover the image."""
    share = best_error(errors) / max(errors["background"], 1e-9)
    rows, columns, _ = presses[0].frame.image.shape
    cells = (np.array([press.circle[:2] for press in presses]) / [columns, rows] * [3, 2]).astype(int).clip(0, [2, 1])
    bare = [name for index, name in enumerate(REGIONS) if index not in cells @ [1, 3]]
    steps = []
    if share > GOOD:
        steps.append(
            "Check --ball-diameter-mm and --mm-per-pixel, the circles in report.png, "
            "and that the camera's exposure and white balance are fixed."
        )
    if set_aside > len(presses) / 2:
        steps.append(f"{set_aside} frames were set aside: press deeper, or give their circles in labels.csv.")
    if len(presses) < ENOUGH_PRESSES:
        steps.append(f"Only {len(presses)} presses: about thirty, all over the gel, give a better fit.")
    if bare:
        steps.append(f"Add presses at the image's {', '.join(bare)}, where the colours are extrapolated.")
    grade = "poor" if share > POOR else "fair" if steps else "good"
    reason = f"On presses that the fit didn't see, its error is {share:.0%} of the bare background's."
    return Verdict(grade, " ".join([reason, *(steps or ["The sensor is ready to use."])]))
