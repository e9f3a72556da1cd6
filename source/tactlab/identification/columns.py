"""Reading the columns of a CSV file of poses and readings by name and unit, for `tactlab identify`.

`docs/gradients.md` lists the columns.
"""

import math
import re
from pathlib import Path

import numpy as np

from tactlab.errors import TactLabError
from tactlab.io.tables import Table

_LENGTH = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "um": 1e-6, "µm": 1e-6, "μm": 1e-6}
_FORCE = {"n": 1.0, "mn": 1e-3, "kn": 1e3, "gf": 9.80665e-3, "kgf": 9.80665, "lbf": 4.448222}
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


def read_columns(file: Path) -> dict[str, np.ndarray]:
    """Read each known column, in SI units. An empty reading is NaN, and `trial` stays text."""
    table = Table(file, _rank, words=["µm", "μm", "°", "N·m"])
    columns = _known_columns(file, table.titles)
    trial = [columns.pop("trial")[0]] if "trial" in columns else []
    if not columns:
        raise TactLabError(f"{file} needs a header with a pose and a reading, such as depth_mm and normal_force_N.")
    labels, values = table.read(trial, [index for index, _ in columns.values()], gaps=True)
    if not len(values[0]):
        raise TactLabError(f"{file} has a header, but no rows under it.")
    found = {name: factor * column for (name, (_, factor)), column in zip(columns.items(), values, strict=True)}
    return found | {"trial": np.array(labels[0])} if trial else found


def _rank(titles: list[str]) -> tuple[int, int]:
    """How many of a line's cells are known titles, and how many of those have a known unit."""
    known = list(filter(None, map(_parse, titles)))
    return len(known), sum(unit in _UNITS[pattern][0] for _, pattern, unit in known)


def _known_columns(file: Path, titles: list[str]) -> dict[str, tuple[int, float]]:
    """The index and the unit's factor of each known column."""
    found: dict[str, tuple[int, float]] = {}
    for index, title in enumerate(titles):
        if not (known := _parse(title)):
            continue
        name, pattern, unit = known
        factors, usual = _UNITS[pattern]
        if unit not in factors:
            fault = f"the unknown unit '{unit}'" if unit else "no unit"
            raise TactLabError(f"{file}: the column '{title}' has {fault}. Name it like '{name}_{usual}'.")
        if name in found:
            first = titles[found[name][0]]
            raise TactLabError(f"{file}: the columns '{first}' and '{title}' both give {name}. Keep one.")
        found[name] = index, factors[unit]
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
