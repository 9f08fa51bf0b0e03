"""BCI2000's .dat files: after the header, each sample's values and then its states.

MNE's reader gives neither the parameters nor the states, and leaves out the channels' gains.
"""

import math
import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from somatwin.core.arrays import Floats, Ints
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import markers_from_trigger, numbered_channels, position_of
from somatwin.drivers.recordings.recording import (
    MAX_CHANNELS,
    Parameter,
    ReadOptions,
    Recording,
    notes_on,
)
from somatwin.drivers.text import read_text
from somatwin.drivers.units import microvolts_in

_MAX_HEADER_BYTES = 50_000_000
_MAX_STATE_BITS = 32
_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_STATE = re.compile(r"(\w+) +(\d{1,3}) +\S+ +(\d{1,9}) +(\d{1,3})\s*", re.ASCII)
_PARAMETER = re.compile(r"\S+ +(\w+) +([\w.]+)= *(.*)", re.ASCII)
_CLOSING = {"{": "}", "[": "]", "(": ")", "<": ">"}

_EVENT_STATES = ("StimulusCode", "TargetCode")
_BYTES_AT_ONCE = 16_000_000
_MAX_LOCATIONS_BYTES = 1_000_000


class StateBits(NamedTuple):
    first: int
    length: int


@dataclass(frozen=True, slots=True)
class Header:
    length: int
    channels: int
    sample_type: str
    state_bytes: int
    states: dict[str, StateBits]
    parameters: dict[str, Parameter]


def read_header(path: Path) -> Header:
    """Version 1.1 names itself and its sample type in the first line; 1.0 has neither."""
    with path.open("rb") as file:
        keys = dict(re.findall(r"(\w+)= *(\S+)", file.readline(1000).decode("latin-1").lower()))
        try:
            length, channels = int(keys["headerlen"]), int(keys["sourcech"])
            state_bytes = int(keys.get("statevectorlen") or keys["statevectorlength"])
            sample_type = _SAMPLE_TYPES[keys.get("dataformat", "int16")]
        except (KeyError, ValueError):
            raise InputError(
                f"{path}: not a BCI2000 file, whose first line gives HeaderLen, SourceCh, "
                "StatevectorLen and perhaps a DataFormat of int16, int32 or float32. "
                "If it is a table, rename it to .csv."
            ) from None
        size = path.stat().st_size
        for name, value, most in (
            ("HeaderLen", length, min(size, _MAX_HEADER_BYTES)),
            ("SourceCh", channels, MAX_CHANNELS),
            ("StatevectorLen", state_bytes, min(size, _MAX_HEADER_BYTES)),
        ):
            if not 0 < value <= most:
                raise InputError(
                    f"{path}: {name} is {value}, but in this file can only be 1 to {most}. "
                    "It is damaged or cut short."
                )
        file.seek(0)
        lines = re.split(r"[\r\n]+", file.read(length).decode("latin-1"))
    states = _states(lines, state_bytes, path)
    return Header(length, channels, sample_type, state_bytes, states, _parameters(lines))


def _states(lines: list[str], state_bytes: int, path: Path) -> dict[str, StateBits]:
    states = {}
    for name, length, byte, bit in (m.groups() for m in map(_STATE.fullmatch, lines) if m):
        bits = StateBits(8 * int(byte) + int(bit), int(length))
        if bits.first + bits.length > 8 * state_bytes:
            raise InputError(f"{path}: damaged: the state {name} lies outside the state vector")
        if 0 < bits.length <= _MAX_STATE_BITS:
            states[name] = bits
    return states


def _parameters(lines: list[str]) -> dict[str, Parameter]:
    parameters = {}
    for kind, name, rest in (m.groups() for m in map(_PARAMETER.fullmatch, lines) if m):
        words = deque(rest.partition(" //")[0].split())
        # One that is malformed counts as absent, which matters only if it is needed.
        with suppress(IndexError, ValueError, RecursionError):
            parameters[name] = _value(kind, words)
    return parameters


def _value(kind: str, words: deque[str]) -> Parameter:
    if kind.endswith("matrix"):
        rows, columns = _count(words), _count(words)
        return tuple(tuple(_entry(words) for _ in range(columns)) for _ in range(rows))
    if kind.endswith("list"):
        return tuple(_entry(words) for _ in range(_count(words)))
    return _entry(words)


def _count(words: deque[str]) -> int:
    """A dimension is a number, or a list of labels in brackets."""
    first = words.popleft()
    if first not in _CLOSING:
        if int(first) > len(words):
            raise ValueError("more entries are claimed than follow")
        return int(first)
    count = 0
    while words.popleft() != _CLOSING[first]:
        count += 1
    return count


