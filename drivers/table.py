"""Tables in delimited text, as programs and spreadsheets in any locale save them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.text import read_text

_MAX_BYTES = 500_000_000
# The comma comes late: beside another delimiter it is a decimal comma.
_DELIMITERS = ("\t", ";", "|", ",", " ")
LINES_TO_JUDGE_BY = 200
_UNIT = re.compile(r"[(\[].*[)\]]|[mnuµμ\udcb5]?[Vs]|sec|-|")
_MISSING = frozenset({"", "na", "n/a", "#n/a", "null"})

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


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


def read_table(path: Path) -> Table:
    """A table that is small enough to be held as text.

    The header is the first row that is as good as full. Titles above it, empty rows, and empty
    columns without a name are passed over.
    """
    lines = read_text(path, _MAX_BYTES).split("\n")
    delimiter, width = layout_of(lines, path)
    rows = list(rows_of(lines, delimiter, path))
    start = _first_full_row(rows, width, path)
    header, body, warnings = rows[start][1], rows[start + 1 :], []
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


def rows_of(lines: Iterable[str], delimiter: str, path: Path, before: int = 0) -> Iterator[Row]:
    """Those that are not empty. `before` is the number of lines that precede `lines`."""
    if delimiter == " ":
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((before + reader.line_num, cells) for cells in reader if "".join(cells).strip())
    except csv.Error as error:
        raise InputError(f"{path}: not a readable table: {error}") from error


def layout_of(lines: Iterable[str], path: Path) -> tuple[str, int]:
    """The delimiter, and the number of cells that most rows have."""
    sample = list(islice(filter(str.strip, lines), LINES_TO_JUDGE_BY))
    for delimiter in (one for one in _DELIMITERS if any(one in line for line in sample)):
        try:
            widths = Counter(len(cells) for _, cells in rows_of(sample, delimiter, path))
        except InputError:  # with this delimiter, a long line is one enormous cell
            continue
        if widths and (width := max(widths, key=lambda n: (widths[n], n))) > 1:
            return delimiter, width
    raise InputError(f"{path}: no columns found. Separate them by commas, semicolons or tabs.")


def are_units(cells: Sequence[str]) -> bool:
    return all(_UNIT.fullmatch(cell.strip()) for cell in cells)


def is_full(cells: Sequence[str], width: int) -> bool:
    return len(cells) >= width and 2 * sum(bool(cell.strip()) for cell in cells) > len(cells)


def _first_full_row(rows: list[Row], width: int, path: Path) -> int:
    for position, (_, cells) in enumerate(rows[:-1]):
        if is_full(cells, width):
            return position
    raise InputError(f"{path}: no header with rows under it found.")
