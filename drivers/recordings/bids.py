"""BIDS folders: where the recordings lie, and the tables of events and channels that go with them.

MNE-BIDS looks for these tables only in the subject's folder, and takes no column of a lab's own.
"""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import (
    canonical_code,
    channel_key,
    listing,
    natural_key,
    position_of,
)
from somatwin.drivers.recordings.mne_objects import Annotation, Findings
from somatwin.drivers.recordings.roles import Role, role_by_type
from somatwin.drivers.table import parse_number, rows_of
from somatwin.drivers.text import Labels, read_lines

_SIGNAL_FILE = re.compile(r"sub-[^_]+_.*_eeg\.(vhdr|edf|bdf|set)")
# From the data set's root, a subject's folder, a session's, or the one with the files.
_PLACES = ("sub-*/eeg", "sub-*/ses-*/eeg", "ses-*/eeg", "eeg", ".")
_NO_VALUE = ("", "n/a")
_NO_CODES = ("onset", "duration", "sample", "response_time", "hed", "channel")

_Columns = Mapping[str, Sequence[str]]


def recordings_in(folder: Path) -> list[Path]:
    """In the order of their names."""
    files = (path for place in _PLACES for path in folder.glob(f"{place}/sub-*"))
    found = [path for path in files if _SIGNAL_FILE.fullmatch(path.name)]
    return sorted(found, key=lambda path: natural_key(path.name))


def subject_of(path: Path) -> str | None:
    return path.name.partition("_")[0] if _SIGNAL_FILE.fullmatch(path.name) else None


def label_in(path: Path) -> str | None:
    """The person in a name such as sub-07_run-2.fif, also outside a BIDS folder."""
    found = re.match(r"sub-[A-Za-z0-9]+(?=[_.])", path.name)
    return found[0] if found else None


def add_sidecars(raw: Any, path: Path, found: Findings, encoding: str | None) -> bool:
    """Let the tables overrule the signal's own file. False if it has none."""
    events, channels = _sidecar(path, "events.tsv"), _sidecar(path, "channels.tsv")
    if channels:
        found.roles = _roles(_read(channels, encoding, found.notes), raw.ch_names)
    if events:
        table = _read(events, encoding, found.notes)
        if found.trigger is None or found.trigger not in raw.ch_names:
            wanted, found.trigger = found.trigger, None
            codes = _codes(table, events, wanted, found.notes)
            found.annotations = _annotations(table, codes, raw.info["sfreq"], events, found.notes)
    return bool(events or channels)


def _sidecar(path: Path, kind: str) -> Path | None:
    """The nearest one, up to the data set's root, whose name has no entity that `path` lacks."""
    if (subject := subject_of(path)) is None:
        return None
    entities, folders = set(path.name.split("_")[:-1]), path.absolute().parents
    depth = next((n for n, folder in enumerate(folders[:3]) if folder.name == subject), -1)
    for folder in folders[: depth + 2]:
        fitting = [
            file
            for file in folder.glob(f"*{kind}")
            if file.name.split("_")[-1] == kind and set(file.name.split("_")[:-1]) <= entities
        ]
        if fitting:
            return max(fitting, key=lambda file: (file.name.count("_"), file.name))
    return None


def _read(path: Path, encoding: str | None, notes: list[str]) -> _Columns:
    lines = list(chain.from_iterable(read_lines(path)))
    first = next(filter(str.strip, lines), "")
    delimiter = next((one for one in "\t;," if one in first), "\t")
    rows = [[cell.strip() for cell in cells] for _, cells in rows_of(lines, delimiter, path)]
    spelled = Labels(chain.from_iterable(rows), "utf-8", encoding)
    notes += spelled.notes
    return {
        spelled(name).casefold(): [spelled("".join(row[n : n + 1])) for row in rows[1:]]
        for n, name in enumerate(rows[0] if rows else ())
    }


def _roles(table: _Columns, names: Sequence[str]) -> dict[str, Role]:
    listed = [channel_key(name) for name in table.get("name", ())]
    kinds, statuses = (table.get(key, [""] * len(listed)) for key in ("type", "status"))
    roles = {
        key: Role.BAD if status.casefold() == "bad" else role_by_type(kind)
        for key, kind, status in zip(listed, kinds, statuses, strict=True)
    }
    return {name: roles[channel_key(name)] for name in names if channel_key(name) in roles}


def _codes(table: _Columns, path: Path, wanted: str | None, notes: list[str]) -> Sequence[str]:
    if wanted is not None:
        return list(table.values())[position_of(wanted, list(table), "columns", path)]
    filled = {name: set(cells) - set(_NO_VALUE) for name, cells in table.items()}
    usual = [name for name in ("trial_type", "value") if filled.get(name)]
    own = [
        name
        for name, values in filled.items()
        if name not in (*_NO_CODES, *usual) and 1 < len(values) <= max(2, len(table[name]) / 2)
    ]
    if own and all(len(filled[name]) == 1 for name in usual):
        if len(own) == 1:
            notes.append(f"the events are those of the column {own[0]} (--events overrides this)")
            return table[own[0]]
        notes.append(f"--events can name one of these columns of {path.name}: {listing(own)}")
    if len(usual) < 2:
        return table[usual[0]] if usual else ["event"] * len(table.get("onset", ()))
    # As MNE-BIDS names them: a type that has several values becomes type/value.
    pairs = list(zip(table["trial_type"], map(canonical_code, table["value"]), strict=True))
    values = defaultdict(set)
    for kind, value in pairs:
        values[kind].add(value)
    return [
        value if kind in _NO_VALUE else f"{kind}/{value}" if len(values[kind]) > 1 else kind
        for kind, value in pairs
    ]


def _annotations(
    table: _Columns, codes: Sequence[str], rate_hz: float, path: Path, notes: list[str]
) -> list[Annotation]:
    if "onset" not in table:
        raise InputError(f"{path}: it has no column onset, but {listing(table) or 'none at all'}.")
    annotations, untimed = [], 0
    durations = table.get("duration", [""] * len(codes))
    for onset, duration, code in zip(table["onset"], durations, codes, strict=True):
        onset_s, duration_s = parse_number(onset), parse_number(duration) or 0
        if onset_s is None or not abs(onset_s) < 1e12:
            untimed += 1
        elif code not in _NO_VALUE:
            length = round(duration_s * rate_hz) if math.isfinite(duration_s * rate_hz) else 0
            annotations.append(Annotation(round(onset_s * rate_hz), length, code))
    if untimed:
        notes.append(f"rows of {path.name} left out for lack of an onset: {untimed}")
    return annotations
