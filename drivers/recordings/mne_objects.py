"""MNE's `Raw` and `Epochs` as recordings. A signal that MNE has left on disk stays there."""

import re
import sys
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.libraries import hushed, reading
from somatwin.drivers.recordings.markers import (
    LOST_SAMPLES,
    PERSON,
    SIMULATED,
    TRIGGER_NAME,
    Marker,
    canonical_code,
    markers_from_trigger,
    plain,
    position_of,
    without_echoes,
)
from somatwin.drivers.recordings.recording import Epoched, Recording, in_memory, notes_on
from somatwin.drivers.recordings.roles import Role, role_by_name, role_by_type
from somatwin.drivers.recordings.timeline import Break, flagged, unwrapped

_UNITS = {1e-6: "µV", 1e-3: "mV"}
# BioSemi keeps the amplifier's own status above the 16 trigger lines. The first bit of it rises
# when a paused recording goes on.
_TRIGGER_LINES, _NEW_EPOCH = 0xFFFF, 0x10000
_SIMULATED_TEXTS = frozenset({SIMULATED, f"Comment/{SIMULATED}"})
_PERSON_TEXT = re.compile(rf"(?:Comment/)?{PERSON}(.+)")
_NO_DATA = re.compile(rf"bad.acq.skip|bad.*{LOST_SAMPLES}", re.IGNORECASE)
_BREAK = re.compile(r"New Segment/.*|(BAD |EDGE )?boundary")


class Annotation(NamedTuple):
    sample: int
    length: int
    text: str


@dataclass(kw_only=True)
class Findings:
    """What a file's reader knows that MNE's object does not hold."""

    format: str
    annotations: Sequence[Annotation] | None = None
    """In place of the object's own."""
    trigger: str | None = None
    """The channel that the user has named for the events."""
    names: Mapping[str, str] = field(default_factory=dict)
    roles: Mapping[str, Role] = field(default_factory=dict)
    """By MNE's name for the channel, as `names` are."""
    slower: Mapping[str, Floats] = field(default_factory=dict)
    """Channels of a lower rate as they are stored, where MNE's resampling would make them ring."""
    breaks: Sequence[Break] = ()
    notes: list[str] = field(default_factory=list)


def is_mne_object(value: object) -> bool:
    # Whoever has one has imported MNE, which takes a second.
    mne = sys.modules.get("mne")
    return mne is not None and isinstance(value, mne.io.BaseRaw | mne.BaseEpochs)


def from_object(held: Any, path: Path, events: str | None) -> Recording:
    if hasattr(held, "event_id"):
        return from_epochs(held, path, "MNE Epochs", events)
    return from_raw(held, path, Findings(format="MNE Raw", trigger=events))


def annotations_of(held: Any) -> list[Annotation]:
    own, rate_hz = held.annotations, held.info["sfreq"]
    return [
        Annotation(round((onset_s - held.first_time) * rate_hz), round(duration_s * rate_hz), text)
        for onset_s, duration_s, text in zip(own.onset, own.duration, own.description, strict=True)
    ]


