"""A recording, whatever file it came from. Its signal is read only when it is asked for."""

import codecs
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

import numpy as np

from somatwin.core.arrays import Floats, Ints
from somatwin.core.errors import InputError, RunError
from somatwin.drivers.recordings.markers import (
    Marker,
    channel_names,
    plain,
    position_of,
)
from somatwin.drivers.recordings.roles import Role, role_by_name
from somatwin.drivers.recordings.timeline import Break
from somatwin.drivers.units import microvolts_in

MIN_RATE_HZ, MAX_RATE_HZ = 1, 100_000
MAX_CHANNELS = 4096
_VALUES_IN_A_CHUNK = 2_000_000
_MAX_BYTES_IN_MEMORY = 50_000_000
_SAMPLES_AT_ONCE = 10_000
OUTSIDE = "events left out for lying outside the signal"

Parameter = str | tuple["Parameter", ...]
"""A text, a list of them, or a matrix as a list of rows."""


class Epoched(NamedTuple):
    """A signal that is made of epochs of one length, one after the other."""

    length: int
    before: int
    """How many of an epoch's samples precede its event."""
    onsets: tuple[int, ...]
    """Each event's sample in the signal that the epochs were cut from, where they may overlap."""


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Recording:
    path: Path
    format: str
    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    """What one stored number is, for each channel; empty where the file does not say."""
    samples: int
    stored: Callable[[int, int], Floats]
    """The stored numbers from one sample up to another, shape (samples, channels)."""
    markers: tuple[Marker, ...]
    """In time order."""
    gaps: tuple[range, ...] = ()
    """Samples that stand in for lost ones, and the first sample after each break in time."""
    breaks: tuple[Break, ...] = ()
    """The gaps whose cause is known. They are added to `gaps`."""
    epoched: Epoched | None = None
    stated_roles: Mapping[int, Role] = field(default_factory=dict)
    """What the file itself says of a channel, by its column."""
    set_aside: Mapping[str, Role] = field(default_factory=dict)
    """The file's markers, counters and clocks that are not among `channels`."""
    code_names: Mapping[str, str] = field(default_factory=dict)
    """What the file says that its event codes mean."""
    artifact_channel: str | None = None
    """Set if the markers are commands, and this channel shows when each pulse really came."""
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    """The settings that the recording program saved."""
    states: Mapping[str, Ints] = field(default_factory=dict)
    """BCI2000's states, each with a value for every sample."""
    simulated: bool = False
    """Whether it comes from somatwin's simulator, as a run folder or an export of one."""
    person: str | None = None
    """Whose it is, if the file says."""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"{self.path}: a rate of {self.rate_hz:g} Hz is outside {MIN_RATE_HZ} to "
                f"{MAX_RATE_HZ} Hz. Give the right one with --rate."
            )
        if not (self.samples and self.channels):
            raise InputError(f"{self.path}: holds no signal")
        if len(self.channels) > MAX_CHANNELS:
            raise InputError(
                f"{self.path}: {len(self.channels)} channels, and at most {MAX_CHANNELS} are "
                "read. Are rows and columns swapped?"
            )
        inside = [marker for marker in self.markers if 0 <= marker.sample < self.samples]
        if outside := len(self.markers) - len(inside):
            warning = f"{self.path}: {OUTSIDE}: {outside}"
            object.__setattr__(self, "warnings", (*self.warnings, warning))
        object.__setattr__(self, "markers", tuple(sorted(inside, key=lambda m: m.sample)))
        object.__setattr__(self, "channels", channel_names(self.channels))
        gaps = {*self.gaps, *(range(one.sample, one.sample + one.span) for one in self.breaks)}
        object.__setattr__(self, "gaps", tuple(sorted(gaps, key=lambda gap: gap.start)))

    @property
    def name(self) -> str:
        """For results, which hold no path."""
        return plain(self.path.absolute().name)

    @property
    def is_voltage(self) -> tuple[bool, ...]:
        """A unit such as °C rules a channel out, unless no channel has a better one."""
        known = [microvolts_in(unit) is not None for unit in self.units]
        if not any(known):
            return (True,) * len(known)
        return tuple(voltage or not unit for voltage, unit in zip(known, self.units, strict=True))

    @property
    def roles(self) -> dict[str, Role]:
        """By what the file states, then by name, then by unit. `screen` adds how they behave."""
        roles = {}
        for column, (name, voltage) in enumerate(zip(self.channels, self.is_voltage, strict=True)):
            stated, named = self.stated_roles.get(column, Role.EEG), role_by_name(name)
            if named is not Role.EEG and stated in (Role.EEG, Role.BAD, Role.OTHER):
                stated = named
            roles[name] = Role.OTHER if stated is Role.EEG and not voltage else stated
        return roles | {name: role for name, role in self.set_aside.items() if name not in roles}

    @property
    def eeg_channels(self) -> tuple[str, ...]:
        return tuple(name for name, role in self.roles.items() if role is Role.EEG)

    @property
    def interruptions(self) -> list[Break]:
        """One for each of `gaps`."""
        known = {one.sample: one for one in self.breaks}
        return [
            known.get(gap.start)
            or (Break.loss(gap.start, len(gap)) if len(gap) > 1 else Break(gap.start, "a break"))
            for gap in self.gaps
        ]

    @property
    def values_uv(self) -> Floats:
        """The whole signal at once. `chunks` needs little memory, however long it is."""
        return self.read(0, self.samples)

    def columns(self, names: Sequence[str]) -> list[int]:
        """Names match regardless of case, padding, an `EEG ` prefix or a `-REF` suffix."""
        return [position_of(name, self.channels, "channels", self.path) for name in names]

    def read(self, start: int, stop: int) -> Floats:
        """Shape (samples, channels), in µV. Numbers of any other unit stay as they are."""
        factors = np.array([microvolts_in(unit) or 1.0 for unit in self.units])
        with np.errstate(over="ignore", invalid="ignore"):
            stored = self.stored(start, min(stop, self.samples))
            return np.asarray(np.multiply(stored, factors, order="C"))

    def chunks(self, names: Sequence[str]) -> Iterator[tuple[int, Floats]]:
        """These channels piece by piece, each with its first sample's index. Gaps are NaN."""
        columns, length = self.columns(names), _VALUES_IN_A_CHUNK // len(self.channels)
        gaps = np.array([(gap.start, gap.stop) for gap in self.gaps], np.int64).reshape(-1, 2)
        for start in range(0, self.samples, length):
            values_uv = self.read(start, start + length).take(columns, axis=1)
            for first, stop in gaps[(gaps[:, 0] < start + length) & (gaps[:, 1] > start)] - start:
                values_uv[max(0, first) : stop] = np.nan
            yield start, values_uv


