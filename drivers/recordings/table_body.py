"""The rows of a table of samples, read a piece at a time so that any length fits in memory."""

import math
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import plain
from somatwin.drivers.recordings.recording import Spool
from somatwin.drivers.recordings.table_head import COMMENT_MARKS, Head
from somatwin.drivers.table import Row, layout_of, parse_number, rows_of
from somatwin.drivers.text import read_lines

_MOST_TITLE_LINES = _MOST_FOOTER_LINES = 12
_LEAST_LONG_ROW = 100
_TIME_OF_DAY = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?) ?([ap]m)?", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")


def seconds_of_day(cell: str) -> float | None:
    """The date is left aside, as 01/02 could be either month."""
    if not (parts := _TIME_OF_DAY.search(cell)):
        return None if cell.strip() else math.nan
    hours, half = float(parts[1] or 0), (parts[4] or "").lower()
    hours = hours % 12 + 12 * (half == "pm") if half else hours
    return 3600 * hours + 60 * float(parts[2]) + float(parts[3].replace(",", "."))


class EventRow(NamedTuple):
    """A row that holds an event and no sample."""

    next_sample: int
    cells: dict[int, float]
    """Those of the columns that are not signal, as in `Body.columns`."""
    text: str = ""
    """The event, if the row is too short for it to stand in a column."""


@dataclass(eq=False)
class Body:
    """Every cell becomes a number. That of a label is its position in `labels`."""

    head: Head
    signals: Sequence[int]
    eeg: Collection[int]
    """Text in one of these columns is a mistake, unless it holds nothing else."""
    labelled: Collection[int]
    clocks: Collection[int]
    labels: dict[str, int] = field(default_factory=lambda: {"": 0})
    event_rows: list[EventRow] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)
    """The samples before which the header stands again."""
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        head, count = self.head, len(self.head.names)
        self.spool = Spool(np.dtype(np.float64), len(self.signals))
        self._pieces: dict[int, list[Floats]] = {
            column: [] for column in range(count) if column not in self.signals
        }
        self._with_numbers = np.zeros(count, dtype=bool)
        self._first_texts: dict[int, tuple[int, str]] = {}
        numbers = [len(head.numbers(column)) for column in range(count)]
        self._holed = [column for column in range(count) if numbers[column] < max(numbers)]
        # Some programs leave out the last cells of a row, if they would be empty.
        filled = [n for n in range(count) if n in self.eeg or numbers[n] > 1]
        self._least_cells = min(count, max(head.width, max(filled, default=0) + 1))
        self.times_of_day = {n for n in self.clocks if ":" in "".join(head.cells(n)[:1])}
        self._special: dict[int, Callable[[str], float | None]] = {
            **dict.fromkeys(self.labelled, self._label),
            **dict.fromkeys(self.times_of_day, seconds_of_day),
        }
        for before, lines, is_last in _pieces_under_header(head):
            values = None if is_last else self._at_once(lines)
            if values is None:
                self._cell_by_cell(lines, before, is_last=is_last)
            else:
                self._keep(values)

    def column(self, column: int) -> Floats:
        """Of one that is not signal."""
        return np.concatenate([np.empty(0), *self._pieces[column]])

    @property
    def text_columns(self) -> list[int]:
        return [column for column in sorted(self._first_texts) if not self._with_numbers[column]]

    def problem_in(self, column: int) -> str | None:
        if column not in self._first_texts:
            return None
        line, cell = self._first_texts[column]
        return (
            f"line {line}, column {self.head.names[column]!r}: {plain(cell)!r} is not a plain "
            "number, such as -1234.5 or -1234,5"
        )

    def _label(self, cell: str) -> float:
        return self.labels.setdefault(cell.strip(), len(self.labels))

    def _at_once(self, lines: list[str]) -> Floats | None:
        """NumPy's parser is several times as fast, but takes only regular rows of numbers."""
        head, count = self.head, len(self.head.names)
        if self.head.decimal_mark == "," or not any(lines):
            return None
        converters = dict.fromkeys(self._holed, head.number) | self._special
        for column in self.text_columns:
            converters[column] = lambda cell: math.nan if parse_number(cell) is None else None
        try:
            with warnings.catch_warnings(action="ignore"):
                values = np.loadtxt(
                    lines,
                    delimiter=None if head.delimiter == " " else head.delimiter,
                    converters={n: _strict(one) for n, one in converters.items() if n < head.width},
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                )
        except (ValueError, TypeError):
            return None
        return values if values.shape[1] == count else None

    def _cell_by_cell(self, lines: list[str], before: int, *, is_last: bool) -> None:
        head, count = self.head, len(self.head.names)
        rows = list(rows_of(lines, head.delimiter, head.path, before))
        if is_last:
            self._drop_footer(rows)
        regular: list[Row] = []
        for line, cells in rows:
            if _is_comment(cells):
                continue
            if self._is_header(cells) or self._is_short_event(cells):
                self._convert(regular)
                regular = []
                self._note_between_samples(cells)
            elif len(cells) < self._least_cells or "".join(cells[count:]).strip():
                raise InputError(
                    f"{head.path}, line {line}: {len(cells)} cells, but the table has {count} "
                    "columns. Mend or delete that line."
                )
            else:
                regular.append((line, cells + [""] * (count - len(cells))))
        self._convert(regular)

    def _is_header(self, cells: list[str]) -> bool:
        first = self.head.names[:2]
        return len(cells) >= len(first) and all(map(str.__eq__, map(str.strip, cells), first))

    def _is_short_event(self, cells: list[str]) -> bool:
        """A time and a text, in a table whose rows begin with a time."""
        if 0 not in self.clocks or not 2 == len(cells) < self._least_cells:
            return False
        has_time = self._special.get(0, self.head.number)(cells[0]) is not None
        return has_time and any(map(str.isalpha, cells[1])) and self.head.number(cells[1]) is None

    def _note_between_samples(self, cells: list[str]) -> None:
        if self._is_header(cells):
            self.restarts.append(self.spool.samples)
        else:
            time = self._special.get(0, self.head.number)(cells[0]) or 0.0
            self.event_rows.append(EventRow(self.spool.samples, {0: time}, cells[1]))

    def _drop_footer(self, rows: list[Row]) -> None:
        head = self.head
        columns = [n for n in range(self._least_cells) if n not in self.labelled]
        numeric = [n for n in columns if n in self.times_of_day or len(head.numbers(n)) > 1]
        dropped = []
        while rows and not self._is_short_event(cells := rows[-1][1]):
            numbers = (self._special.get(n, head.number)(cells[n]) for n in numeric)
            if len(cells) >= self._least_cells and None not in numbers:
                break
            line, _ = rows.pop()
            dropped += [] if _is_comment(cells) else [line]
        if dropped and len(self.head.rows) <= len(dropped):
            raise InputError(
                f"{self.head.path}, line {dropped[-1]}: {self.head.width} cells, but the header "
                f"has {len(self.head.names)}."
            )
        if dropped:
            self.notes.append(
                f"from line {dropped[-1]} on it is cut short or holds no sample, and was left out"
            )

    def _convert(self, rows: list[Row]) -> None:
        if not rows:
            return
        values = np.empty((len(rows), len(self.head.names)), order="F")
        for column, cells in zip(
            range(values.shape[1]), zip(*(cells for _, cells in rows), strict=False), strict=False
        ):
            if column not in self._special and (numbers := self._plain(cells)) is not None:
                values[:, column] = numbers
                continue
            parsed = list(map(self._special.get(column, self.head.number), cells))
            if None in parsed:
                row = parsed.index(None)
                self._first_texts.setdefault(column, (rows[row][0], cells[row]))
            values[:, column] = np.array(parsed, dtype=np.float64)
        self._keep(values)

    def _plain(self, cells: Sequence[str]) -> Floats | None:
        if self.head.decimal_mark == ",":
            if "." in (joined := "\n".join(cells)):
                return None
            cells = joined.replace(",", ".").split("\n") if len(cells) > 1 else ["?"]
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            return None

    def _keep(self, values: Floats) -> None:
        self._with_numbers |= ~np.isnan(values).all(axis=0)
        for column in sorted(self._first_texts.keys() & self.eeg):
            if self._with_numbers[column]:
                raise InputError(f"{self.head.path}, {self.problem_in(column)}.")
        is_empty = np.isnan(values[:, list(self.eeg or self.signals)]).all(axis=1)
        has_label = values[:, list(self.labelled)].any(axis=1)
        # Among missing samples, a row with a label is one of them.
        is_missing = np.pad(is_empty & ~has_label, 1)
        is_event = is_empty & has_label & ~is_missing[:-2] & ~is_missing[2:]
        is_event &= ~np.isin(values[:, list(self.labelled)], self._idle_labels()).all(axis=1)
        for count, row in enumerate(np.flatnonzero(is_event).tolist()):
            cells = {column: float(values[row, column]) for column in self._pieces}
            self.event_rows.append(EventRow(self.spool.samples + row - count, cells))
        values = values[~is_event]
        self.spool.append(values[:, list(self.signals)])
        for column, pieces in self._pieces.items():
            pieces.append(values[:, column].copy())

    def _idle_labels(self) -> list[int]:
        return [self.labels.get(cell, 0) for cell in ("", "0", "0.0", "0,0", "nan", "NaN")]


