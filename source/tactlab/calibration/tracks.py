"""Real marker displacements for `tactlab fots`, read from a user's tracker or tracked in the frames themselves."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tactlab.calibration.ball import Ball
from tactlab.calibration.dot_detection import MIN_DOTS, Ink, find_dots, spacing
from tactlab.calibration.frame_folder import files_by_name, working_size
from tactlab.calibration.indenter import Placement
from tactlab.calibration.labels import read_labels
from tactlab.calibration.press import Press
from tactlab.core.grid import Grid
from tactlab.core.spec import SensorSpec
from tactlab.errors import TactLabError
from tactlab.io.tables import read_table

MAX_DOTS = 2000


class Tracks(NamedTuple):
    """Where the ball and the markers are in one real frame, in the sensor frame [m]."""

    ball: Placement
    rest: np.ndarray
    """Each marker's x and y at rest, shape (M, 2)."""
    moved: np.ndarray
    """Each marker's displacement, shape (M, 2)."""


def track_dots(press: Press, pixels: Grid, ink: Ink) -> Tracks | None:
    """Pair each dot at rest with the nearest in the frame."""
    rest, now = find_dots(press.frame.background, ink), find_dots(press.frame.image, ink)
    if rest is None or now is None:
        return None
    distance, nearest = KDTree(now.centres).query(rest.centres)
    paired = distance < spacing(rest.centres) / 2
    start, end = rest.centres[paired], now.centres[nearest[paired]]
    return Tracks(press.placement, pixels.point(start), (end - start) * pixels.pitch)


def read_tracks(folder: Path, spec: SensorSpec, ball_radius: float) -> tuple[list[Tracks], dict[str, str]]:
    """Read a folder that has a CSV file of markers for each frame. Also return why any file was left out."""
    found = files_by_name(folder)
    if (labels := found.pop("labels.csv", None)) is None:
        raise TactLabError(f"{folder} has no labels.csv, which gives each tracked frame's circle: file,cx,cy,r.")
    files = {file.name: file for name, file in found.items() if name.endswith(".csv")}
    circles, unmatched = read_labels(labels, files)
    set_aside = {name: f"{labels.name} has no circle for it" for name in files if name not in circles}
    set_aside |= dict.fromkeys(unmatched, f"{labels.name} names it, but there is no such CSV file")
    pixels, frames = Grid(spec.camera.field_of_view, *spec.camera.resolution), []
    ball = Ball(spec, Grid(pixels.size, *working_size(spec.camera.resolution)), ball_radius)
    for name, circle in circles.items():
        table = np.array(read_table(files[name], ["Mx", "My", "dx", "dy"]))
        if not MIN_DOTS <= len(table) <= MAX_DOTS:
            raise TactLabError(f"{files[name]} has {len(table)} markers, and needs {MIN_DOTS} to {MAX_DOTS}.")
        rest, (x, y) = pixels.point(table[:, :2]), pixels.point(np.array(circle[:2]))
        if (abs(np.vstack([rest, [x, y]])) > 0.55 * np.array(pixels.size)).any():
            raise TactLabError(
                f"The markers or the circle of {name} lie outside the {pixels.columns} × {pixels.rows} pixels of "
                f"{spec.name}. Give your sensor as --base."
            )
        if (rim := circle.r * pixels.pitch[0]) > ball.rim_range[1]:
            raise TactLabError(f"The circle of {name} is {2e3 * rim:.3g} mm wide, more than this ball can press.")
        frames.append(Tracks(ball.placement(x, y, rim), rest, table[:, 2:] * pixels.pitch))
    return frames, set_aside
