"""XDF, as LabRecorder saves it: several streams, each with its own time stamps."""

import io
import logging
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.libraries import formats_library, reading
from somatwin.drivers.recordings.markers import (
    TRIGGER_NAME,
    Marker,
    canonical_code,
    listing,
    markers_from_trigger,
    numbered_channels,
    plain,
    position_of,
)
from somatwin.drivers.recordings.recording import ReadOptions, Recording

_RATE_TOLERANCE = 0.01
_MAX_BYTES_IN_MEMORY = 50_000_000
_SAMPLES_AT_ONCE = 10_000
_Stream = dict[str, Any]


class _Spool:
    """One stream's samples, in a passing file once they are many. pyxdf would hold them twice."""

    def __init__(self, sample_type: np.dtype[Any]) -> None:
        self._sample_type = sample_type
        self._file = SpooledTemporaryFile(_MAX_BYTES_IN_MEMORY)  # noqa: SIM115 - lives as we do
        weakref.finalize(self, self._file.close)

    def append(self, values: Floats) -> None:
        self._file.write(values.tobytes())

    def read(self, start: int, stop: int) -> Floats:
        self._file.seek(start * self._sample_type.itemsize)
        content = self._file.read((stop - start) * self._sample_type.itemsize)
        return np.frombuffer(content, self._sample_type)

    def column(self, column: int, samples: int) -> Floats:
        starts = range(0, samples, _SAMPLES_AT_ONCE)
        pieces = (self.read(start, start + _SAMPLES_AT_ONCE)[:, column].copy() for start in starts)
        return np.concatenate(list(pieces))[:samples]


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    with reading(path, "XDF"):
        streams, notes = _load(path)
        signal = _signal_stream(streams, path, options.stream)
        stamps = signal["time_stamps"]
        if not len(stamps):
            raise InputError(f"{path}: the stream {_info(signal, 'name')} holds no signal")
        spool: _Spool = signal["spool"]
        names, units, kinds = _channels(signal)
        rate_hz = float(_info(signal, "nominal_srate"))
        marking = [stream for stream in streams if _holds_markers(stream)]
        triggers = [column for column, name in enumerate(names) if TRIGGER_NAME.fullmatch(name)]
        if options.events is not None:
            sources = [*(_info(stream, "name") for stream in marking), *names]
            chosen = position_of(options.events, sources, "marker streams or channels", path)
            triggers = [chosen - len(marking)] if chosen >= len(marking) else []
            marking = marking[chosen : chosen + 1]
        markers = [m for stream in marking for m in _markers(stream, stamps, rate_hz)]
        for column in triggers:
            markers += markers_from_trigger(spool.column(column, len(stamps)))
        columns = [column for column in range(len(names)) if column not in triggers]
        measured_hz = signal["info"]["effective_srate"]
        if options.rate_hz is None and abs(measured_hz / rate_hz - 1) > _RATE_TOLERANCE:
            notes.append(
                f"it claims {rate_hz:g} Hz, which was used, but its time stamps give "
                f"{measured_hz:.1f} Hz (--rate overrides this)"
            )
        return Recording(
            path=path,
            format="XDF",
            rate_hz=rate_hz,
            channels=tuple(names[column] for column in columns),
            units=tuple(units[column] for column in columns),
            samples=len(stamps),
            stored=lambda start, stop: spool.read(start, stop)[:, columns],
            markers=tuple(markers),
            gaps=tuple(range(int(n), int(n) + 1) for n, _ in signal["info"]["segments"][1:]),
            not_eeg=frozenset(n for n, c in enumerate(columns) if kinds[c] not in ("", "eeg")),
            warnings=tuple(f"{path}: {note}" for note in notes),
        )


def _load(path: Path) -> tuple[list[_Stream], list[str]]:
    pyxdf = formats_library("pyxdf", "Reading XDF")
    size, whole = path.stat().st_size, _bytes_in_whole_chunks(path)
    with _logged_errors() as errors, _opened_up_to(path, whole) as file:
        streams, _ = pyxdf.load_xdf(file, on_chunk=_set_aside)
    if errors or whole < size or not all("footer" in stream for stream in streams):
        return streams, ["it is damaged or was not closed; what is whole was read"]
    return streams, []


def _set_aside(values: Any, stamps: Floats, stream: _Stream, _: int) -> tuple[Any, Floats, _Stream]:
    if _holds_markers(stream):
        return values, stamps, stream
    if "spool" not in stream:
        stream["spool"] = _Spool(np.dtype((values.dtype, values.shape[1:])))
    stream["spool"].append(values)
    return np.empty((len(values), 0)), stamps, stream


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


def _info(stream: _Stream, key: str) -> str:
    return _text(stream["info"], key)


def _text(element: Any, key: str) -> str:
    return plain((element or {}).get(key, [""])[0] or "")


def _holds_markers(stream: _Stream) -> bool:
    if _info(stream, "channel_format") == "string":
        return True
    return float(_info(stream, "nominal_srate")) == 0 and int(_info(stream, "channel_count")) == 1


def _signal_stream(streams: list[_Stream], path: Path, wanted: str | None) -> _Stream:
    regular = [s for s in streams if not _holds_markers(s) and float(_info(s, "nominal_srate"))]
    names = [_info(stream, "name") for stream in regular]
    if wanted is not None:
        return regular[position_of(wanted, names, "streams of signal", path)]
    filled = [stream for stream in regular if len(stream["time_stamps"])]
    likely = [stream for stream in filled if _info(stream, "type").upper() == "EEG"] or filled
    if not likely:
        raise InputError(f"{path}: holds no stream with samples at a regular rate")
    if len(likely) > 1:
        raise InputError(
            f"{path}: several streams could be the EEG ({listing(names)}). Name one with --stream."
        )
    return likely[0]


def _channels(stream: _Stream) -> tuple[list[str], list[str], list[str]]:
    """Names, units and types. A description of another number of channels is of no use."""
    count = int(_info(stream, "channel_count"))
    try:
        described = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (KeyError, IndexError, TypeError):
        described = []
    if len(described) != count:
        return list(numbered_channels(count)), [""] * count, [""] * count
    return (
        [_text(channel, "label") for channel in described],
        [_text(channel, "unit") for channel in described],
        [_text(channel, "type").lower() for channel in described],
    )


def _markers(stream: _Stream, stamps: Floats, rate_hz: float) -> list[Marker]:
    """Each at the nearest sample, or at -1 if no signal was recorded at its time."""
    order = np.argsort(stamps, kind="stable")
    rising, times = stamps[order], stream["time_stamps"]
    after = np.searchsorted(rising, times).clip(max=len(rising) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(times - rising[before] < rising[after] - times, before, after)
    samples = np.where(np.abs(rising[nearest] - times) <= 1.5 / rate_hz, order[nearest], -1)
    codes = (canonical_code(row[0]) for row in stream["time_series"])
    return [Marker(n, code) for n, code in zip(samples.tolist(), codes, strict=True) if code]