def _is_comment(cells: list[str]) -> bool:
    first = cells[0].strip()
    is_value = _SPREADSHEET_ERROR.fullmatch(first) or first.lower() == "#n/a"
    return first.startswith(COMMENT_MARKS) and not is_value


def _strict(convert: Callable[[str], float | None]) -> Callable[[str], float]:
    """NumPy would take None for NaN."""

    def converted(cell: str) -> float:
        if (number := convert(cell)) is None:
            raise ValueError(cell)
        return number

    return converted


def _pieces_under_header(head: Head) -> Iterator[tuple[int, list[str], bool]]:
    """How many lines precede each, its lines, and whether it is the file's very end."""
    before, skip, held = head.header_line, head.header_line, list[str]()
    for lines in read_lines(head.path):
        held, skip = held + lines[skip:], max(0, skip - len(lines))
        filled = (n for n in reversed(range(len(held))) if held[n].strip(' \t,;|"'))
        if ready := next(islice(filled, _MOST_FOOTER_LINES, None), 0):
            yield before, held[:ready], False
            before, held = before + ready, held[ready:]
    yield before, held, True


def read_long_rows(path: Path, count: int) -> Floats | None:
    """The numbers of a file that has just `count` long rows of them, or else None.

    A cell that holds no number is NaN, and columns without any are left out.
    """
    most = count + _MOST_TITLE_LINES
    filled = (line for line in chain.from_iterable(read_lines(path)) if line.strip(' \t,;|"'))
    lines = list(islice(filled, most + 1))
    if not count <= len(lines) <= most:
        return None
    delimiter, width = layout_of(lines, path)
    rows = [cells for _, cells in rows_of(lines, delimiter, path)]
    cells = [[parse_number(cell) if cell.strip() else None for cell in row] for row in rows]
    long = [row for row in cells if 2 * (len(row) - row.count(None)) > max(width, _LEAST_LONG_ROW)]
    if len(long) != count or len(set(map(len, long))) != 1:
        return None
    numbers = np.array(long, dtype=float)
    return np.asarray(numbers[:, np.isfinite(numbers).any(axis=0)])
