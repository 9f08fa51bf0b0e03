"""Recordings as tables: a row for each sample, and a column for each channel."""

import re
from pathlib import Path

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import (
    TRIGGER_NAME,
    Marker,
    canonical_code,
    listing,
    plain,
    position_of,
)
from somatwin.drivers.recordings.p300_layouts import GUGER_ROWS, from_guger_runs, is_guger_run
from somatwin.drivers.recordings.recording import MAX_RATE_HZ, ReadOptions, Recording, in_memory
from somatwin.drivers.table import MAX_BYTES, Table, parse_number, read_long_rows, read_table
from somatwin.drivers.units import microvolts_in

_TIME = re.compile(r"(t|time|time.?stamp)s?([ _]*[(\[]?(s|sec|seconds|ms)[)\]]?)?", re.IGNORECASE)
_COUNTER = re.compile(r"|(index|samples?|counter|epoch)( \(.*\))?", re.IGNORECASE)
_EVENTS = re.compile(rf"{TRIGGER_NAME.pattern}( \(.*\))?", re.IGNORECASE)
_BRACKETED_UNIT = re.compile(r"(.+?) ?[(\[]([^\d()\[\]]+)[)\]]")
_APPENDED_UNIT = re.compile(r"(.+)[_ /](\w{2,})")
# Time stamps are rounded and jitter, and clocks differ by less than this.
_RATE_TOLERANCE = 0.002
# No EEG is slower, so a time column that says so is not in seconds.
_MIN_RATE_HZ = 50
# Wireless headsets stamp their samples in bursts, so shorter jumps are no sign of a pause.
_PAUSE_S = 0.25
_PAUSE_STEPS = 10
_LEAST_ROWS_TO_JUDGE = 200
# A label mostly stays as it is from row to row, and a counter rises by one.
_STEADY_SHARE = 0.9


def read_delimited(path: Path, options: ReadOptions) -> Recording:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path}: a table may have at most {MAX_BYTES / 1e6:g} MB. Save the recording as EDF, "
            "BrainVision or FIF, which can have any length."
        )
    if (rows := read_long_rows(path, GUGER_ROWS)) is not None and is_guger_run(rows):
        return from_guger_runs(path, [rows], "CSV", options)
    table = read_table(path)
    times, counters = _columns_like(_TIME, table), _columns_like(_COUNTER, table)
    events = _columns_like(_EVENTS, table)
    if options.events is not None:
        source = [position_of(options.events, table.names, "columns", path)]
    elif len(source := events) > 1:
        candidates = listing(table.names[column] for column in events)
        raise InputError(
            f"{path}: several columns could hold the events ({candidates}). Name one with --events."
        )
    others = {*times, *counters, *events, *source}
    signals = [column for column in range(len(table.names)) if column not in others]
    texts = [column for column in signals if table.holds_only_text(column)]
    signals, warnings = [column for column in signals if column not in texts], [*table.warnings]
    if texts:
        passed_over = listing(table.names[column] for column in texts)
        warnings.append(f"{path}: columns without a plain number were left out: {passed_over}")
    numbers = {column: table.numbers(column) for column in signals}
    if tags := [column for column in signals if _labels_or_counts(numbers[column])]:
        signals = [column for column in signals if column not in tags]
        passed_over = listing(table.names[column] for column in tags)
        warnings.append(f"{path}: columns of labels or counts were left out: {passed_over}")
    if not signals:
        raise InputError(f"{path}: no column of signal among {listing(table.names)}")
    values = np.column_stack([numbers.pop(column) for column in signals])
    rate_hz, pauses = options.rate_hz, list[int]()
    if rate_hz is None:
        rate_hz, pauses = _timing(table, times)
    names, units = zip(*(_name_and_unit(table.names[c]) for c in signals), strict=True)
    return Recording(
        path=path,
        format="CSV",
        rate_hz=rate_hz,
        channels=names,
        units=units,
        samples=len(values),
        stored=in_memory(values),
        markers=_markers(table.columns[source[0]]) if source else (),
        gaps=tuple(range(sample, sample + 1) for sample in pauses),
        warnings=tuple(warnings),
    )


def _columns_like(pattern: re.Pattern[str], table: Table) -> list[int]:
    return [column for column, name in enumerate(table.names) if pattern.fullmatch(name)]


def _labels_or_counts(numbers: Floats) -> bool:
    """Decoded as if it were EEG, a column of labels would give a perfect score."""
    known = numbers[np.isfinite(numbers)]
    if len(known) < _LEAST_ROWS_TO_JUDGE or (known != np.rint(known)).any():
        return False
    steps = np.diff(known)
    return bool(steps.any() and max(np.mean(steps == 0), np.mean(steps == 1)) > _STEADY_SHARE)


def _name_and_unit(heading: str) -> tuple[str, str]:
    """From `Cz (mV)`, `Cz [mV]` or `Cz_mV`. A bare V, as in `EOG_V`, may mean vertical."""
    heading = plain(heading)
    if parts := _BRACKETED_UNIT.fullmatch(heading):
        return parts[1], parts[2]
    parts = _APPENDED_UNIT.fullmatch(heading)
    return (parts[1], parts[2]) if parts and microvolts_in(parts[2]) else (heading, "")


def _timing(table: Table, time_columns: list[int]) -> tuple[float, list[int]]:
    """The rate, and the first sample after each jump in time."""
    if not time_columns:
        raise InputError(f"{table.path}: no time column gives the rate. Give it with --rate.")
    name = table.names[time_columns[0]]
    try:
        times = table.numbers(time_columns[0])
    except InputError as error:
        raise InputError(f"{error} Give the rate with --rate instead.") from error
    rows = np.flatnonzero(np.isfinite(times))
    with np.errstate(all="ignore"):
        steps_s = np.diff(times[rows]) / (1000 if re.search(r"(?i)ms\W?$", name) else 1)
        usual_s = np.median(steps_s) if len(steps_s) else 0
        steady = np.abs(steps_s) <= max(_PAUSE_S, _PAUSE_STEPS * usual_s)
        rate_hz = float(np.diff(rows)[steady].sum() / steps_s[steady].sum())
    if not 0 < rate_hz < np.inf:
        raise InputError(f"{table.path}: column {name!r} does not rise. Give the rate with --rate.")
    if not _MIN_RATE_HZ * (1 - _RATE_TOLERANCE) <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{table.path}: by column {name!r}, a rate of {rate_hz:g} Hz is outside {_MIN_RATE_HZ} "
            f"to {MAX_RATE_HZ} Hz. Name it time_ms if it is in ms, or give the rate with --rate."
        )
    whole_hz = float(round(rate_hz))
    is_whole = abs(rate_hz - whole_hz) < _RATE_TOLERANCE * rate_hz
    return whole_hz if is_whole else rate_hz, rows[1:][~steady].tolist()


def _markers(cells: tuple[str, ...]) -> tuple[Marker, ...]:
    """A marker wherever the column changes to something other than 0 or nothing."""
    codes = {cell: _code(cell) for cell in set(cells)}
    column = [codes[cell] for cell in cells]
    changes = enumerate(zip([None, *column], column, strict=False))
    return tuple(Marker(row, code) for row, (before, code) in changes if code and code != before)


def _code(cell: str) -> str | None:
    number = parse_number(cell)
    if number is None:
        return canonical_code(cell)
    return None if number == 0 or np.isnan(number) else canonical_code(number)
