"""Reading columns of numbers as people and spreadsheets write them, with either decimal mark and grouped digits."""

import math
import re
from collections.abc import Sequence

import numpy as np

GAPS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
"""How a missing value is written."""
_SPACED = re.compile(r"(?<=\d)[ '’\xa0\u2009\u202f](?=\d{3}(?!\d))")
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}
"""From the full-width forms of East Asian keyboards, and the typographic minus."""
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    decimal: re.compile(rf"[+-]?([1-9]\d{{0,2}}(\{group}\d\d\d?)*\{group}\d{{3}}|\d*)(\{decimal}\d*)?([eE][+-]?\d+)?")
    for decimal, group in (".,", ",.")
}


class BadNumberError(ValueError):
    """Raised for a cell that can't be read. It says why, and has the cell's `column` and `row`."""

    def __init__(self, column: int, row: int, reason: str) -> None:
        super().__init__(reason)
        self.column, self.row = column, row


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return any(not math.isnan(_value(_tidy(cell), mark)) for mark in ".,")


def parse_columns(columns: Sequence[Sequence[str]], gaps: bool, usual_mark: str | None) -> list[np.ndarray]:
    """Parse columns of cells. With `gaps`, a missing value is NaN.

    In 1,650 or 1.650 the mark may group thousands or start the decimals. The other cells of its column decide, then
    those of the other columns. If none tells, a point is decimal, and so is a comma if it is the `usual_mark`.
    """
    try:
        plain = [np.array(cells, float) for cells in columns]
        if all(np.isfinite(values).all() for values in plain):
            return plain
    except ValueError:
        pass
    tidied = [list(map(_tidy, cells)) for cells in columns]
    marks = [set(filter(None, map(_decimal_mark, cells))) for cells in tidied]
    parsed = [np.empty(len(cells)) for cells in columns]
    for column, (cells, values) in enumerate(zip(tidied, parsed, strict=True)):
        shown = marks[column] or set().union(*marks)
        agreed = next(iter(shown)) if len(shown) == 1 else None
        for row, cell in enumerate(cells):
            mark = _decimal_mark(cell) or agreed or (usual_mark if "," in cell else ".")
            if mark is None:
                plain_forms = f"{cell.replace(',', '')} or {cell.replace(',', '.')}"
                raise BadNumberError(column, row, f"is {cell}, which could be {plain_forms}. Write it as one of these")
            values[row] = value = _value(cell, mark)
            if not math.isfinite(value) and not (gaps and cell.lower() in GAPS):
                raise BadNumberError(column, row, f"must be a number, got {columns[column][row]!r:.40}")
    return parsed


def _tidy(cell: str) -> str:
    plain = _SPACED.sub("", cell.translate(_TO_ASCII).lstrip("'"))
    return f"-{debit[1] or debit[2]}" if (debit := _ACCOUNTING.fullmatch(plain)) else plain


def _decimal_mark(cell: str) -> str | None:
    """The decimal mark that a cell shows by itself, if it does."""
    last = max(cell.rfind("."), cell.rfind(","))
    if last < 0 or _EITHER.fullmatch(cell):
        return None
    return cell[last] if cell.count(cell[last]) == 1 else ".,".replace(cell[last], "")


def _value(cell: str, mark: str) -> float:
    if not _FORMS[mark].fullmatch(cell):
        return math.nan
    try:
        return float(cell.replace(".,".replace(mark, ""), "").replace(",", "."))
    except ValueError:
        return math.nan
