"""Make a sensor folder for another unit of the same model, from one frame with no contact.

The base's colours are scaled to the new background. If the frame shows markers, their grid is found.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tactlab.cli._options import positive
from tactlab.cli._sensor_folder import add_folder_options, add_smooth_option, load_base, metres, note

if TYPE_CHECKING:
    import numpy as np


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab background`."""
    parser.add_argument(
        "frame", type=Path, metavar="FRAME", help="an image or an .npy array with no contact, or a video"
    )
    parser.add_argument(
        "--mm-per-pixel", type=positive, metavar="S", help="default: the frame shows as much gel as the base's camera"
    )
    add_smooth_option(parser)
    add_folder_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Write the sensor folder with the new background, and return its path and the marker grid that was found."""
    from tactlab.calibration.camera import with_camera
    from tactlab.calibration.dot_detection import find_dots, with_dots, without_dots
    from tactlab.calibration.folder import sensor_folder
    from tactlab.calibration.frame_folder import working_size
    from tactlab.core.grid import Grid
    from tactlab.io.images import resized
    from tactlab.optics.background_image import Background
    from tactlab.optics.calibration_file import Calibration

    base, photo = load_base(args.base), _read(args.frame)
    resolution = photo.shape[1], photo.shape[0]
    spec, small = with_camera(base, resolution, metres(args.mm_per_pixel)), working_size(resolution)
    dots = find_dots(resized(photo, small))
    spec = with_dots(spec, dots, Grid(spec.camera.field_of_view, *small))
    plain = photo if dots is None else without_dots(photo, dots.ink.scaled(resolution[0] / small[0]))
    background = Background.of(plain)
    if args.smooth_background:
        background = background._replace(photo=None)
    calibration = replace(Calibration.of(base), resolution=resolution, background=background)
    with sensor_folder(args.out, spec, calibration, args.force):
        return {"markers": list(spec.markers.grid) if dots else None, "sensor": str(args.out)}


def _read(file: Path) -> "np.ndarray":
    from tactlab.calibration.video_presses import video_background
    from tactlab.io.images import depth_note, read_pixels, to_8_bits, white_level
    from tactlab.io.videos import is_video

    if is_video(file):
        return video_background(file)
    pixels = read_pixels(file)
    if guess := depth_note(white := white_level(pixels)):
        note(guess)
    return to_8_bits(pixels, white)
