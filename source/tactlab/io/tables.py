"""Reading and writing CSV files. The reader copes with the separators, titles, comments and units of spreadsheets."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tactlab.errors import TactLabError
from tactlab.io.numbers import BadNumberError, is_number, parse_columns
from tactlab.io.text import read_text

MAX_ROWS = 10**6
HEADER_LINES = 200
"""How far down a file its header is looked for."""
_COMMENT = re.compile(r"\s*(#(?!N/A\b|[A-Z/0]+[!?])#*|%+|//)\s*")
"""Starts a comment, unless it is a spreadsheet's error, such as #DIV/0!."""
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_UNIT = re.compile(r"[(\[] *([^()\[\]]{0,12}?) *[)\]]|([^\W\d]{1,3}([ ·*.-]?[^\W\d]{1,2})?|°|%|-|)")


class Table:
    """A CSV file whose header has been found: the line, under any separator, that `rank` gives the highest value.

    A row of units under the header joins its titles, as in "Depth (mm)". `words` help to tell the code page.
    """

    def __init__(self, file: Path, rank: Callable[[list[str]], Any], words: Collection[str] = ()) -> None:
        self._file, text = file, read_text(file, words)
        if (count := text.count("\n")) > MAX_ROWS + HEADER_LINES:
            raise TactLabError(f"{file} has {count:,} lines, and a table may have {MAX_ROWS:,}. Keep every tenth row.")
        self._lines = text.replace("\0", "").split("\n")
        try:
            # Of equal lines the last wins, since a comment above the header may list the columns too.
            self.titles, self._start, self._separator = max(
                self._headers(), key=lambda header: (rank(header[0]), self._starts_data(*header[1:]))
            )
        except csv.Error as error:
            raise TactLabError(f"{file} is not a CSV file: {error}.") from None

    def read(
        self, text: Sequence[int], numbers: Sequence[int], gaps: bool = False
    ) -> tuple[list[list[str]], list[np.ndarray]]:
        """Read the columns of text and those of numbers at these indices. With `gaps`, a missing number is NaN."""
        columns: list[list[str]] = [[] for _ in (*text, *numbers)]
        wanted, lines = list(zip((*text, *numbers), columns, strict=True)), []
        try:
            for line, cells in self._rows(max((*text, *numbers)) + 1, numbers):
                lines.append(line)
                for index, column in wanted:
                    column.append(cells[index].strip())
            figures = list(map(_without_unit, columns[len(text) :], (self.titles[index] for index in numbers)))
            values = parse_columns(figures, gaps, "," if self._separator == ";" else None)
        except BadNumberError as error:
            title = self.titles[numbers[error.column]]
            raise TactLabError(f"{self._file}: line {lines[error.row]}: {title} {error}.") from None
        except csv.Error as error:
            raise TactLabError(f"{self._file} is not a CSV file: {error}.") from None
        return [list(map(_unescaped, column)) for column in columns[: len(text)]], values

    def _headers(self) -> Iterator[tuple[list[str], int, str]]:
        """Each way to read a header: its titles, the index of the line after it, and the separator."""
        for index, line in enumerate(self._lines[:HEADER_LINES]):
            for separator in ",;\t| ":
                titles, below = _cells(_uncommented(line), separator), self._below(index + 1, separator)
                if separator == " " and _COMMENT.match(line) and len(below) == len(titles) + 1:
                    titles.insert(0, "#")  # It heads the rows' numbers.
                yield titles, index + 1, separator
                units = [_UNIT.fullmatch(cell) for cell in _cells(_uncommented(self._line(index + 1)), separator)]
                if (named := [unit[1] or unit[2] for unit in units if unit]) and len(named) == len(units):
                    named += [""] * len(titles)
                    yield list(map(_with_unit, titles, named)), index + 2, separator

    def _line(self, index: int) -> str:
        return self._lines[index] if index < len(self._lines) else ""

    def _below(self, start: int, separator: str) -> list[str]:
        """The cells of the first line from `start` on that is neither blank nor a comment."""
        lines = (line for line in self._lines[start : start + HEADER_LINES] if not _COMMENT.match(line))
        return next(filter(any, (_cells(line, separator) for line in lines)), [])

    def _starts_data(self, start: int, separator: str) -> bool:
        return any(map(is_number, self._below(start, separator)))

    def _rows(self, needed: int, numbers: Sequence[int]) -> Iterator[tuple[int, list[str]]]:
        """The number and the cells of each line that holds data."""
        width = len(self.titles)

        def data(line: str) -> str:
            """A line that starts with a label such as #2 is data, if its numbers are in their places."""
            if not (mark := _COMMENT.match(line)):
                return (line.strip() if self._separator == " " else line) + "\n"
            cells = _cells(line, self._separator)
            is_label = cells[0] == mark[1] if self._separator != " " else False
            is_label = is_label or not mark[0][-1].isspace()
            fits = len(cells) >= needed and not any(cells[width:]) and all(is_number(cells[at]) for at in numbers)
            return line + "\n" if is_label and fits else "\n"

        reader = csv.reader(map(data, self._lines[self._start :]), delimiter=self._separator, skipinitialspace=True)
        for cells in reader:
            if not "".join(cells).strip() or cells == self.titles:  # Joined files repeat the header.
                continue
            line = self._start + reader.line_num
            if len(cells) < needed or "".join(cells[width:]).strip():
                raise TactLabError(f"{self._file}: line {line} has {len(cells)} values, but the header has {width}.")
            yield line, cells


