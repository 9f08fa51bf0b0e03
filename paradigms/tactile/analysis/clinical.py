"""A table of clinical scores, with a row for each person or run folder."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import listing, plain
from somatwin.drivers.table import Table, parse_number, read_table

_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+")
_MAYBE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


def read_scores(
    path: Path, people: Sequence[str], folders: Mapping[str, Sequence[str]] | None = None
) -> tuple[dict[str, Floats], list[str]]:
    """Each score's values in the order of `people`, NaN where there is none; and warnings.

    A person without a row of their own gets the mean over the rows of their `folders`.
    A column of two different words, such as a side, becomes 0 and 1 in their alphabetical order.
    """
    table = read_table(path)
    _refuse_grouped_digits(table)
    folders = folders or {}
    names = [*people, *(folder for own in folders.values() for folder in own)]
    column, found = _match_people(table, list(dict.fromkeys(names)))
    rows = [
        found[person] or [row for folder in folders.get(person, ()) for row in found[folder]]
        for person in people
    ]
    scores, warnings = {}, list(table.warnings)
    if missing := [person for person, own in zip(people, rows, strict=True) if not own]:
        warnings.append(f"{path}: no row for {listing(missing)}")
    for number, name in enumerate(map(plain, table.names)):
        if number == column:
            continue
        values = (
            _words(table, number)
            if table.holds_only_text(number)
            else (name, table.numbers(number))
        )
        if values is None:
            warnings.append(f"{path}: column {name!r} is neither numbers nor two words")
        elif values[0] in scores:
            raise InputError(f"{path}: two columns are called {name!r}. Rename one.")
        else:
            known = [[x for x in values[1][own] if np.isfinite(x)] for own in rows]
            scores[values[0]] = np.array([np.mean(own) if own else np.nan for own in known])
    if not scores:
        raise InputError(f"{path}: no column of scores beside {plain(table.names[column])!r}.")
    return scores, warnings


def _refuse_grouped_digits(table: Table) -> None:
    """1,250 is a decimal only if another number shows that its mark is the decimal one."""
    cells = [(row, cell.strip()) for cells in table.columns for row, cell in enumerate(cells)]
    decimals = (found for _, cell in cells if (found := _DECIMAL.fullmatch(cell)))
    marks = {found[1] for found in decimals if not _MAYBE_GROUPED.fullmatch(found[0])} or {"."}
    for row, cell in cells:
        if (found := _MAYBE_GROUPED.fullmatch(cell)) and found[1] not in marks:
            raise InputError(
                f"{table.path}, line {table.line_numbers[row]}: {cell} may be a decimal or "
                "thousands. Write thousands without a mark, and decimals with a point."
            )


def _match_people(table: Table, people: Sequence[str]) -> tuple[int, dict[str, list[int]]]:
    """The column that names the most people, and each person's row in it, if any."""
    wanted = [_key(person) for person in people]
    columns = [[_key(cell) for cell in cells] for cells in table.columns]
    column = max(range(len(columns)), key=lambda n: len(set(wanted) & set(columns[n])))
    keys = columns[column]
    if not set(wanted) & set(keys):
        raise InputError(
            f"{table.path}: no column names the run folders ({listing(people)}). Give each row "
            "its folder's name, as in a first column called run."
        )
    for person, key in zip(people, wanted, strict=True):
        if keys.count(key) > 1:
            raise InputError(f"{table.path}: {person} has {keys.count(key)} rows. Keep one.")
    return column, {one: [keys.index(_key(one))] if _key(one) in keys else [] for one in people}


def _key(name: str) -> str:
    # A spreadsheet turns 007 into 7.
    text = unicodedata.normalize("NFKC", plain(name)).casefold()
    return str(int(text)) if text.isdecimal() else text


def _words(table: Table, column: int) -> tuple[str, Floats] | None:
    cells = [_key(cell) if parse_number(cell) is None else "" for cell in table.columns[column]]
    words = sorted(set(cells) - {""})
    if len(words) != 2:
        return None
    values = np.array([words.index(cell) if cell else np.nan for cell in cells])
    return f"{plain(table.names[column])} is {words[1]}", values
