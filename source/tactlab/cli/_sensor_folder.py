"""Options, unit conversions and progress messages for the commands that write a sensor folder."""

import argparse
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tactlab.errors import TactLabError

if TYPE_CHECKING:
    from tactlab import SensorSpec

BALL_DIAMETERS_MM = (0.5, 100)


def add_folder_options(parser: argparse.ArgumentParser) -> None:
    """Add `--base`, `--out` and `--force`, which name the sensor to start from and the folder to write."""
    group = parser.add_argument_group("sensor folder")
    group.add_argument(
        "--base",
        default="gelsight_mini",
        metavar="NAME|PATH",
        help="the preset or sensor folder that gives everything else, such as the gel (default: %(default)s)",
    )
    group.add_argument("--out", type=Path, required=True, metavar="DIR", help="the sensor folder to write")
    group.add_argument("--force", action="store_true", help="overwrite the sensor in --out")


def load_base(name: str) -> "SensorSpec":
    """Load the sensor that `--base` names. Refuse one with lenses, which a calibration can't describe."""
    from tactlab import SensorSpec

    base = SensorSpec.load(name)
    if base.camera.lenses:
        raise TactLabError(
            f"{base.name} has 'lenses', so its images come from its 'lighting' and not from a calibration. "
            "--base needs a pad with one camera behind it."
        )
    return base


def add_smooth_option(parser: argparse.ArgumentParser) -> None:
    """Add `--smooth-background`, which stores a smooth fit of the background in place of the photograph."""
    parser.add_argument(
        "--smooth-background",
        action="store_true",
        help="keep a smooth fit of the background, without its dust and noise, and no photograph",
    )


def ball_radius(diameter_mm: float) -> float:
    """Convert `--ball-diameter-mm` to a radius [m]. Refuse a size that suggests the wrong unit."""
    low, high = BALL_DIAMETERS_MM
    if not low <= diameter_mm <= high:
        raise TactLabError(
            f"A ball of {diameter_mm:g} mm is outside {low} to {high} mm. Is --ball-diameter-mm in the wrong unit?"
        )
    return diameter_mm / 2e3


def metres(millimetres: float | None) -> float | None:
    """Convert an optional length from millimetres to metres."""
    return None if millimetres is None else millimetres / 1e3


def progress(items: Sequence[Any], stage: str) -> Iterable[Any]:
    """Iterate over `items` with a progress bar on stderr, labelled `stage`."""
    from rich.console import Console
    from rich.progress import track

    return track(items, f"{stage:<21}", console=Console(stderr=True))


def note(message: str) -> None:
    """Print a message on stderr, so that stdout holds only the command's result."""
    print(message, file=sys.stderr)


def note_unused(verb: str, reasons: Mapping[str, str]) -> None:
    """Tell the user which inputs were left out and why, one line each, starting with `verb`."""
    for name, why in reasons.items():
        note(f"{verb} {name}: {why}.")
