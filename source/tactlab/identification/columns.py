"""Reading the columns of a CSV file of poses and readings by name and unit, for `tactlab identify`.

`docs/gradients.md` lists the columns.
"""

import csv
import math
import re
from pathlib import Path

import numpy as np

from tactlab.errors import TactLabError
from tactlab.io.tables import _number, read_table
from tactlab.io.text import read_text

_LENGTH = {"mm": 1e-3, "m": 1.0, "um": 1e-6, "µm": 1e-6, "μm": 1e-6}
_FORCE = {"n": 1.0, "mn": 1e-3}
_TORQUE = {"nm": 1.0, "nmm": 1e-3, "mnm": 1e-3}
_UNITS = {
    "depth|x|y|z": (_LENGTH, "mm"),
    "twist": ({"deg": math.pi / 180, "°": math.pi / 180, "rad": 1.0}, "deg"),
    "normal_force|force_[xyz]": (_FORCE, "N"),
    "torque_[xyz]": (_TORQUE, "Nm"),
    r"marker\d+_[xy]": ({"px": 1.0}, "px"),
    "q[xyzw]|trial": ({"": 1.0}, ""),
}
"""For each pattern of names: the factors to SI by unit, and the unit to suggest."""
_GAPS = ("", "nan", "na", "n/a", "#n/a")


def read_columns(file: Path) -> dict[str, np.ndarray]:
    """Read each known column, in SI units. An empty reading is NaN, and `trial` stays text."""
    columns = _header(file)
    keys = [re.sub(r"[(\[].*|[\W_]", "", title).lower() for title, _ in columns.values()]
    rows = read_table(file, [], text=keys)
    if not rows:
        raise TactLabError(f"{file} has a header, but no rows under it.")
    return {
        name: np.array(cells) if name == "trial" else factor * _numbers(cells, title, file)
        for (name, (title, factor)), cells in zip(columns.items(), zip(*rows, strict=True), strict=True)
    }


def _header(file: Path) -> dict[str, tuple[str, float]]:
    """The title and the unit's factor of each known column, from the line that has the most of them."""
    candidates = (
        [
            (title.strip(), *known)
            for title in next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
            if (known := _parse(title))
        ]
        for line in read_text(file).replace("\0", "").split("\n")[:20]
        for mark in ",;\t| "
    )
    found: dict[str, tuple[str, float]] = {}
    try:
        best = max(candidates, key=lambda cells: (len(cells), sum(bool(unit) for *_, unit in cells)))
    except csv.Error as error:
        raise TactLabError(f"{file} is not a CSV file: {error}.") from None
    for title, name, pattern, unit in best:
        factors, usual = _UNITS[pattern]
        if unit not in factors:
            fault = f"the unknown unit '{unit}'" if unit else "no unit"
            raise TactLabError(f"{file}: the column '{title}' has {fault}. Name it like '{name}_{usual}'.")
        if name in found:
            raise TactLabError(f"{file}: the columns '{found[name][0]}' and '{title}' both give {name}. Keep one.")
        found[name] = title, factors[unit]
    if not found:
        raise TactLabError(f"{file} needs a header with a pose and a reading, such as depth_mm and normal_force_N.")
    return found


def _parse(title: str) -> tuple[str, str, str] | None:
    """The name, its pattern and the unit, of a title such as 'force_x_N' or 'Normal force (mN)'."""
    words = re.sub(r"[\s_()\[\]/·*.#-]+", "_", title.lower()).strip("_").replace("marker_", "marker")
    for pattern, (factors, _) in _UNITS.items():
        if match := re.fullmatch(f"({pattern})(?:_(.*))?", words):
            unit = (match[2] or "").replace("_", "")
            # A long tail outside brackets belongs to another quantity, such as x_speed.
            meant_as_unit = len(unit) <= 4 or re.search(rf"[(\[] *{re.escape(unit)} *[)\]]", title.lower())
            if unit in factors or (meant_as_unit and "" not in factors):
                return match[1], pattern, unit
    return None


def _numbers(cells: tuple[str, ...], title: str, file: Path) -> np.ndarray:
    return np.array(
        [
            np.nan if cell.lower() in _GAPS else _number(cell, title, f"{file}, row {row} of the data")
            for row, cell in enumerate(cells, 1)
        ]
    )
