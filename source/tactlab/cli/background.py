"""Make a sensor folder for another unit of the same model, from one frame with no contact.

The base's colours are scaled to the new background. If the frame shows markers, their grid is found.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from tactlab.cli._options import positive
from tactlab.cli._sensor_folder import add_folder_options, add_smooth_option, load_base, metres


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab background`."""
    parser.add_argument("frame", type=Path, metavar="FRAME", help="a PNG or JPEG frame with no contact")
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
    from tactlab.io.images import read_image, resized
    from tactlab.optics.background_image import Background
    from tactlab.optics.calibration_file import Calibration

    base, photo = load_base(args.base), read_image(args.frame)
    resolution = photo.shape[1], photo.shape[0]
    spec, small = with_camera(base, resolution, metres(args.mm_per_pixel)), working_size(resolution)
    dots = find_dots(resized(photo, small))
    spec = with_dots(spec, dots, Grid(spec.camera.field_of_view, *small))
    background = Background.of(photo if dots is None else without_dots(photo, dots.radius * resolution[0] / small[0]))
    if args.smooth_background:
        background = background._replace(photo=None)
    calibration = replace(Calibration.of(base), resolution=resolution, background=background)
    with sensor_folder(args.out, spec, calibration, args.force):
        return {"markers": list(spec.markers.grid) if dots else None, "sensor": str(args.out)}
