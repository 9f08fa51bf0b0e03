"""BIDS folders, whose events and channel types stand in tables beside the signal."""

import re
from dataclasses import replace
from pathlib import Path

from somatwin.core.errors import InputError
from somatwin.drivers.libraries import formats_library, reading
from somatwin.drivers.recordings.mat_layout import check_layout
from somatwin.drivers.recordings.mne_files import from_raw, losses
from somatwin.drivers.recordings.names import natural_key
from somatwin.drivers.recordings.options import ReadOptions
from somatwin.drivers.recordings.recording import Recording

_SIGNAL_FILE = re.compile(r"sub-[^_]+_.*_eeg\.(vhdr|edf|bdf|set)")
# From the data set's root, a subject's folder, a session's, or the one with the files.
_PLACES = ("sub-*/eeg", "sub-*/ses-*/eeg", "ses-*/eeg", "eeg", ".")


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
