"""XDF, as LabRecorder saves it: several streams, each with its own time stamps."""

import io
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from somatwin.core.arrays import Floats, Ints
from somatwin.core.errors import InputError
from somatwin.drivers.libraries import formats_library, reading
from somatwin.drivers.recordings.markers import (
    TRIGGER_NAME,
    Marker,
    canonical_code,
    channel_key,
    channel_names,
    listing,
    markers_from_trigger,
    numbered_channels,
    plain,
    position_of,
    without_echoes,
)
from somatwin.drivers.recordings.recording import OUTSIDE, ReadOptions, Recording, Spool, notes_on
from somatwin.drivers.recordings.roles import Role, role_by_name, role_by_type
from somatwin.drivers.recordings.timeline import (
    Break,
    Shift,
    Timeline,
    clock_step,
    timeline_of,
    unwrapped,
)

_RATE_TOLERANCE = 0.01
# A stream that sends less than this share of the samples that it declares sends events.
_SPARSE_SHARE = 0.2
# A slower stream could not show a trigger's level, so each of its samples is an event.
_LEAST_TRIGGER_HZ = 20
# A connector's stamps settle at its start, and are set right by small steps later on.
_SETTLING_S, _LARGEST_CORRECTION_S = 5, 0.1
# An amplifier that is paused may count on where it stopped.
_SHORTEST_PAUSE_S = 10


@dataclass(frozen=True, slots=True, eq=False)
class _Stream:
    number: int
    """Its place in the file, from 1."""
    loaded: dict[str, Any]

    def info(self, key: str) -> str:
        return _text(self.loaded["info"], key)

    @property
    def stamps_s(self) -> Floats:
        return np.asarray(self.loaded["time_stamps"])

    @property
    def rate_hz(self) -> float:
        return float(self.info("nominal_srate"))

    @property
    def is_sampled(self) -> bool:
        """Whether it sends at the rate that it declares. Many marker streams declare one too."""
        if self.info("channel_format") == "string" or self.rate_hz <= 0:
            return False
        if len(self.stamps_s) < 3:
            return role_by_type(self.info("type")) is not Role.MARKER
        return bool(np.median(np.diff(self.stamps_s)) * self.rate_hz * _SPARSE_SHARE < 1)

    @property
    def holds_markers(self) -> bool:
        if self.info("channel_format") == "string":
            return True
        role = role_by_type(self.info("type"))
        is_single = int(self.info("channel_count")) == 1 and self.info("type").upper() != "EEG"
        return role is Role.MARKER or (is_single and not self.is_sampled)

    def events(self, notes: list[str]) -> tuple[Floats, list[str]]:
        if "spool" in self.loaded:
            spool = self.loaded["spool"]
            if self.is_sampled and self.rate_hz >= _LEAST_TRIGGER_HZ:
                changes = markers_from_trigger(spool.column(0))
                return self.stamps_s[[n for n, _ in changes]], [code for _, code in changes]
            rows = [[f"{value:.7f}" for value in row] for row in spool.read(0, spool.samples)]
        else:
            rows = self.loaded["time_series"]
        columns = [list(map(canonical_code, own)) for own in zip(*rows, strict=False)] or [[]]
        # Beside its codes, a stream may have a channel of trial numbers or of a constant.
        codes = next((own for own in columns if 1 < len(set(own)) <= len(own) / 2), columns[0])
        if len(columns) > 1:
            notes.append(
                f"of the {len(columns)} channels of the marker stream {self.info('name')}, "
                f"number {columns.index(codes) + 1} was read"
            )
        is_idle = self.is_sampled and 2 * codes.count("0") > len(codes)
        return self.stamps_s, ["" if is_idle and code == "0" else code for code in codes]

    def answers_to(self, wanted: str) -> int:
        """How well: its number, or its name and type, go before its name, and that its type."""
        name, kind = self.info("name"), self.info("type")
        ways = (f"#{self.number}", f"{name}:{kind}", name, kind)
        fitting = (n for n, way in enumerate(ways) if channel_key(way) == channel_key(wanted))
        return len(ways) - next(fitting, len(ways))

    def __str__(self) -> str:
        return f"#{self.number} {self.info('name')}:{self.info('type')}"


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    with reading(path, "XDF"):
        streams, notes = _load(path)
        signal = _signal_stream(streams, path, options.stream, notes)
        spool: Spool = signal.loaded["spool"]
        names, units, kinds = _channels(signal)
        roles = [
            role_by_name(name) if (role := role_by_type(kind)) is Role.EEG else role
            for name, kind in zip(names, kinds, strict=True)
        ]
        marking, triggers = _event_sources(streams, names, roles, path, options.events)
        counters = (unwrapped(spool.column(n)) for n, r in enumerate(roles) if r is Role.COUNTER)
        counted = next(filter(None, counters), None)
        triggered = [m for column in triggers for m in markers_from_trigger(spool.column(column))]
        markers, rate_hz = list[Marker](), options.rate_hz or signal.rate_hz
        breaks = counted.breaks if counted else []
        if timeline := timeline_of(signal.stamps_s, counted, rate_hz or None):
            breaks, steps = timeline.breaks(counted)
            placing = _Placing(timeline, breaks, steps)
            for stream in marking:
                markers += placing.markers(stream, notes)
            notes += (
                placing.doubts(is_counted=bool(counted and counted.breaks == breaks))
                if marking
                else []
            )
            breaks = [*breaks, *map(clock_step, steps)]
            tolerance = max(_RATE_TOLERANCE, timeline.rate_error)
            if not rate_hz:
                rate_hz = round(timeline.rate_hz, 1)
                notes.append(
                    f"it declares no rate, and its stamps give {rate_hz:g} Hz (see --rate)"
                )
            elif options.rate_hz is None and abs(timeline.rate_hz / rate_hz - 1) > tolerance:
                notes.append(
                    f"it claims {signal.rate_hz:g} Hz, which was used, but its time stamps give "
                    f"{timeline.rate_hz:.1f} Hz (--rate overrides this)"
                )
        elif marking:
            notes.append("the signal's time stamps do not rise, so no marker stream can be placed")
        if any("\ufffd" in marker.code for marker in markers):
            notes.append("some markers are not in UTF-8, as XDF demands, and have lost letters")
        columns = [column for column in range(len(names)) if column not in triggers]
        return Recording(
            path=path,
            format="XDF",
            rate_hz=rate_hz,
            channels=tuple(names[column] for column in columns),
            units=tuple(units[column] for column in columns),
            samples=spool.samples,
            stored=lambda start, stop: spool.read(start, stop)[:, columns],
            markers=tuple(without_echoes(markers, triggered, rate_hz, notes)),
            breaks=tuple(breaks),
            stated_roles=dict(enumerate(roles[column] for column in columns)),
            set_aside={names[column]: Role.MARKER for column in triggers},
            warnings=notes_on(path, notes),
        )