def _last_word(title: str) -> str:
    return re.split(r"[\s_/(\[]", title.rstrip(")] "))[-1]


def _with_unit(title: str, unit: str) -> str:
    return title if unit in ("", "-", _last_word(title)) else f"{title} ({unit})"


def _without_unit(cells: list[str], title: str) -> list[str]:
    """Cells may repeat the unit that their title ends in."""
    if (unit := _last_word(title)) == title or not unit.isalpha():
        return cells
    return [cell.removesuffix(unit).rstrip() or cell for cell in cells]


def read_table(
    file: Path, numbers: Sequence[str], text: Sequence[str] = (), words: Collection[str] = ()
) -> list[tuple[Any, ...]]:
    """Read the named columns of each row: first those of text, then those of numbers. Others are ignored.

    The titles may have any letter case, and units in brackets. `words` are expected in the file, as for `Table`.
    """

    def keys(titles: list[str]) -> list[str]:
        return [re.sub(r"[(\[].*|[\W_]", "", title).lower() for title in titles]

    wanted = [*text, *numbers]
    table = Table(file, lambda titles: len({name.lower() for name in wanted} & set(keys(titles))), words)
    found = keys(table.titles)
    if missing := [name for name in wanted if name.lower() not in found]:
        raise TactLabError(
            f"{file}: it needs a header with the columns {', '.join(wanted)}. Missing: {', '.join(missing)}."
        )
    if repeated := [name for name in wanted if found.count(name.lower()) > 1]:
        raise TactLabError(f"{file} has several columns called {repeated[0]}. Keep one.")
    of_text, of_numbers = ([found.index(name.lower()) for name in names] for names in (text, numbers))
    labels, values = table.read(of_text, of_numbers)
    return list(zip(*labels, *(column.tolist() for column in values), strict=True))


def write_table(file: Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Write a comma-separated UTF-8 file. Text that a spreadsheet would run as a formula gets an apostrophe first."""
    with file.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(map(_escaped, row) for row in (header, *rows))


def _escaped(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) and (cell[0] == "'" or not is_number(cell)) else cell


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _uncommented(line: str) -> str:
    return line[len(mark[0].rstrip()) :] if (mark := _COMMENT.match(line)) else line


def _cells(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
