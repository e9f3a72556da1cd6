"""Make a sensor folder from real frames of a ball pressed into your sensor.

Press a ball about thirty times, all over the gel, and save one frame of each press. A background.png with no contact
helps, and a labels.csv (file,cx,cy,r in pixels) is used if it is there. Errors are mean absolute differences, of 255.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tactlab.cli._options import positive
from tactlab.cli._sensor_folder import (
    add_folder_options,
    add_smooth_option,
    ball_radius,
    load_base,
    metres,
    note,
    note_unused,
    progress,
)

if TYPE_CHECKING:
    from tactlab import SensorSpec
    from tactlab.calibration.ball_detection import Press
    from tactlab.calibration.optics_fit import Calibrator

ENOUGH_PRESSES = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab calibrate`."""
    parser.add_argument("frames", type=Path, metavar="DIR", help="PNG or JPEG frames, flat or in subfolders")
    parser.add_argument("--ball-diameter-mm", type=positive, required=True, metavar="D")
    parser.add_argument(
        "--mm-per-pixel", type=positive, metavar="S", help="default: the frames show as much gel as the base's camera"
    )
    add_smooth_option(parser)
    add_folder_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Find the presses, fit the optics and markers, write the sensor folder, and return the held-out errors."""
    from tactlab.calibration.camera import with_camera
    from tactlab.calibration.frame_folder import read_frames

    radius, base = ball_radius(args.ball_diameter_mm), load_base(args.base)
    recording = read_frames(args.frames, progress)
    spec = with_camera(base, recording.resolution, metres(args.mm_per_pixel))

    # These bring torch, which takes seconds to import: a mistake in the frames shouldn't wait for that.
    from tactlab.calibration.folder import check_destination, sensor_folder
    from tactlab.calibration.labels import write_labels
    from tactlab.calibration.optics_fit import Calibrator
    from tactlab.calibration.report import Report

    check_destination(args.out, args.force)
    calibrator = Calibrator(spec, recording, radius)
    presses = calibrator.find_presses(calibrator.read_labels(args.frames), progress)
    note_unused("Set aside", recording.set_aside)
    if len(presses) < ENOUGH_PRESSES:
        note(f"Only {len(presses)} presses: about thirty, all over the gel, give a better fit.")
    if spec.gel != base.gel:
        note(f"The camera sees more than {base.name}'s gel, so the gel was enlarged: check it in sensor.yaml.")
    report = Report(calibrator, presses, lambda steps, _: progress(steps, "Testing the fit"))
    calibration = calibrator.fit(presses, lambda steps, _: progress(steps, "Fitting every press"))
    if args.smooth_background:
        calibration = replace(calibration, background=calibration.background._replace(photo=None))
    spec = _with_markers(calibrator, presses)
    with sensor_folder(args.out, spec, calibration, args.force) as draft:
        report.save(draft / "report.png")
        write_labels(
            draft / "circles.csv", {press.frame.name: press.circle.scaled(calibrator.scale) for press in presses}
        )
    return {
        "presses_used": len(presses),
        "set_aside": list(recording.set_aside),
        "background": recording.background_source,
        "markers": list(spec.markers.grid) if spec.markers.printed else None,
        "holdout_error": min(report.errors["taxim"], report.errors["mlp"]),
        **{f"{model}_error": error for model, error in report.errors.items()},
        "sensor": str(args.out),
        "report": str(args.out / "report.png"),
    }


def _with_markers(calibrator: "Calibrator", presses: "list[Press]") -> "SensorSpec":
    """Return the sensor's spec with the dots that the frames show, if any, and FOTS fitted to their motion."""
    from tactlab.calibration.dot_detection import with_dots
    from tactlab.calibration.fots_fit import fit_fots
    from tactlab.calibration.tracks import track_dots

    spec, dots = with_dots(calibrator.spec, calibrator.dots, calibrator.pixels), calibrator.dots
    frames = [tracks for press in presses if dots and (tracks := track_dots(press, calibrator.pixels, dots.radius))]
    if not frames:
        return spec
    fit = fit_fots(frames, calibrator.ball_radius, spec.markers.fots, calibrator.pixels.pitch[0])
    return replace(spec, markers=replace(spec.markers, fots=fit.coefficients))
