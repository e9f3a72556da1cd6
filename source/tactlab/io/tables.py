"""Reading and writing CSV files. The reader copes with the separators, titles and decimal commas of spreadsheets."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from tactlab.errors import TactLabError
from tactlab.io.text import read_text

COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")
"""Starts a comment, unless it is a spreadsheet's error, such as #DIV/0!."""


def read_table(file: Path, numbers: Sequence[str], text: Sequence[str] = ()) -> list[list[Any]]:
    """Read the named columns of each row: first those of text, then those of numbers. Others are ignored.

    The header may have a title above it, any letter case, and units in brackets. It decides the separator.
    """
    lines, wanted = read_text(file).split("\n"), [*text, *numbers]
    try:
        start, separator, columns = _find_header(lines, wanted)
        reader, rows = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True), []
        width = len(next(reader))
        for cells in reader:
            cells, where = [cell.strip() for cell in cells], f"line {start + reader.line_num}"
            if not any(cells) or COMMENT.match(cells[0]):
                continue
            if len(cells) <= max(columns) or any(cells[width:]):
                raise TactLabError(f"{where} has {len(cells)} values, but the header has {width}.")
            row = dict(zip(wanted, (cells[column] for column in columns), strict=True))
            rows.append([*(row[name] for name in text), *(_number(row[name], name, where) for name in numbers)])
    except (TactLabError, csv.Error) as error:
        raise TactLabError(f"{file}: {error}") from None
    return rows


def write_table(file: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a header and rows as a comma-separated UTF-8 file."""
    with file.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([header, *rows])


def _find_header(lines: list[str], wanted: list[str]) -> tuple[int, str, list[int]]:
    """The header's line, its separator, and the index of each wanted column."""
    missing = wanted
    for start, line in enumerate(lines[:20]):
        for separator in ",;\t| ":
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            names = [re.sub(r"[(\[].*|[\W_]", "", cell).lower() for cell in cells]
            absent = [name for name in wanted if name.lower() not in names]
            if not absent:
                return start, separator, [names.index(name.lower()) for name in wanted]
            missing = min(missing, absent, key=len)
    raise TactLabError(f"it needs a header with the columns {', '.join(wanted)}. Missing: {', '.join(missing)}.")


def _number(cell: str, name: str, where: str) -> float:
    try:
        number = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise TactLabError(f"{where}: {name} must be a number, got {cell!r:.40}.")
    return number
