"""The top of a table of samples: its titles, its header, and the program that wrote it.

Some programs write no header, or keep the names and the rate in a title. docs/recordings.md has
their layouts.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import numbered_channels
from somatwin.drivers.table import (
    LINES_TO_JUDGE_BY,
    Row,
    are_units,
    is_full,
    layout_of,
    parse_number,
    rows_of,
)
from somatwin.drivers.text import read_lines

COMMENT_MARKS = ("%", "#", "```")
_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|\bsampling|\bfs|\bsrate|\bsfreq|^time)"
    r"(?: ?[(\[]hz[)\]])?[ :=\t]+(?:eeg_)?(\d+(?:[.,]\d+)?) ?(k?)",
    re.IGNORECASE,
)
_NEGATIVE = re.compile(r"\((.+)\)|(.+)[-−]")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?!\1)([.,]\d+)?")
_DECIMAL = re.compile(r"[-+−]?\d*([.,])\d+")
_UNIX_SECONDS = range(10**9, 4 * 10**9)
# For each width of BrainFlow's files, the EEG channels of the boards that have it. From the board
# descriptions of BrainFlow 5.24.
_BRAINFLOW_CHANNELS = {7: 4, 8: 4, 13: 8, 14: 8, 15: 4, 17: 8, 24: 8, 32: 16, 36: 32, 70: 64}
_GANGLION_WIDTH = 15
_UNICORN = (
    *(f"EEG {number}" for number in range(1, 9)),
    *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
    *("Battery Level", "Counter", "Validation Indicator"),
)
_UNICORN_RATE_HZ = 250.0


@dataclass(frozen=True, slots=True)
class Head:
    path: Path
    delimiter: str
    titles: str
    names: tuple[str, ...]
    header_line: int
    """The last line that holds no sample."""
    rows: Sequence[list[str]]
    """The first few."""
    width: int
    """How many cells most of them have."""
    decimal_mark: str
    """Empty if no number shows it."""
    rate_hz: float | None = None
    unit: str = ""
    program: str = ""
    notes: tuple[str, ...] = ()

    def cells(self, column: int) -> list[str]:
        """Those of the first rows that are not empty."""
        rows = (row for row in self.rows if len(row) >= self.width and column < len(row))
        return [cell for row in rows if (cell := row[column].strip())]

    def number(self, cell: str) -> float | None:
        """As `parse_number`, and also with grouped digits or an accountant's minus."""
        text = unicodedata.normalize("NFKC", cell).strip()
        if negative := _NEGATIVE.fullmatch(text):
            text = f"-{negative[1] or negative[2]}"
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped[1]
            if grouped[2] or text.count(mark) > 1 or mark not in (self.decimal_mark or ".,"):
                text = text.replace(mark, "")
        return parse_number(text)

    def numbers(self, column: int) -> list[float]:
        return [
            n for n in map(self.number, self.cells(column)) if n is not None and math.isfinite(n)
        ]


def read_head(path: Path) -> Head:
    lines = list(islice(chain.from_iterable(read_lines(path)), 2 * LINES_TO_JUDGE_BY))
    delimiter, width = layout_of(lines, path)
    rows = list(rows_of(lines, delimiter, path))
    names, body = _header(rows, width, path)
    decimals = (_DECIMAL.fullmatch(cell.strip()) for _, cells in rows[body:] for cell in cells)
    marks = [found[1] for found in decimals if found and not _GROUPED.fullmatch(found[0])]
    head = Head(
        path=path,
        delimiter=delimiter,
        titles="\n".join(" ".join(cells) for _, cells in rows[:body]),
        names=names,
        header_line=rows[body - 1][0] if body else 0,
        rows=[cells for _, cells in rows[body:]],
        width=width,
        decimal_mark=max(".,", key=marks.count) if marks else "",
    )
    if found := _STATED_RATE.search(head.titles) or _rate_among(names):
        head = replace(head, rate_hz=float(found[1].replace(",", ".")) * (1000 if found[2] else 1))
    # Empty cells at the end of every row are no columns.
    used = max(n for row in (names, *head.rows) for n, cell in enumerate(row, 1) if cell.strip())
    head = replace(head, names=names[:used], width=min(width, used))
    head = next(filter(None, (program(head) for program in _PROGRAMS)), head)
    if not head.names:
        raise InputError(
            f"{path}, line {rows[body][0]}: numbers where the header should be. Add a first line "
            "that names the columns, such as time,Cz,Pz,marker."
        )
    return head


def _rate_among(names: Sequence[str]) -> re.Match[str] | None:
    return next(filter(None, map(_STATED_RATE.match, names)), None)


def _header(rows: list[Row], width: int, path: Path) -> tuple[tuple[str, ...], int]:
    """The names, if there are any, and the position of the first row under them."""
    samples = (n for n, (_, cells) in enumerate(rows) if _is_sample(cells, width, is_first=not n))
    if (first := next(samples, None)) is None:
        raise InputError(f"{path}: no rows of numbers found under a header.")
    above = [cells for _, cells in rows[:first]]
    full = [n for n, cells in enumerate(above) if is_full(cells, width) and not are_units(cells)]
    if not above or "labels:" in "".join(above[-1]):
        return (), first
    is_title = 2 * sum(bool(cell.strip()) for cell in above[-1]) < width
    if not full and (is_title or above[-1][0].lstrip().startswith(COMMENT_MARKS)):
        return (), first
    position = full[-1] if full else first - 1
    names = [unicodedata.normalize("NFKC", cell).strip() for cell in above[position]]
    names[0] = names[0].lstrip("#% ")
    if position + 1 < first and are_units(units := above[position + 1]):
        bare = (unit.strip(" ()[]-") for unit in [*units, *[""] * len(names)])
        names = [f"{n} ({unit})" if unit else n for n, unit in zip(names, bare, strict=False)]
        position += 1
    return tuple(names), position + 1


