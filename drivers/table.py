"""Tables in delimited text, as programs and spreadsheets in any locale save them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.text import read_text

MAX_BYTES = 500_000_000
# The comma comes last: beside another delimiter it is a decimal comma.
_DELIMITERS = ("\t", ";", "|", ",")
_LINES_TO_JUDGE_BY = 200
_LONG_ROW_BYTES, _MOST_TITLE_LINES = 8192, 12
_UNIT = re.compile(r"[(\[].*[)\]]|[mnuµμ]?[Vs]|sec|-|")
_MISSING = frozenset({"", "na", "n/a", "#n/a", "null"})

_Row = tuple[int, list[str]]


@dataclass(frozen=True, slots=True)
class Table:
    path: Path
    names: tuple[str, ...]
    line_numbers: tuple[int, ...]
    columns: tuple[tuple[str, ...], ...]
    warnings: tuple[str, ...]

    def holds_only_text(self, column: int) -> bool:
        filled = (cell for cell in self.columns[column] if cell.strip().lower() not in _MISSING)
        first = next(filled, "")
        return parse_number(first) is None and all(parse_number(cell) is None for cell in filled)

    def numbers(self, column: int) -> Floats:
        """A column as numbers, with NaN for empty cells."""
        cells = self.columns[column]
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            numbers = [parse_number(cell) for cell in cells]
        if None in numbers:
            row = numbers.index(None)
            raise InputError(
                f"{self.path}, line {self.line_numbers[row]}, column {self.names[column]!r}: "
                f"{cells[row]!r} is not a plain number, such as -1234.5 or -1234,5."
            )
        return np.array(numbers, dtype=np.float64)


def parse_number(cell: str) -> float | None:
    """NaN for an empty cell, and None for text."""
    text = cell.strip().replace("−", "-")
    if text.lower() in _MISSING:
        return math.nan
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def read_table(path: Path, *, words_too: bool = False) -> Table:
    """Titles above the header, empty rows, and empty columns without a name are passed over.

    A row of units under the header joins the names, as in `Cz (mV)`. With `words_too`, rows need
    hold no number, and the header is the first row that is as good as full.
    """
    lines = read_text(path, MAX_BYTES).split("\n")
    try:
        delimiter, width = _layout(lines, path)
        rows = list(_rows(lines, delimiter))
    except csv.Error as error:
        raise InputError(f"{path}: not a readable table: {error}") from error
    start = (_first_full_row if words_too else _header_position)(rows, width, path)
    header, body, warnings = rows[start][1], rows[start + 1 :], []
    if start and _are_units(header) and len(rows[start - 1][1]) == len(header):
        header = list(map(_with_unit, rows[start - 1][1], header))
    while not header[-1].strip():
        header.pop()
    if len(body[-1][1]) < len(header):
        warnings.append(f"{path}: line {body.pop()[0]}, the last, is cut short and was left out")
    for line, cells in body:
        if len(cells) < len(header) or any(cell.strip() for cell in cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells, but the header on line "
                f"{rows[start][0]} has {len(header)}."
            )
    named = zip(header, zip(*(cells for _, cells in body), strict=False), strict=False)
    kept = [(name.strip(), cells) for name, cells in named if name.strip() or any(cells)]
    return Table(
        path,
        names=tuple(name for name, _ in kept),
        line_numbers=tuple(line for line, _ in body),
        columns=tuple(cells for _, cells in kept),
        warnings=tuple(warnings),
    )


def read_long_rows(path: Path, count: int) -> Floats | None:
    """The numbers of a file that has just `count` long rows of them, or else None.

    A cell that holds no number is NaN, and columns without any are left out.
    """
    try:
        with path.open("rb") as file:
            if len(file.read(_LONG_ROW_BYTES).splitlines()) > _MOST_TITLE_LINES:
                return None
        lines = read_text(path, MAX_BYTES).split("\n")
        delimiter, width = _layout(lines, path)
        rows = [cells for _, cells in islice(_rows(lines, delimiter), count + _MOST_TITLE_LINES)]
    except (OSError, csv.Error):  # `read_table` will say what is wrong
        return None
    cells = [[parse_number(cell) if cell.strip() else None for cell in row] for row in rows]
    long = [row for row in cells if 2 * (len(row) - row.count(None)) > width]
    if len(long) != count or len(set(map(len, long))) != 1:
        return None
    numbers = np.array(long, dtype=float)
    return np.asarray(numbers[:, np.isfinite(numbers).any(axis=0)])


def _rows(lines: list[str], delimiter: str) -> Iterator[_Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader if "".join(cells).strip())


def _layout(lines: list[str], path: Path) -> tuple[str, int]:
    """The delimiter, and the number of cells that most rows have."""
    sample = list(islice(filter(str.strip, lines), _LINES_TO_JUDGE_BY))
    for delimiter in (one for one in _DELIMITERS if any(one in line for line in sample)):
        widths = Counter(len(cells) for _, cells in _rows(sample, delimiter))
        if widths and (width := max(widths, key=lambda n: (widths[n], n))) > 1:
            return delimiter, width
    raise InputError(f"{path}: no columns found. Separate them by commas, semicolons or tabs.")


def _are_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell.strip()) for cell in cells)


def _with_unit(name: str, unit: str) -> str:
    bare = unit.strip(" ()[]-")
    return f"{name.strip()} ({bare})" if bare else name


def _first_full_row(rows: list[_Row], width: int, path: Path) -> int:
    for position, (_, cells) in enumerate(rows[:-1]):
        if len(cells) >= width and 2 * sum(bool(cell.strip()) for cell in cells) > len(cells):
            return position
    raise InputError(f"{path}: no header with rows under it found.")


def _header_position(rows: list[_Row], width: int, path: Path) -> int:
    """The header is the last row of names before the first full row with a number in it."""
    for position, (line, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell.strip()]
        has_number = any(parse_number(cell) is not None for cell in filled)
        if has_number and len(cells) >= width and 2 * len(filled) > len(cells):
            if position == 0:
                raise InputError(f"{path}, line {line}: numbers where the header should be.")
            return position - 1
    raise InputError(f"{path}: no rows of numbers found under a header.")
