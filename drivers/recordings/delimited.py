"""Recordings as tables: a row for each sample, and a column for each channel."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import (
    TRIGGER_NAME,
    Marker,
    canonical_code,
    channel_names,
    listing,
    plain,
    position_of,
)
from somatwin.drivers.recordings.mat_collections import GUGER_ROWS, from_guger_runs, is_guger_run
from somatwin.drivers.recordings.recording import MAX_RATE_HZ, ReadOptions, Recording, notes_on
from somatwin.drivers.recordings.roles import Role, role_by_name
from somatwin.drivers.recordings.table_body import Body, read_long_rows
from somatwin.drivers.recordings.table_head import Head, read_head
from somatwin.drivers.recordings.timeline import (
    Break,
    Counted,
    Timeline,
    clock_step,
    flagged,
    timeline_of,
    unwrapped,
)
from somatwin.drivers.table import parse_number
from somatwin.drivers.text import Labels
from somatwin.drivers.units import microvolts_in

_TIME = re.compile(r"(t|time|time.?stamp)s?([ _]*[(\[]?(s|sec|seconds|ms)[)\]]?)?", re.IGNORECASE)
_TIME_UNIT = re.compile(r"(?:[ _(\[]|^|time|stamp)(m|milli|u|µ|μ|micro|n|nano)s(?:ec\w*)?\W?$")
_PER_SECOND = {"m": 1e3, "milli": 1e3, "n": 1e9, "nano": 1e9}
_EVENTS = re.compile(rf"{TRIGGER_NAME.pattern}( \(.*\))?", re.IGNORECASE)
# Such a column tells more about an event that another one holds.
_ABOUT_EVENTS = re.compile(r"index|date|duration|time|hardware|digital|count", re.IGNORECASE)
_BRACKETED_UNIT = re.compile(r"(.+?) ?[(\[]([^\d()\[\]]+)[)\]]")
_APPENDED_UNIT = re.compile(r"(.+)[_ /](\w{2,})")
_COMMON_RATES_HZ = np.array([100, 125, 128, 200, 250, 256, 300, 500, 512, 1000, 1024, 1200, 2048])
# Time stamps are rounded and jitter, and clocks differ by less than this.
_RATE_TOLERANCE = 0.002
_CONFLICT = 0.02
# No EEG is slower, so a time column that says so is not in seconds.
_MIN_RATE_HZ = 50
# Events stand in their samples' rows, so a smaller step of the clock moves none of them.
_PAUSE_S = 0.25
_DAY_S = 86_400
_LEAST_ROWS_TO_JUDGE = 100


def read_delimited(path: Path, options: ReadOptions) -> Recording:
    if (rows := read_long_rows(path, GUGER_ROWS)) is not None and is_guger_run(rows):
        return from_guger_runs(path, [rows], "CSV", options)
    head = read_head(path)
    spelled = Labels(head.names, "utf-8", options.encoding)
    names = list(map(spelled, head.names))
    roles = [_role(head, column) for column in range(len(names))]
    chosen = None if options.events is None else position_of(options.events, names, "columns", path)
    if chosen is not None:
        roles[chosen] = Role.MARKER
    markers, clocks, counters, eeg = (
        [column for column, role in enumerate(roles) if role is wanted]
        for wanted in (Role.MARKER, Role.CLOCK, Role.COUNTER, Role.EEG)
    )
    signals = [n for n in range(len(names)) if n not in (*markers, *clocks, *counters)]
    if not signals:
        raise InputError(f"{path}: no column of signal among {listing(names)}")
    body = Body(head, signals, eeg, markers, clocks)
    notes = [*head.notes, *body.notes]
    if texts := [column for column in body.text_columns if column in signals]:
        passed_over = listing(names[column] for column in texts)
        notes.append(f"columns without a plain number were left out: {passed_over}")
    kept = [n for n, column in enumerate(signals) if names[column] and column not in texts]
    if not (kept and body.spool.samples):
        raise InputError(f"{path}: no column of signal among {listing(names)}")
    timing = _timing(body, counters, options.rate_hz, notes)
    source = _event_column(body, names, notes) if chosen is None else chosen
    events = list(_markers(body, source, timing))
    spelled = Labels([*head.names, *(one.code for one in events)], "utf-8", options.encoding)
    names = list(map(spelled, head.names))
    channels, units = zip(*(_name_and_unit(names[signals[n]]) for n in kept), strict=True)
    flags = [n for n in kept if roles[signals[n]] is Role.QUALITY]
    unique = channel_names(names)
    return Recording(
        path=path,
        format=f"CSV ({head.program})" if head.program else "CSV",
        rate_hz=timing.rate_hz,
        channels=channels,
        units=tuple(
            unit or (head.unit if signals[n] in eeg else "")
            for n, unit in zip(kept, units, strict=True)
        ),
        samples=body.spool.samples,
        stored=lambda start, stop: body.spool.read(start, stop)[:, kept],
        markers=tuple(Marker(sample, canonical_code(spelled(code))) for sample, code in events),
        breaks=(
            *timing.breaks,
            *(one for n in flags for one in flagged(names[signals[n]], body.spool.column, n)),
        ),
        set_aside={
            unique[column]: Role.OTHER if column in texts else roles[column]
            for column in range(len(names))
            if column not in signals or column in texts
        },
        warnings=notes_on(path, [*notes, *spelled.notes]),
    )


def _role(head: Head, column: int) -> Role:
    name = head.names[column]
    if (role := role_by_name(name)) is not Role.EEG:
        return role
    numbers = head.numbers(column)
    if not name and head.cells(column):  # as pandas writes its index
        return Role.COUNTER
    is_counting = len(numbers) > _LEAST_ROWS_TO_JUDGE and np.mean(np.diff(numbers) == 1) > 0.9
    return Role.COUNTER if is_counting else role


def _name_and_unit(heading: str) -> tuple[str, str]:
    """From `Cz (mV)`, `Cz [mV]` or `Cz_mV`. A bare V, as in `EOG_V`, may mean vertical."""
    heading = plain(heading).replace("μ", "µ")
    if parts := _BRACKETED_UNIT.fullmatch(heading):
        return parts[1], parts[2]
    parts = _APPENDED_UNIT.fullmatch(heading)
    return (parts[1], parts[2]) if parts and microvolts_in(parts[2]) else (heading, "")


@dataclass(frozen=True, slots=True)
class _Clock:
    column: int
    per_second: float
    timeline: Timeline


@dataclass(frozen=True, slots=True)
class _Timing:
    rate_hz: float
    breaks: list[Break]
    clock: _Clock | None


def _timing(
    body: Body, counters: Sequence[int], given_hz: float | None, notes: list[str]
) -> _Timing:
    """The rate comes from the user, then from the header, then from the counter and the stamps."""
    head = body.head
    stated_hz = given_hz or head.rate_hz
    counted = next(filter(None, (unwrapped(body.column(column)) for column in counters)), None)
    columns = sorted(body.clocks, key=lambda column: not _TIME.fullmatch(head.names[column]))
    clock = next(filter(None, (_clock(body, n, counted, stated_hz) for n in columns)), None)
    restarts = [Break(row, "the header stands again") for row in body.restarts if row]
    if clock is None:
        if stated_hz is None:
            raise InputError(_no_rate(body, columns))
        return _Timing(stated_hz, [*restarts, *(counted.breaks if counted else ())], None)
    timeline, name = clock.timeline, head.names[clock.column]
    if problem := body.problem_in(clock.column):
        notes.append(f"{problem}, so that row has no time")
    breaks, steps = timeline.breaks(counted)
    breaks += [clock_step(step) for step in steps if abs(step.seconds) > _PAUSE_S]
    breaks += [one for one in restarts if all(one.sample != other.sample for other in breaks)]
    if stated_hz is None:
        return _Timing(_measured_rate_hz(timeline, head, name, notes), breaks, clock)
    if abs(timeline.rate_hz / stated_hz - 1) > max(_CONFLICT, 2 * timeline.rate_error):
        notes.append(
            f"{'--rate' if given_hz else 'the file'} says {stated_hz:g} Hz, which was used, but "
            f"column {name!r} gives {timeline.rate_hz:.4g} Hz. If so, give that with --rate"
        )
    return _Timing(stated_hz, breaks, clock)


def _clock(
    body: Body, column: int, counted: Counted | None, stated_hz: float | None
) -> _Clock | None:
    stamps, name = body.column(column), body.head.names[column].casefold()
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        return None
    per_second, middle = 1.0, float(np.median(stamps[known]))
    if column in body.times_of_day:
        midnights = np.diff(stamps[known], prepend=stamps[known[0]]) < -_DAY_S / 2
        stamps[known] += _DAY_S * midnights.cumsum()
    elif unit := _TIME_UNIT.search(name):
        per_second = _PER_SECOND.get(unit[1], 1e6)
    elif 1e12 <= middle < 1e19 and (digits := int(math.log10(middle))) % 3 == 0:
        per_second = 10.0 ** (digits - 9)  # Unix time in ms, µs or ns
    elif stated_hz and 0 < (step := float(np.median(np.diff(stamps[known])))) < 1e12:
        per_second = 1000.0 ** max(0, round(math.log(step * stated_hz, 1000)))
    with np.errstate(all="ignore"):
        timeline = timeline_of(stamps / per_second, counted, stated_hz)
    return _Clock(column, per_second, timeline) if timeline else None


def _no_rate(body: Body, clocks: Sequence[int]) -> str:
    path = body.head.path
    if not clocks:
        return f"{path}: no time column gives the rate. Give it with --rate."
    if problem := body.problem_in(clocks[0]):
        return f"{path}, {problem}. Give the rate with --rate instead."
    return (
        f"{path}: column {body.head.names[clocks[0]]!r} does not rise. Give the rate with --rate."
    )


def _measured_rate_hz(timeline: Timeline, head: Head, name: str, notes: list[str]) -> float:
    rate_hz, error = timeline.rate_hz, timeline.rate_error
    if not _MIN_RATE_HZ * (1 - _RATE_TOLERANCE) <= rate_hz <= MAX_RATE_HZ:
        advice = "Name it time_ms if it is in ms, or give the rate with --rate."
        if head.program == "Mind Monitor":
            advice = "Record with the interval Constant, which saves every sample."
        raise InputError(
            f"{head.path}: by column {name!r}, a rate of {rate_hz:g} Hz is outside {_MIN_RATE_HZ} "
            f"to {MAX_RATE_HZ} Hz. {advice}"
        )
    common_hz = _COMMON_RATES_HZ[np.abs(_COMMON_RATES_HZ - rate_hz).argmin()]
    for round_hz, tolerance in ((common_hz, error), (round(rate_hz), 0)):
        if abs(rate_hz / round_hz - 1) < max(_RATE_TOLERANCE, min(tolerance, _CONFLICT)):
            rate_hz = float(round_hz)
            break
    if error > _CONFLICT:
        notes.append(
            f"column {name!r} is so uneven that its rate of {rate_hz:.4g} Hz may be {error:.0%} "
            "off. Give the true one with --rate"
        )
    return rate_hz


def _event_column(body: Body, names: Sequence[str], notes: list[str]) -> int | None:
    has_code = np.array([bool(_codes(cell, body.head.decimal_mark)) for cell in body.labels])
    used = [
        column
        for column in body.labelled
        if has_code[body.column(column).astype(int)].any()
        or any(has_code[int(row.cells.get(column, 0))] for row in body.event_rows)
    ]
    if len(usual := [column for column in used if _EVENTS.fullmatch(names[column])]) > 1:
        raise InputError(
            f"{body.head.path}: several columns could hold the events "
            f"({listing(names[column] for column in usual)}). Name one with --events."
        )
    likely = usual or [column for column in used if not _ABOUT_EVENTS.search(names[column])]
    likely = [n for n in likely if re.search("(?i)value|code", names[n])] or likely
    if others := [names[n] for n in used if likely != [n] and not _ABOUT_EVENTS.search(names[n])]:
        taken = f"the events are those of {names[likely[0]]}, and " if len(likely) == 1 else ""
        if not body.head.program or not taken:
            notes.append(f"{taken}--events can name one of these columns: {listing(others)}")
    return likely[0] if len(likely) == 1 else None


def _codes(cell: str, decimal_mark: str, idle: float | None = 0) -> list[str]:
    """The events in one cell, as in `2`, `33285:32779`, `[1, 2]` or `cue;left`."""
    parts = [cell]
    if parse_number(cell) is None or ("," in cell and decimal_mark == "."):
        parts = re.split(r"[:;|,+\s]+", cell.strip("[]() "))
        if None in map(parse_number, parts):
            parts = re.split(r"[;|]", cell)
    numbers = map(parse_number, parts)
    return [
        part.strip() if number is None else canonical_code(number)
        for part, number in zip(parts, numbers, strict=True)
        if number is None or not (number == idle or math.isnan(number))
    ]


def _markers(body: Body, column: int | None, timing: _Timing) -> Iterator[Marker]:
    """Wherever a code appears that the row before lacks, and at every row between samples."""
    codes = [_codes(cell, body.head.decimal_mark) for cell in body.labels]
    if column is not None:
        labels = body.column(column).astype(int)
        if 2 * np.count_nonzero(labels) < len(labels):  # where no event is an empty cell, 0 is one
            codes = [_codes(cell, body.head.decimal_mark, idle=None) for cell in body.labels]
        # OpenViBE writes each event once, where others hold a level.
        is_held = body.head.program != "OpenViBE"
        for row in np.flatnonzero(np.diff(labels, prepend=0) if is_held else labels).tolist():
            held = codes[labels[row - 1]] if row and is_held else ()
            yield from (Marker(row, code) for code in codes[labels[row]] if code not in held)
    for event in body.event_rows:
        own = codes[0 if column is None else int(event.cells.get(column, 0))]
        stamp = event.cells.get(timing.clock.column, math.nan) if timing.clock else math.nan
        sample = _sample_at(stamp, event.next_sample, timing.clock)
        for code in [event.text] if event.text else own:
            yield Marker(min(sample, body.spool.samples - 1), code)


def _sample_at(stamp: float, next_sample: int, clock: _Clock | None) -> int:
    """An event row may be written late. If the stamps are good, its own says when it happened."""
    if clock is None or clock.timeline.burst_s:
        return next_sample
    timeline, reach = clock.timeline, round(2 * clock.timeline.rate_hz)
    first = max(0, next_sample - reach)
    errors_s: Floats = np.abs(
        timeline.times_s[first : next_sample + reach] - stamp / clock.per_second
    )
    is_near = len(errors_s) and errors_s.min() * timeline.rate_hz <= 1
    return first + int(errors_s.argmin()) if is_near else next_sample
