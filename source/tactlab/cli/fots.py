"""Fit the FOTS marker model to markers that you tracked while a ball pressed, slid or twisted.

DIR has a CSV file for each frame, with the columns Mx,My,dx,dy: each marker at rest and its displacement. Its
labels.csv gives each of those files the contact's circle: file,cx,cy,r. All are in the base sensor's pixels.
"""

import argparse
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from tactlab.cli._options import positive
from tactlab.cli._sensor_folder import add_folder_options, ball_radius, load_base, note_unused
from tactlab.errors import TactLabError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab fots`."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="the tracked frames and their labels.csv")
    parser.add_argument("--ball-diameter-mm", type=positive, required=True, metavar="D")
    add_folder_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Fit the marker model, write the sensor folder, and return the coefficients and the fit's error."""
    from tactlab.calibration.folder import check_destination, sensor_folder
    from tactlab.calibration.fots_fit import fit_fots
    from tactlab.calibration.tracks import read_tracks
    from tactlab.optics.calibration_file import FILE_NAME, Calibration

    radius, base = ball_radius(args.ball_diameter_mm), load_base(args.base)
    check_destination(args.out, args.force)
    frames, set_aside = read_tracks(args.folder, base, radius)
    note_unused("Set aside", set_aside)
    if not frames:
        raise TactLabError(f"{args.folder} has no tracked frame with a circle in its labels.csv.")
    fit = fit_fots(frames, radius, base.markers.fots, base.camera.pixel_size[0])
    spec = replace(base, markers=replace(base.markers, fots=fit.coefficients))
    calibrated = base.calibration or (base.folder and (base.folder / FILE_NAME).is_file())
    with sensor_folder(args.out, spec, Calibration.of(base) if calibrated else None, args.force):
        result = {"frames_used": len(frames), "error_px": fit.error, "motion_px": fit.motion}
        return {**result, **asdict(fit.coefficients), "sensor": str(args.out)}