@dataclass(frozen=True, slots=True)
class _Placing:
    """Finds the samples at which the events of other streams happened."""

    timeline: Timeline
    losses: Sequence[Break]
    steps: Sequence[Shift]

    @property
    def _undone(self) -> list[Shift]:
        """The steps after which the signal's stamps are held to be wrong."""
        return [
            step
            for step in self.steps
            if abs(step.seconds) > _LARGEST_CORRECTION_S
            and step.seconds < _SHORTEST_PAUSE_S
            and step.sample > _SETTLING_S * self.timeline.rate_hz
        ]

    def markers(self, stream: _Stream, notes: list[str]) -> list[Marker]:
        stamps_s, codes = stream.events(notes)
        stamps_s, times_s = stamps_s.copy(), self.timeline.times_s.copy()
        for step in self._undone:
            times_s[step.sample :] -= step.seconds
            if (first := _stepped_too(stamps_s, times_s[step.sample], step.seconds)) is not None:
                stamps_s[first:] -= step.seconds
        samples = _nearest(times_s, stamps_s, 1.5 / self.timeline.rate_hz)
        is_outside = ~((times_s.min() <= stamps_s) & (stamps_s <= times_s.max())) & (samples < 0)
        if len(stamps_s) and is_outside.all():
            notes.append(
                f"{OUTSIDE}: {len(codes)}, all of the stream {stream.info('name')}. They are "
                f"stamped {stamps_s.min():.0f} to {stamps_s.max():.0f} s, and the signal "
                f"{times_s.min():.0f} to {times_s.max():.0f} s, so their clocks may differ"
            )
            return []
        if lost := np.count_nonzero(is_lost := (samples < 0) & ~is_outside):
            notes.append(f"events left out for lying inside an interruption: {lost}")
        rows = zip(samples.tolist(), codes, is_lost, strict=True)
        return [Marker(sample, code) for sample, code, lost in rows if code and not lost]

    def doubts(self, *, is_counted: bool) -> Iterator[str]:
        """The stretches in which events may be off by more than a sample."""
        timeline, last = self.timeline, len(self.timeline.times_s) - 1
        if self.steps:
            first = self.steps[0].sample if self._undone == list(self.steps) else 0
            yield (
                f"from sample {first} to the end ({last}), events may be off by "
                f"{sum(abs(step.seconds) for step in self.steps):.3g} s, as the signal's clock "
                "stepped and the file does not tell on which side of the step it agrees with the "
                "markers' clock"
            )
        if self.losses and not is_counted:
            yield (
                "jumps forward in the time stamps were taken for lost samples. If the signal's "
                f"clock stepped instead, the events from sample {self.losses[0].sample} to the end "
                f"({last}) are off by as much"
            )
        if max(timeline.burst_s, timeline.jitter_s) * timeline.rate_hz > 2:
            how = (
                f"come in bursts {1000 * timeline.burst_s:.0f} ms apart, which were taken to be "
                "stamped on arrival"
                if timeline.burst_s
                else f"jitter by {1000 * timeline.jitter_s:.0f} ms, which was smoothed"
            )
            yield f"the time stamps of samples 0 to {last} {how}. Events may be off by part of that"
        elif strays := [one for one in timeline.strays if len(one) > 2]:
            stretches = listing(f"{one.start} to {one.stop - 1}" for one in strays)
            yield f"time stamps left their course and came back, and were mended: {stretches}"


