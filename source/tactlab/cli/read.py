"""Read depth, marker motion and force from a sensor's camera frames, real or simulated.

Each frame gives NAME.npz, in SI units and pixels. readings.csv lists their depths and forces, and readings.png
shows the deepest.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tactlab.errors import TactLabError

if TYPE_CHECKING:
    import numpy as np

    from tactlab import TactileReader

FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tactlab read`."""
    parser.add_argument("frames", type=Path, metavar="FRAMES", help="a folder of images, one image, or a video")
    parser.add_argument(
        "--sensor", required=True, metavar="NAME|PATH", help="the preset or sensor folder that took them"
    )
    parser.add_argument(
        "--background",
        type=Path,
        metavar="FRAME",
        help="a recent image with no contact (default: the folder's background.png, or else the sensor's own)",
    )
    parser.add_argument("--out", type=Path, default=Path("outputs/read"), metavar="DIR", help="default: %(default)s")


def run(args: argparse.Namespace) -> dict[str, Any]:
    """Read every frame, write what it shows, and return the peak depths [m] and normal forces [N]."""
    from rich.console import Console
    from rich.progress import track

    from tactlab import SensorSpec
    from tactlab.io.images import read_image
    from tactlab.reading.sources import FrameSource

    spec, frames, console = SensorSpec.load(args.sensor), FrameSource(args.frames), Console(stderr=True)
    if args.out.resolve() == args.frames.resolve():
        raise TactLabError("--out must be another folder than that of the frames.")
    background = read_image(file) if (file := args.background or frames.background) else None
    args.out.mkdir(parents=True, exist_ok=True)

    # These bring torch, which takes seconds to import: a mistake in the arguments shouldn't wait for that.
    from tactlab import TactileReader
    from tactlab.ui.reading_picture import draw_reading

    with console.status("Learning from rendered presses"):
        reader = TactileReader(spec, background)
    names, depths, forces, peak = [], [], [], -1.0
    for name, frame in track(frames, "Reading", total=frames.count, console=console):
        arrays = _read(reader, name, frame, args.out)
        names.append(name)
        depths.append(float(arrays["height"].max()))
        forces.append(arrays["force"].tolist())
        if depths[-1] > peak:
            peak, deepest = depths[-1], (name, frame, arrays)
    _write_table(table := args.out / "readings.csv", names, depths, forces)
    draw_reading(picture := args.out / "readings.png", *deepest, depths)
    files = {"table": str(table), "picture": str(picture)}
    if not args.json:
        return {"frames": len(names), "deepest": deepest[0], "its_depth_mm": 1e3 * peak, **files}
    return {"frames": names, "peak_depth": depths, "normal_force": [0 - force[2] for force in forces], **files}


def _read(reader: "TactileReader", name: str, frame: "np.ndarray", folder: Path) -> "dict[str, np.ndarray]":
    """Read one frame, and store its arrays."""
    import numpy as np

    from tactlab.io.atomic_write import atomic_write

    try:
        reading = reader.read(frame)
    except TactLabError as error:
        raise TactLabError(f"{name}: {error}") from None
    fields = ["height", "force"] + ["marker_rest", "marker_motion", "marker_found"] * reader.spec.markers.printed
    arrays = {field: getattr(reading, field)[0].numpy() for field in fields}
    with atomic_write(folder / f"{name}.npz") as draft:
        np.savez(draft, format_version=FORMAT_VERSION, **arrays)
    return arrays


def _write_table(file: Path, names: list[str], depths: list[float], forces: list[list[float]]) -> None:
    from tactlab.io.atomic_write import atomic_write
    from tactlab.io.tables import write_table

    rows = zip(names, depths, forces, strict=True)
    cells = ([name, *(f"{value:.4f}" for value in (1e3 * depth, *force))] for name, depth, force in rows)
    with atomic_write(file) as draft:
        write_table(draft, ["frame", "depth_mm", "force_x_N", "force_y_N", "force_z_N"], cells)
