"""The file `labels.csv`, which gives the circle of the ball's contact in each calibration frame."""

from collections.abc import Collection, Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from unicodedata import normalize

from tactlab.errors import TactLabError
from tactlab.io.tables import read_table, write_table


class Circle(NamedTuple):
    """The centre and radius of a contact in an image [px]. The top-left pixel's centre is (0, 0)."""

    cx: float
    cy: float
    r: float

    def scaled(self, factor: float) -> "Circle":
        """Return the same circle in an image that is `factor` times as large."""
        return Circle((self.cx + 0.5) * factor - 0.5, (self.cy + 0.5) * factor - 0.5, self.r * factor)


def read_labels(file: Path, names: Collection[str]) -> tuple[dict[str, Circle], list[str]]:
    """Read the circle of each of the named frames. Also return the labels that match no frame."""
    circles, unmatched = {}, []
    stems = [normalize("NFC", PurePosixPath(name).stem) for name in names]
    for label, *numbers in read_table(file, text=["file"], numbers=Circle._fields, words=stems):
        circle = Circle(*numbers)
        if not label:
            raise TactLabError(f"{file}: the circle at {circle.cx:g}, {circle.cy:g} has no file name.")
        if circle.r < 1:
            raise TactLabError(f"{file}: the radius of {label} is {circle.r:g}, but circles are in pixels.")
        found = [name for name in names if name == label] or [name for name in names if _means(label, name)]
        if len(found) > 1:
            raise TactLabError(f"{file}: '{label}' could be {found[0]} or {found[1]}. Give its path in the folder.")
        if found and found[0] in circles:
            raise TactLabError(f"{file} has two circles for {found[0]}.")
        if found:
            circles[found[0]] = circle
        else:
            unmatched.append(label)
    return circles, unmatched


def write_labels(file: Path, circles: Mapping[str, Circle]) -> None:
    """Write each frame's circle as a row of a CSV file that `read_labels` reads."""
    write_table(file, ["file", *Circle._fields], [[name, *(f"{n:.1f}" for n in c)] for name, c in circles.items()])


def _means(label: str, name: str) -> bool:
    """Whether a label is the file's path, a longer or shorter form of it, its stem, or its own folder."""
    # macOS stores a file name's accents as separate characters, and pasted names have no-break spaces.
    given, path = (PurePosixPath(normalize("NFKC", text).lower().replace("\\", "/")) for text in (label, name))
    shared = min(len(given.parts), len(path.parts))
    return given.parts[-shared:] == path.parts[-shared:] or given in (path.with_suffix(""), path.parent)
