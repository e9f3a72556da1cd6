"""Make a sensor folder from a Taxim or TacSL calibration.

The folder needs polycalib.npz, and either Taxim's dataPack.npz or TacSL's bg.jpg. Nothing in it is ever unpickled.
"""

import argparse
from pathlib import Path
from typing import Any

from tactlab.cli._options import positive
from tactlab.cli._sensor_folder import add_folder_options, load_base, metres, note_unused
from tactlab.errors import TactLabError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab convert`."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="the Taxim or TacSL calibration")
    parser.add_argument("--mm-per-pixel", type=positive, metavar="S", help="default: from the folder's params.json")
    add_folder_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Write the converted sensor folder, and return its path, its resolution and the files that were skipped."""
    from tactlab.calibration.camera import with_camera
    from tactlab.calibration.folder import sensor_folder
    from tactlab.calibration.taxim_import import TaximFolder

    source = TaximFolder(args.folder)
    pixel_size = metres(args.mm_per_pixel) or source.pixel_size
    if pixel_size is None:
        raise TactLabError(
            f"{args.folder} doesn't give its scale. Add --mm-per-pixel, as in your TacSL or Taxim config."
        )
    spec = with_camera(load_base(args.base), source.resolution, pixel_size)
    with sensor_folder(args.out, spec, source.calibration(), args.force):
        note_unused("Skipped", source.skipped)
    return {"resolution": list(source.resolution), "skipped": list(source.skipped), "sensor": str(args.out)}