def _stepped_too(stamps_s: Floats, at_s: float, step_s: float) -> int | None:
    """The first event after a step of the signal's clock, if the events' intervals show it too."""
    intervals_s = np.diff(stamps_s)
    for n in np.flatnonzero((stamps_s[:-1] <= at_s) & (stamps_s[1:] - step_s >= at_s)).tolist():
        others_s = np.delete(intervals_s, n)
        if not len(others_s := others_s[others_s > 0]):
            continue
        low_s, high_s = np.percentile(others_s, [5, 95])
        as_is, mended = (max(low_s - s, s - high_s, 0) for s in intervals_s[n] - [0, step_s])
        if intervals_s[n] < 0 or as_is - mended > abs(step_s) / 2:
            return int(n) + 1
    return None


def _nearest(times_s: Floats, wanted_s: Floats, tolerance_s: float) -> Ints:
    """-1 where no sample was taken at that time."""
    order = np.argsort(times_s, kind="stable")
    rising_s = times_s[order]
    after = np.searchsorted(rising_s, wanted_s).clip(max=len(rising_s) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(wanted_s - rising_s[before] < rising_s[after] - wanted_s, before, after)
    return np.where(np.abs(rising_s[nearest] - wanted_s) <= tolerance_s, order[nearest], -1)


def _called(wanted: str, streams: Sequence[_Stream]) -> list[_Stream]:
    best = max((stream.answers_to(wanted) for stream in streams), default=0)
    return [stream for stream in streams if best and stream.answers_to(wanted) == best]


def _signal_stream(
    streams: Sequence[_Stream], path: Path, wanted: str | None, notes: list[str]
) -> _Stream:
    usable = [one for one in streams if one.rate_hz > 0 or one.info("type").upper() == "EEG"]
    usable = [one for one in usable if "spool" in one.loaded and not one.holds_markers]
    if not usable:
        raise InputError(f"{path}: holds no stream with samples at a regular rate")
    named = usable if wanted is None else _called(wanted, usable)
    likely = [stream for stream in named if stream.info("type").upper() == "EEG"] or named
    if len(likely) != 1:
        problem = "several streams could be the EEG" if likely else f"no signal is {wanted!r}"
        raise InputError(
            f"{path}: {problem}. It has {listing(map(str, usable))}. Give --stream one's name, "
            "type, NAME:TYPE or #NUMBER."
        )
    if wanted is not None and len(named) > 1:
        notes.append(
            f"of {listing(map(str, named))}, the EEG was read (--stream also takes a type, "
            "NAME:TYPE or #NUMBER)"
        )
    return likely[0]


def _event_sources(
    streams: Sequence[_Stream],
    names: Sequence[str],
    roles: Sequence[Role],
    path: Path,
    wanted: str | None,
) -> tuple[list[_Stream], list[int]]:
    """Marker streams, and columns of the signal."""
    marking = [stream for stream in streams if stream.holds_markers and len(stream.stamps_s)]
    if wanted is None:
        triggers = [column for column, name in enumerate(names) if TRIGGER_NAME.fullmatch(name)]
        others = [column for column, role in enumerate(roles) if role is Role.MARKER]
        return marking, triggers or (others if len(others) == 1 and not marking else [])
    if called := _called(wanted, [stream for stream in streams if stream.holds_markers]):
        return called, []
    sources = [*names, *map(str, marking)]
    column = position_of(wanted, sources, "marker streams or channels", path)
    return ([], [column]) if column < len(names) else ([marking[column - len(names)]], [])


def _channels(stream: _Stream) -> tuple[Sequence[str], list[str], list[str]]:
    """Names, units and types. A description of another number of channels is of no use."""
    count = int(stream.info("channel_count"))
    try:
        described = stream.loaded["info"]["desc"][0]["channels"][0]["channel"]
    except (KeyError, IndexError, TypeError):
        described = []
    if len(described) != count:
        return numbered_channels(count), [""] * count, [""] * count
    return (
        channel_names(_text(channel, "label") for channel in described),
        [_text(channel, "unit") for channel in described],
        [_text(channel, "type") for channel in described],
    )


def _text(element: Any, key: str) -> str:
    return plain((element or {}).get(key, [""])[0] or "")


def _load(path: Path) -> tuple[list[_Stream], list[str]]:
    pyxdf = formats_library("pyxdf", "Reading XDF")
    size, whole = path.stat().st_size, _bytes_in_whole_chunks(path)
    with _logged_errors() as errors, _opened_up_to(path, whole) as file:
        # pyxdf's dejittering would draw one line through a short dropout, and through markers.
        loaded, _ = pyxdf.load_xdf(file, on_chunk=_spooled, dejitter_timestamps=False)
    streams = [_Stream(number, one) for number, one in enumerate(loaded, start=1)]
    if errors or whole < size or not all("footer" in one for one in loaded):
        return streams, ["it is damaged or was not closed; what is whole was read"]
    return streams, []


def _spooled(values: Any, stamps: Floats, loaded: dict[str, Any], _: int) -> tuple[Any, ...]:
    """pyxdf would hold all samples in memory twice."""
    if not isinstance(values, np.ndarray):
        return values, stamps, loaded
    if "spool" not in loaded:
        loaded["spool"] = Spool(values.dtype, values.shape[1])
    loaded["spool"].append(values)
    return np.empty((len(values), 0)), stamps, loaded


def _bytes_in_whole_chunks(path: Path) -> int:
    """pyxdf would fill a cut chunk with copies of its last sample."""
    size, end = path.stat().st_size, len(b"XDF:")
    with path.open("rb") as file:
        while end < size:
            file.seek(end)
            width = file.read(1)[0]
            if width not in (1, 4, 8):
                return size  # damage in the middle, which pyxdf finds its way past
            following = end + 1 + width + int.from_bytes(file.read(width), "little")
            if following > size:
                break
            end = following
    return min(end, size)


@contextmanager
def _opened_up_to(path: Path, length: int) -> Iterator[Any]:
    with path.open("rb") as file:
        yield file if length == path.stat().st_size else io.BytesIO(file.read(length))


@contextmanager
def _logged_errors() -> Iterator[list[logging.LogRecord]]:
    """pyxdf tells of damage only in its log, which would otherwise reach the terminal."""
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(capacity=2**31)
    handler.setLevel(logging.ERROR)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
