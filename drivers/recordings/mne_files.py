"""The formats that MNE reads, alone or in a BIDS folder. The signal stays on disk."""

import re
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any
from warnings import WarningMessage

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.drivers.libraries import formats_library, hushed, reading
from somatwin.drivers.recordings import headers
from somatwin.drivers.recordings.markers import (
    LOST_SAMPLES,
    PERSON,
    SIMULATED,
    TRIGGER_NAME,
    Marker,
    canonical_code,
    listing,
    markers_from_trigger,
    natural_key,
    plain,
    position_of,
)
from somatwin.drivers.recordings.mat_layout import check_layout
from somatwin.drivers.recordings.recording import ReadOptions, Recording

FORMATS = {
    ".edf": "EDF",
    ".bdf": "BDF",
    ".gdf": "GDF",
    ".vhdr": "BrainVision",
    ".set": "EEGLAB",
    ".fif": "FIF",
    ".fif.gz": "FIF",
}
_EEG_TYPES = ("eeg", "ecog", "seeg", "dbs")
_UNITS = {1e-6: "µV", 1e-3: "mV"}
# BioSemi keeps the amplifier's own status above the 16 trigger lines.
_TRIGGER_LINES = 0xFFFF
_SIMULATED_TEXTS = frozenset({SIMULATED, f"Comment/{SIMULATED}"})
_PERSON_TEXT = re.compile(rf"(?:Comment/)?{PERSON}(.+)")
_NO_DATA = re.compile(rf"bad.acq.skip|bad.*{LOST_SAMPLES}", re.IGNORECASE)
_BREAK = re.compile(r"New Segment/.*|(BAD |EDGE )?boundary")
# MNE's warnings that tell of a loss, in our words.
_LOSSES = {
    r"Number of records .* does not match": "its header and its size disagree, as when a file is "
    "cut short; what is there was read",
    r"Invalid tag|truncated": "it is cut short; what is there was read",
    r"Omitted (\d+) annotation": "events left out for lying outside the signal: {}",
    r"MarkerFile .* not found": "its marker file is missing",
}
_SIGNAL_FILE = re.compile(r"sub-[^_]+_.*_eeg\.(vhdr|edf|bdf|set)")
# From the data set's root, a subject's folder, a session's, or the one with the files.
_PLACES = ("sub-*/eeg", "sub-*/ses-*/eeg", "ses-*/eeg", "eeg", ".")


def read_with_mne(path: Path, options: ReadOptions) -> Recording:
    import mne

    name = format_of(path)
    with reading(path, name) as caught:
        if name == "EEGLAB":
            check_layout(path)
        if name == "GDF" and (records := headers.records_of_cut_gdf(path)) is not None:
            with headers.mended_gdf(path, records) as mended:
                raw = mne.io.read_raw_gdf(mended, preload=True, verbose="warning")
            notes = ["it is cut short, and GDF keeps its events at the end, so they are lost"]
        else:
            reader = getattr(mne.io, f"read_raw_{name.lower()}")
            raw, notes = reader(path, verbose="warning"), []
        return from_raw(raw, path, options, [*notes, *losses(caught)])


def format_of(path: Path) -> str:
    return next(name for ending, name in FORMATS.items() if path.name.lower().endswith(ending))


def losses(caught: Iterable[WarningMessage]) -> list[str]:
    messages = [str(warning.message) for warning in caught]
    return [
        words.format(*found.groups())
        for pattern, words in _LOSSES.items()
        for found in filter(None, (re.search(pattern, message) for message in messages))
    ]


def from_raw(raw: Any, path: Path, options: ReadOptions, notes: list[str]) -> Recording:
    name, rate_hz = format_of(path), float(raw.info["sfreq"])
    if name in ("EDF", "BDF"):
        headers.refuse_interrupted_edf(path)
    if name == "BrainVision":
        notes += headers.check_brainvision_size(path, raw.filenames[0], raw.n_times)
    if slower := _slower_channels(raw):
        raw.load_data(verbose="error")  # resampled piece by piece, they would have seams
        notes.append(f"resampled to {rate_hz:g} Hz from a lower rate: {listing(slower)}")
    samples = _readable_samples(raw)
    if samples < raw.n_times:
        notes.append(f"it is cut short: {samples} of {raw.n_times} samples were read")
    units, gains = _units(raw, name)
    kinds, triggers = raw.get_channel_types(), _trigger_columns(raw, path, options)
    signals = [c for c, kind in enumerate(kinds) if c not in triggers and kind != "stim"]

    def stored(start: int, stop: int) -> Floats:
        with reading(path, name):
            values: Floats = raw.get_data(signals, start, stop, verbose="error").T
        return values / gains[signals]

    markers, gaps = _annotations(raw)
    if options.events is not None:
        markers = []
    for column in triggers if samples else ():
        levels = raw.get_data([column], 0, samples, verbose="error")[0] / gains[column]
        if name == "BDF":
            levels = levels.round().astype(np.int64) & _TRIGGER_LINES
        # Some programs store each event twice, as an annotation and as a trigger.
        annotated = set(markers)
        markers += [m for m in markers_from_trigger(levels.round(3)) if m not in annotated]
    people = map(_PERSON_TEXT.fullmatch, raw.annotations.description)
    return Recording(
        path=path,
        format=name,
        rate_hz=round(rate_hz, 3) if abs(rate_hz - round(rate_hz)) < 5e-4 else rate_hz,
        channels=tuple(raw.ch_names[column] for column in signals),
        units=tuple(units[column] for column in signals),
        samples=samples,
        stored=stored,
        markers=tuple(markers),
        gaps=tuple(gaps),
        not_eeg=frozenset(
            position
            for position, column in enumerate(signals)
            if kinds[column] not in _EEG_TYPES or raw.ch_names[column] in raw.info["bads"]
        ),
        simulated=not _SIMULATED_TEXTS.isdisjoint(raw.annotations.description),
        person=next((plain(found[1]) for found in people if found), None),
        warnings=tuple(f"{path}: {note}" for note in dict.fromkeys(notes)),
    )