def from_raw(raw: Any, path: Path, found: Findings) -> Recording:
    notes, samples = list(found.notes), _readable_samples(raw)
    if samples < raw.n_times:
        notes.append(f"it is cut short: {samples} of {raw.n_times} samples were read")
    names = [found.names.get(name, name) for name in raw.ch_names]
    (units, gains), roles = _units(raw, found.format), _roles(raw, found.roles)

    def read(columns: list[int], start: int, stop: int) -> Floats:
        with reading(path, found.format):
            values: Floats = raw.get_data(columns, start, stop, verbose="error").T
        return values / gains[columns]

    def trace(column: int) -> Floats:
        if (slower := found.slower.get(raw.ch_names[column])) is not None:
            held = slower[np.arange(samples) * len(slower) // raw.n_times]
            return np.asarray(held / gains[column])
        return read([column], 0, samples)[:, 0] if samples else np.empty(0)

    annotations = annotations_of(raw) if found.annotations is None else found.annotations
    markers, gaps = _events(annotations)
    markers, breaks = markers if found.trigger is None else [], list(found.breaks)
    triggers = _trigger_columns(raw, names, path, found.trigger, has_events=bool(markers))
    for column in triggers:
        levels = trace(column)
        if found.format.endswith("BDF") or names[column] == "Status":
            status = levels.round().astype(np.int64)
            rises = np.flatnonzero(np.diff(status & _NEW_EPOCH) > 0) + 1
            breaks += [Break(sample, "a pause") for sample in rises.tolist()]
            levels = (status & _TRIGGER_LINES).astype(np.float64)
        triggered = markers_from_trigger(_whole(levels))
        markers = without_echoes(markers, triggered, raw.info["sfreq"], notes)
    is_stim = [kind == "stim" for kind in raw.get_channel_types()]
    signals = [n for n in range(len(names)) if n not in triggers and not is_stim[n]]
    return Recording(
        path=path,
        format=found.format,
        rate_hz=_rate_hz(raw),
        channels=tuple(names[column] for column in signals),
        units=tuple(units[column] for column in signals),
        samples=samples,
        stored=lambda start, stop: read(signals, start, stop),
        markers=tuple(markers),
        gaps=tuple(gaps),
        breaks=(*breaks, *_losses(names, trace)),
        stated_roles=dict(enumerate(roles[column] for column in signals)),
        set_aside={plain(name): Role.MARKER for n, name in enumerate(names) if n not in signals},
        warnings=notes_on(path, notes),
        **_origin(one.text for one in annotations),
    )


def from_epochs(epochs: Any, path: Path, form: str, events: str | None) -> Recording:
    """One after the other, each with a marker at its time 0."""
    with reading(path, form):
        epochs = epochs.copy().load_data()  # which may drop some, so not the caller's own
    by_code = {code: name for name, code in epochs.event_id.items()}
    codes = [by_code.get(code, code) for code in epochs.events[:, 2].tolist()]
    if events is not None:
        columns = [] if epochs.metadata is None else list(map(str, epochs.metadata.columns))
        column = position_of(events, columns, "columns of its metadata", path)
        codes = epochs.metadata.iloc[:, column].tolist()
    length, before = len(epochs.times), -round(epochs.tmin * epochs.info["sfreq"])
    if not 0 <= before < length:
        raise InputError(
            f"{path}: its epochs run from {epochs.tmin:g} to {epochs.tmax:g} s, and so lack their "
            "own event at 0 s. Cut them again, or give the continuous recording."
        )
    values = epochs.get_data(copy=False).transpose(0, 2, 1).reshape(-1, len(epochs.ch_names))
    # Events may be counted at the rate from before a resampling.
    scale = epochs.info["sfreq"] / np.ravel(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"]))[0]
    return Recording(
        path=path,
        format=form,
        rate_hz=_rate_hz(epochs),
        channels=tuple(epochs.ch_names),
        units=tuple(_units(epochs, form)[0]),
        samples=len(values),
        stored=in_memory(values),
        markers=tuple(Marker(n * length + before, canonical_code(c)) for n, c in enumerate(codes)),
        epoched=Epoched(length, before, tuple(round(scale * n) for n in epochs.events[:, 0])),
        stated_roles=dict(enumerate(_roles(epochs, {}))),
        **_origin(() if epochs.annotations is None else epochs.annotations.description),
    )


def _rate_hz(held: Any) -> float:
    rate_hz = float(held.info["sfreq"])
    return round(rate_hz, 3) if abs(rate_hz - round(rate_hz)) < 5e-4 else rate_hz


def _origin(texts: Iterable[str]) -> dict[str, Any]:
    texts = list(texts)
    people = filter(None, map(_PERSON_TEXT.fullmatch, texts))
    return {
        "simulated": not _SIMULATED_TEXTS.isdisjoint(texts),
        "person": next((plain(found[1]) for found in people), None),
    }


def _roles(held: Any, known: Mapping[str, Role]) -> list[Role]:
    return [
        known.get(name) or (Role.BAD if name in held.info["bads"] else role_by_type(kind))
        for name, kind in zip(held.ch_names, held.get_channel_types(), strict=True)
    ]


def _units(held: Any, form: str) -> tuple[list[str], Floats]:
    """Each channel's stored unit, and the factor by which MNE has multiplied its numbers.

    MNE takes a unit that it does not know for volts, and has no public record of having done so.
    """
    from mne.io.constants import FIFF

    channels = held.info["chs"]
    if form == "BrainVision":
        gains = np.array([channel["range"] for channel in channels])
    elif form == "EEGLAB":
        gains = np.array([channel["cal"] for channel in channels])
    elif form in ("EDF", "BDF", "GDF"):
        gains = np.asarray(held._raw_extras[0]["units"])[: len(channels)]
    else:
        units = ["V" if channel["unit"] == FIFF.FIFF_UNIT_V else "" for channel in channels]
        return units, np.ones(len(channels))
    stated = [held._orig_units.get(channel, "n/a") for channel in held.ch_names]
    units = [
        _UNITS.get(round(float(gain), 9), "") if unit == "n/a" else plain(unit)
        for unit, gain in zip(stated, gains, strict=True)
    ]
    return units, gains


def _readable_samples(raw: Any) -> int:
    """How many samples the file holds, whatever its header claims."""

    def is_missing(sample: int) -> bool:
        try:
            with hushed():
                raw.get_data(None, sample, sample + 1, verbose="error")
        except (OSError, ValueError, RuntimeError, AssertionError):
            return True
        return False

    claimed = int(raw.n_times)
    if not claimed or not is_missing(claimed - 1):
        return claimed
    return bisect_left(range(claimed), True, key=is_missing)


def _trigger_columns(
    raw: Any, names: Sequence[str], path: Path, wanted: str | None, *, has_events: bool
) -> list[int]:
    if wanted is not None:
        return [position_of(wanted, names, "channels", path)]
    found = [
        column
        for column, kind in enumerate(raw.get_channel_types())
        if kind == "stim" or TRIGGER_NAME.fullmatch(names[column])
    ]
    if not (found or has_events):
        likely = [n for n, name in enumerate(names) if role_by_name(name) is Role.MARKER]
        likely = [n for n in likely if "value" in names[n].casefold()] or likely
        return likely if len(likely) == 1 else []
    # Beside the channel that sums them, Neuromag's files have one for each trigger line.
    return [column for column in found if names[column] in ("STI101", "STI 014")][:1] or found


def _whole(levels: Floats) -> Floats:
    """EDF stores a marker channel on a grid that can miss the whole numbers, and 0 with them."""
    distinct = np.unique(levels[np.isfinite(levels)])
    if 0 < np.abs(distinct).max(initial=0) < 0.1:
        levels, distinct = levels * 1e6, distinct * 1e6  # converted to volts along with the EEG
    is_near = np.abs(distinct - distinct.round()).max(initial=0) < 0.45
    return levels.round(0 if is_near and len(set(distinct.round())) == len(distinct) else 3)


def _losses(names: Sequence[str], trace: Callable[[int], Floats]) -> list[Break]:
    counters = [column for column, name in enumerate(names) if role_by_name(name) is Role.COUNTER]
    counted = next(filter(None, (unwrapped(trace(column)) for column in counters)), None)
    flags = [one for column, name in enumerate(names) for one in flagged(name, trace, column)]
    return [*(counted.breaks if counted else ()), *flags]


def _events(annotations: Iterable[Annotation]) -> tuple[list[Marker], list[range]]:
    markers, gaps = [], []
    for sample, length, text in annotations:
        if text in _SIMULATED_TEXTS or _PERSON_TEXT.fullmatch(text):
            continue
        if _NO_DATA.fullmatch(text):
            gaps.append(range(sample, sample + max(1, length)))
        elif not _BREAK.fullmatch(text):
            markers.append(Marker(sample, canonical_code(text.removeprefix("Comment/"))))
        elif sample > 0:
            gaps.append(range(sample, sample + 1))
    return markers, gaps