def _is_sample(cells: list[str], width: int, *, is_first: bool) -> bool:
    numbers = [n for cell in cells if cell.strip() and (n := parse_number(cell)) is not None]
    # Columns that have no names get numbers from pandas.
    if is_first and len(numbers) > 2 and numbers == list(range(len(numbers))):
        return False
    is_figures = (any(map(str.isdigit, cell)) and not re.search(r"[^\W\d]", cell) for cell in cells)
    count = max(len(numbers), sum(is_figures))
    return len(cells) >= width and (count > 2 or (count > 0 and is_full(cells, width)))


def _others(first: int, stop: int) -> list[str]:
    return [f"Other {column + 1}" for column in range(first, stop)]


def _openbci(head: Head) -> Head | None:
    """The GUI named no columns up to version 4, and in version 5 called its markers `Other`."""
    if "OpenBCI" not in head.titles and "EXG Channel 0" not in head.names:
        return None
    names = list(head.names)
    if not names:
        clock = next((n for n in range(head.width) if ":" in "".join(head.cells(n))), head.width)
        stated = re.search(r"Number of channels\W+(\d+)", head.titles)
        count = int(stated[1]) if stated else next((n for n in (16, 8) if n < clock), 4)
        count = min(count, clock - 1)
        names = ["Sample Index", *(f"EXG Channel {number}" for number in range(count))]
        names += [f"Aux {number}" for number in range(clock - len(names))]
        names += ["Time", "Timestamp", *_others(clock + 2, head.width)][: head.width - clock]
    for column in range(1, len(names)):
        if [name.casefold() for name in names[column - 1 : column + 1]] == ["timestamp", "other"]:
            names[column] = "Marker"
    return replace(head, names=tuple(names), unit="µV", program="OpenBCI GUI")


def _brainflow(head: Head) -> Head | None:
    """No header: a counter, the EEG, other sensors, Unix time and, since version 4, markers."""
    if not all(name.isdecimal() or not name for name in head.names):
        return None
    clocks = [n for n in (head.width - 2, head.width - 1) if n > 1 and _is_unix_time(head, n)]
    if not clocks:
        return None
    width, ending = clocks[0] + 2, ["Timestamp", "Marker"][: head.width - clocks[0]]
    if width == len(_UNICORN) + 2:
        count, names = 8, list(_UNICORN)
    else:
        count = _BRAINFLOW_CHANNELS.get(width, width - 3)
        # A Ganglion sends two samples in a package.
        counter = "Other 1" if width == _GANGLION_WIDTH else "Package"
        names = [counter, *numbered_channels(count), *_others(count + 1, width - 2)]
    first = 1 if names[0] == _UNICORN[0] else 2
    note = (
        f"it has no header and was taken to be BrainFlow's, with the EEG in columns {first} to "
        f"{first + count - 1} (--channels overrides this)"
    )
    return replace(head, names=(*names, *ending), unit="µV", program="BrainFlow", notes=(note,))


def _is_unix_time(head: Head, column: int) -> bool:
    numbers = head.numbers(column)
    inside = sum(_UNIX_SECONDS.start <= number < _UNIX_SECONDS.stop for number in numbers)
    return 2 * inside > len(numbers)


def _emotiv(head: Head) -> Head | None:
    """TestBench keeps the names in its title. EmotivPRO has a header."""
    if labels := re.search(r"labels: ?(.*?) *(?: \w+:|$)", head.titles, re.MULTILINE):
        head = replace(head, names=tuple(labels[1].split()))
    elif "eeg.counter" not in map(str.casefold, head.names):
        return None
    return replace(head, unit="µV", program="Emotiv")


def _unicorn(head: Head) -> Head | None:
    """Its recorder may leave the header out, and may add a column of triggers."""
    last, names = len(_UNICORN) - 1, (*_UNICORN, "Trigger")[: head.width]
    if not head.names and last < head.width == len(names) and set(head.numbers(last)) <= {0, 1}:
        note = f"it has no header and was taken to be a Unicorn's, by its {head.width} columns"
        head = replace(head, names=names, notes=(note,))
    if not {"eeg 8", "validation indicator"} <= set(map(str.casefold, head.names)):
        return None
    return replace(head, rate_hz=head.rate_hz or _UNICORN_RATE_HZ, unit="µV", program="Unicorn")


def _mind_monitor(head: Head) -> Head | None:
    is_its = "raw_tp9" in map(str.casefold, head.names)
    return replace(head, unit="µV", program="Mind Monitor") if is_its else None


def _openvibe(head: Head) -> Head | None:
    """Before version 2, the rate stood in the first row's last column."""
    names = [name.casefold() for name in head.names]
    if names[-1:] == ["sampling rate"]:
        stated = head.rows[0][len(names) - 1 : len(names)]
        head = replace(head, rate_hz=next(filter(None, map(parse_number, stated)), None))
    elif "event id" not in names or "event date" not in names:
        return None
    return replace(head, program="OpenViBE")


_PROGRAMS: tuple[Callable[[Head], Head | None], ...] = (
    _openbci,
    _emotiv,
    _brainflow,
    _unicorn,
    _mind_monitor,
    _openvibe,
)