@dataclass(frozen=True, slots=True)
class ReadOptions:
    rate_hz: float | None = None
    """Overrides the file's rate."""
    unit: str | None = None
    """What one stored number is, such as `mV` or `0.195uV`. Overrides the file's unit."""
    events: str | None = None
    """The channel, column, state or marker stream to take the events from."""
    stream: str | None = None
    """The stream of an XDF file to take the signal from."""
    encoding: str | None = None
    """The code page of labels that are not in Unicode."""
    objects: Mapping[Path, Any] = field(default_factory=dict)
    """MNE's `Raw` and `Epochs`, under the names that stand in for their paths."""

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"--rate: a rate of {self.rate_hz:g} Hz is outside {MIN_RATE_HZ} to "
                f"{MAX_RATE_HZ} Hz."
            )
        try:
            b"a".decode(codecs.lookup(self.encoding or "ascii").name, "replace")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding is {self.encoding!r}, but must be a code page, such as cp1250, "
                "cp1251, shift_jis or gbk."
            ) from None
        if self.unit is not None and microvolts_in(self.unit) is None:
            raise InputError(
                f"--unit is {self.unit!r}, but must be V, mV, uV or nV, or a multiple of one, "
                "as in 0.195uV."
            )

    def applied_to(self, recording: Recording) -> Recording:
        if self.stream is not None and recording.format != "XDF":
            raise InputError(f"{recording.path}: only XDF files have streams. Leave out --stream.")
        if self.rate_hz is not None:
            recording = replace(recording, rate_hz=self.rate_hz)
        if self.unit is not None:
            pairs = zip(recording.units, recording.is_voltage, strict=True)
            units = tuple(self.unit if voltage else stated for stated, voltage in pairs)
            recording = replace(recording, units=units)
        return recording

    def refuse_choices(self, path: Path) -> None:
        """For formats that keep their events in one place only."""
        if self.events is not None:
            raise InputError(f"{path}: it has only one source of events. Leave out --events.")


def in_memory(values: Floats) -> Callable[[int, int], Floats]:
    """`Recording.stored` for formats that can only be read whole."""
    return lambda start, stop: values[start:stop]


class Spool:
    """`Recording.stored` for formats that are read through once. Many samples go to a file."""

    def __init__(self, number: np.dtype[Any], channels: int) -> None:
        self._sample_type = np.dtype((number, (channels,)))
        self._file = SpooledTemporaryFile(_MAX_BYTES_IN_MEMORY)  # noqa: SIM115 - lives as we do
        weakref.finalize(self, self._file.close)
        self.samples = 0

    def append(self, values: Floats) -> None:
        try:
            self._file.write(values.tobytes())
        except OSError as error:
            raise RunError(
                f"the signal does not fit into the folder for temporary files: {error.strerror}. "
                "Make room there, or name another folder in the environment variable TMPDIR."
            ) from error
        self.samples += len(values)

    def read(self, start: int, stop: int) -> Floats:
        self._file.seek(start * self._sample_type.itemsize)
        content = self._file.read((stop - start) * self._sample_type.itemsize)
        return np.frombuffer(content, self._sample_type)

    def column(self, column: int) -> Floats:
        starts = range(0, self.samples, _SAMPLES_AT_ONCE)
        pieces = (self.read(start, start + _SAMPLES_AT_ONCE)[:, column].copy() for start in starts)
        return np.concatenate([np.empty(0), *pieces])


def notes_on(path: Path, notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{path}: {note}" for note in dict.fromkeys(notes))
