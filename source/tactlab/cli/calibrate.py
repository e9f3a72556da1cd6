"""Make a sensor folder from real frames of a ball pressed into your sensor.

Press a ball about thirty times, all over the gel, and save one frame of each press, or film them. A background.png with
no contact helps, and a labels.csv (file,cx,cy,r in pixels) is used if it is there. Presses of other objects
may lie among them, if --mesh gives their shapes. Errors are mean absolute differences, of 255.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tactlab.cli._mesh_option import add_mesh_unit_option, load_object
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
from tactlab.errors import TactLabError

if TYPE_CHECKING:
    import numpy as np

    from tactlab import SensorSpec
    from tactlab.calibration.calibrator import Calibrator
    from tactlab.calibration.press import Press

THICKNESSES_MM = (0.5, 50)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab calibrate`."""
    parser.add_argument("frames", type=Path, metavar="DIR|VIDEO", help="frames, flat or in subfolders; or a video")
    parser.add_argument("--ball-diameter-mm", type=positive, required=True, metavar="D")
    parser.add_argument(
        "--mm-per-pixel", type=positive, metavar="S", help="default: the frames show as much gel as the base's camera"
    )
    parser.add_argument(
        "--thickness-mm",
        type=positive,
        metavar="T",
        help="of the gel; default: the base's, unless the frames show another",
    )
    parser.add_argument(
        "--mesh",
        type=Path,
        action="extend",
        nargs="+",
        default=[],
        metavar="FILE",
        help="other objects that were pressed; frames that are named after one are taken to show it",
    )
    add_mesh_unit_option(parser)
    add_smooth_option(parser)
    add_folder_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Find the presses, fit the optics and markers, write the sensor folder, and return the held-out errors."""
    from tactlab.calibration.camera import with_camera
    from tactlab.calibration.frame_folder import read_frames

    radius, base = ball_radius(args.ball_diameter_mm), load_base(args.base)
    base, meshes = _with_gel(base, args.thickness_mm), _load_meshes(args.mesh, args.mesh_unit)
    recording = read_frames(args.frames, progress)
    spec = with_camera(base, recording.resolution, metres(args.mm_per_pixel))

    # These bring torch, which takes seconds to import: a mistake in the frames shouldn't wait for that.
    from tactlab.calibration.calibrator import Calibrator
    from tactlab.calibration.folder import check_destination, sensor_folder
    from tactlab.calibration.labels import write_labels
    from tactlab.calibration.painter import Painter
    from tactlab.calibration.report import Report
    from tactlab.calibration.verdict import best_error, judge
    from tactlab.io.images import depth_note

    check_destination(args.out, args.force)
    calibrator = Calibrator(spec, recording, radius)
    presses = calibrator.find_presses(calibrator.read_labels(args.frames), progress, meshes)
    note_unused("Set aside", recording.set_aside)
    for name in meshes.keys() - {press.indenter.name for press in presses}:
        note(f"No frame shows {name}. Name its frames after it, and check --mesh-unit.")
    if guess := depth_note(recording.white):
        note(guess)
    if spec.gel != base.gel:
        note(f"The camera sees more than {base.name}'s gel, so the gel was enlarged: check it in sensor.yaml.")
    # A USD asset in the folder is kept, and was built for the gel as it is.
    thickness = None if args.thickness_mm or (args.out / "sensor.usda").exists() else spec.gel.thickness
    report = Report(calibrator, presses, thickness, lambda steps, _: progress(steps, "Testing the fit"))
    look, placed = report.look.fitted(report.presses, thickness, progress)
    calibration, balls = look.calibration(placed, progress), [press for press in presses if press.indenter.is_ball]
    if look.spec.gel.thickness != spec.gel.thickness:
        note(
            f"The frames show a gel about {look.spec.gel.thickness * 1e3:.3g} mm thick, not {base.name}'s "
            f"{spec.gel.thickness * 1e3:.3g} mm. That changes forces too: if you can measure it, give --thickness-mm."
        )
    background = calibrator.steady_background(Painter(calibration, "taxim", look), placed)
    calibration = replace(
        calibration, background=background._replace(photo=None) if args.smooth_background else background
    )
    spec = replace(_with_markers(calibrator, balls), gel=look.spec.gel)
    with sensor_folder(args.out, spec, calibration, args.force) as draft:
        report.save(draft / "report.png")
        write_labels(
            draft / "circles.csv", {press.frame.name: press.circle.scaled(calibrator.scale) for press in balls}
        )
    verdict = judge(report.errors, presses, len(recording.set_aside))
    if verdict.grade != "good":
        note(f"warning: the calibration is {verdict.grade}. {verdict.advice}")
    return {
        "presses_used": len(presses),
        "set_aside": list(recording.set_aside),
        "background": recording.background_source,
        "markers": list(spec.markers.grid) if spec.markers.printed else None,
        "holdout_error": best_error(report.errors),
        **{f"{model}_error": error for model, error in report.errors.items()},
        "error_by_shape": {shape: round(best_error(own), 3) for shape, own in report.errors_by_shape.items()},
        "thickness": spec.gel.thickness,
        "softening": spec.gel.softening,
        "shadows": calibration.penumbrae is not None,
        "sensor": str(args.out),
        "report": str(args.out / "report.png"),
        "verdict": verdict.grade,
        "advice": verdict.advice,
    }


def _with_gel(base: "SensorSpec", thickness_mm: float | None) -> "SensorSpec":
    """Return the sensor with the gel that is calibrated: a smooth rim, and any thickness that was measured."""
    low, high = THICKNESSES_MM
    if thickness_mm and not low <= thickness_mm <= high:
        raise TactLabError(f"A gel of {thickness_mm:g} mm is outside {low} to {high} mm. Is it in the wrong unit?")
    return replace(base, gel=replace(base.gel, smooth_rim=True, thickness=metres(thickness_mm) or base.gel.thickness))


def _load_meshes(files: list[Path], unit: str | None) -> "dict[str, np.ndarray]":
    """Return each file's triangles [m], by the name that its frames go by."""
    names = ["ball", *(file.stem.lower() for file in files)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise TactLabError(f"Two of the pressed objects are called '{twice[0]}'. Give the mesh's file another name.")
    return {file.stem: load_object(file, unit).triangles for file in files}


def _with_markers(calibrator: "Calibrator", presses: "list[Press]") -> "SensorSpec":
    """Return the sensor's spec with the dots that the frames show, if any, and FOTS fitted to their motion."""
    from tactlab.calibration.dot_detection import with_dots
    from tactlab.calibration.fots_fit import fit_fots
    from tactlab.calibration.tracks import track_dots

    spec, dots = with_dots(calibrator.spec, calibrator.dots, calibrator.pixels), calibrator.dots
    frames = [tracks for press in presses if dots and (tracks := track_dots(press, calibrator.pixels, dots.ink))]
    if not frames:
        return spec
    fit = fit_fots(frames, calibrator.ball_radius, spec.markers.fots, calibrator.pixels.pitch[0])
    return replace(spec, markers=replace(spec.markers, fots=fit.coefficients))