def _entry(words: deque[str]) -> Parameter:
    word = words.popleft()
    if word == "{":
        nested = _value(words.popleft(), words)
        while words.popleft() != "}":
            pass
        return nested
    if word in ("%", "%0", "%00"):
        return ""
    return unquote(word.replace("%%", "%25"), encoding="latin-1")


class _Frames:
    """The samples on disk."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path, self._offset = path, header.length
        self.type = np.dtype(
            [
                ("values", header.sample_type, (header.channels,)),
                ("states", np.uint8, (header.state_bytes,)),
            ]
        )
        self.count, self.spare_bytes = divmod(
            path.stat().st_size - header.length, self.type.itemsize
        )

    def read(self, start: int, stop: int) -> NDArray[Any]:
        offset = self._offset + start * self.type.itemsize
        return np.fromfile(self._path, self.type, min(stop, self.count) - start, offset=offset)


class _States(Mapping[str, Ints]):
    """Each is unpacked when it is first asked for, as files can have hundreds."""

    def __init__(self, frames: _Frames, header: Header) -> None:
        self._frames, self._places = frames, header.states
        self._unpacked: dict[str, Ints] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, name: str) -> Ints:
        if name not in self._unpacked:
            self._unpacked[name] = self._unpack(*self._places[name])
        return self._unpacked[name]

    def _unpack(self, first_bit: int, length: int) -> Ints:
        first, shift = divmod(first_bit, 8)
        weights = 256 ** np.arange(math.ceil((shift + length) / 8), dtype=np.int64)
        values = np.empty(self._frames.count, np.int64)
        step = max(1, _BYTES_AT_ONCE // self._frames.type.itemsize)
        for start in range(0, len(values), step):
            packed = self._frames.read(start, start + step)["states"]
            values[start : start + step] = packed[:, first : first + len(weights)] @ weights
        values >>= shift
        values &= 2**length - 1
        return values


def read_bci2000(path: Path, options: ReadOptions) -> Recording:
    try:
        header = read_header(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    frames, notes = _Frames(path, header), []
    if frames.spare_bytes:
        notes.append(f"it is cut short; the {frames.count} whole samples were read")
    states = _States(frames, header)
    gains, offsets = (_for_each_channel(header, key) for key in ("SourceChGain", "SourceChOffset"))

    def stored(start: int, stop: int) -> Floats:
        values: Floats = frames.read(start, stop)["values"].astype(np.float64)
        values -= 0 if offsets is None else offsets
        return values if gains is None else values * gains

    if options.events is None:
        used = (name for name in _EVENT_STATES if name in states and states[name].any())
        source = next(used, None)
    else:
        source = list(states)[position_of(options.events, list(states), "states", path)]
    return Recording(
        path=path,
        format="BCI2000",
        rate_hz=_rate_hz(header, path) if options.rate_hz is None else options.rate_hz,
        channels=_channel_names(header, path, notes),
        units=("" if gains is None else "µV",) * header.channels,
        samples=frames.count,
        stored=stored,
        markers=markers_from_trigger(states[source]) if source else (),
        parameters=header.parameters,
        states=states,
        warnings=notes_on(path, notes),
    )


def _rate_hz(header: Header, path: Path) -> float:
    text = str(header.parameters.get("SamplingRate", "")).lower().removesuffix("hz")
    try:
        return float(text.removesuffix("k")) * (1000 if text.endswith("k") else 1)
    except ValueError:
        raise InputError(f"{path}: no SamplingRate gives the rate. Give it with --rate.") from None


def _for_each_channel(header: Header, key: str) -> Floats | None:
    """A gain may carry a unit, as in `0.1muV`. Without one it is in µV."""
    texts = [str(entry) for entry in header.parameters.get(key, ())][: header.channels]
    try:
        numbers = np.array([microvolts_in(text) or float(text) for text in texts])
    except ValueError:
        return None
    return numbers if len(numbers) == header.channels and np.isfinite(numbers).all() else None


def _channel_names(header: Header, path: Path, notes: list[str]) -> tuple[str, ...]:
    """Old files have none, but may lie beside a list of electrode locations."""
    numbered = numbered_channels(header.channels)
    if named := tuple(map(str, header.parameters.get("ChannelNames", ())))[: header.channels]:
        return named + numbered[len(named) :]
    lists = {file.name: _location_names(file) for file in path.parent.glob("*.loc")}
    fitting = [(file, names) for file, names in lists.items() if len(names) == header.channels]
    if len(fitting) != 1:
        return numbered
    notes.append(f"it names no channels, so they were named after {fitting[0][0]} beside it")
    return fitting[0][1]


def _location_names(file: Path) -> tuple[str, ...]:
    try:
        rows = [line.split() for line in read_text(file, _MAX_LOCATIONS_BYTES).split("\n")]
    except InputError:
        return ()
    return tuple(row[3] for row in rows if len(row) == 4)
