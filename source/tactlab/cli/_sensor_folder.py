"""What the commands that write a sensor folder share."""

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
    from tactlab import SensorSpec

    base = SensorSpec.load(name)
    if base.camera.lenses:
        raise TactLabError(
            f"{base.name} has 'lenses', so its images come from its 'lighting' and not from a calibration. "
            "--base needs a pad with one camera behind it."
        )
    return base


def add_smooth_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--smooth-background",
        action="store_true",
        help="keep a smooth fit of the background, without its dust and noise, and no photograph",
    )


def ball_radius(diameter_mm: float) -> float:
    """[m]"""
    low, high = BALL_DIAMETERS_MM
    if not low <= diameter_mm <= high:
        raise TactLabError(
            f"A ball of {diameter_mm:g} mm is outside {low} to {high} mm. Is --ball-diameter-mm in the wrong unit?"
        )
    return diameter_mm / 2e3


def metres(millimetres: float | None) -> float | None:
    return None if millimetres is None else millimetres / 1e3


def progress(items: Sequence[Any], stage: str) -> Iterable[Any]:
    from rich.console import Console
    from rich.progress import track

    return track(items, f"{stage:<21}", console=Console(stderr=True))


def note(message: str) -> None:
    print(message, file=sys.stderr)


def note_unused(verb: str, reasons: Mapping[str, str]) -> None:
    for name, why in reasons.items():
        note(f"{verb} {name}: {why}.")