def _units(raw: Any, name: str) -> tuple[list[str], Floats]:
    """Each channel's stored unit, and the factor by which MNE has multiplied its numbers.

    MNE takes a unit that it does not know for volts, and has no public record of having done so.
    """
    channels = raw.info["chs"]
    if name == "FIF":
        from mne.io.constants import FIFF

        units = ["V" if channel["unit"] == FIFF.FIFF_UNIT_V else "" for channel in channels]
        return units, np.ones(len(channels))
    if name == "BrainVision":
        gains = np.array([channel["range"] for channel in channels])
    elif name == "EEGLAB":
        gains = np.array([channel["cal"] for channel in channels])
    else:
        gains = np.asarray(raw._raw_extras[0]["units"])[: len(channels)]
    stated = [raw._orig_units.get(channel, "n/a") for channel in raw.ch_names]
    units = [
        _UNITS.get(round(float(gain), 9), "") if unit == "n/a" else plain(unit)
        for unit, gain in zip(stated, gains, strict=True)
    ]
    return units, gains


def _slower_channels(raw: Any) -> list[str]:
    layout = raw._raw_extras[0]
    if "n_samps" not in layout:
        return []
    lengths = layout["n_samps"][layout["sel"]]
    return [name for name, n in zip(raw.ch_names, lengths, strict=True) if n < layout["max_samp"]]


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


def _trigger_columns(raw: Any, path: Path, options: ReadOptions) -> list[int]:
    names = raw.ch_names
    if options.events is not None:
        return [position_of(options.events, names, "channels", path)]
    found = [
        column
        for column, kind in enumerate(raw.get_channel_types())
        if kind == "stim" or TRIGGER_NAME.fullmatch(names[column])
    ]
    # Beside the channel that sums them, Neuromag's files have one for each trigger line.
    return [column for column in found if names[column] in ("STI101", "STI 014")][:1] or found


def _annotations(raw: Any) -> tuple[list[Marker], list[range]]:
    annotations, rate_hz = raw.annotations, raw.info["sfreq"]
    markers, gaps = [], []
    for onset_s, duration_s, text in zip(
        annotations.onset, annotations.duration, annotations.description, strict=True
    ):
        sample = round((onset_s - raw.first_time) * rate_hz)
        if text in _SIMULATED_TEXTS or _PERSON_TEXT.fullmatch(text):
            continue
        if _NO_DATA.fullmatch(text):
            gaps.append(range(sample, sample + max(1, round(duration_s * rate_hz))))
        elif not _BREAK.fullmatch(text):
            markers.append(Marker(sample, canonical_code(text.removeprefix("Comment/"))))
        elif sample > 0:
            gaps.append(range(sample, sample + 1))
    return markers, gaps


def recordings_in(folder: Path) -> list[Path]:
    """In the order of their names."""
    files = (path for place in _PLACES for path in folder.glob(f"{place}/sub-*"))
    found = [path for path in files if _SIGNAL_FILE.fullmatch(path.name)]
    if not found:
        raise InputError(
            f"{folder}: this is neither a run folder nor a BIDS folder with EEG. Name the files."
        )
    return sorted(found, key=lambda path: natural_key(path.name))


def subject_of(path: Path) -> str | None:
    return path.name.partition("_")[0] if _SIGNAL_FILE.fullmatch(path.name) else None


def label_in(path: Path) -> str | None:
    """The person in a name such as sub-07_run-2.fif, also outside a BIDS folder."""
    found = re.match(r"sub-[A-Za-z0-9]+(?=[_.])", path.name)
    return found[0] if found else None


def has_events_file(path: Path) -> bool:
    stem = path.name.rpartition("_")[0]
    return subject_of(path) is not None and path.with_name(f"{stem}_events.tsv").is_file()


def read_bids(path: Path, options: ReadOptions) -> Recording:
    mne_bids = formats_library("mne_bids", "Reading BIDS")
    with reading(path, "BIDS") as caught:
        if path.suffix == ".set":
            check_layout(path)
        place = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
        raw = mne_bids.read_raw_bids(place, verbose="warning")
        recording = from_raw(raw, path, options, losses(caught))
    return replace(recording, format=f"BIDS ({recording.format})")
