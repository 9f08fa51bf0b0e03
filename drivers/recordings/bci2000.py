"""BCI2000's .dat files: after the header, each sample's values and then its states.

MNE's reader gives neither the parameters nor the states, and leaves out the channels' gains.
"""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somatwin.core.arrays import Floats, Ints
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.bci2000_header import Header, read_header
from somatwin.drivers.recordings.markers import markers_from_trigger
from somatwin.drivers.recordings.names import numbered_channels, position_of
from somatwin.drivers.recordings.options import ReadOptions
from somatwin.drivers.recordings.recording import Recording
from somatwin.drivers.text import read_text
from somatwin.drivers.units import microvolts_in

_EVENT_STATES = ("StimulusCode", "TargetCode")
_BYTES_AT_ONCE = 16_000_000
_MAX_LOCATIONS_BYTES = 1_000_000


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
        warnings=tuple(f"{path}: {note}" for note in notes),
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
