"""Opening a recording in whichever format it has. docs/recordings.md lists them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from somatwin.core.errors import InputError
from somatwin.drivers.recordings import mne_files
from somatwin.drivers.recordings.bci2000 import read_bci2000
from somatwin.drivers.recordings.delimited import read_delimited
from somatwin.drivers.recordings.headers import read_header_text
from somatwin.drivers.recordings.matlab import read_mat
from somatwin.drivers.recordings.mne_files import FORMATS, read_with_mne
from somatwin.drivers.recordings.recording import ReadOptions, Recording
from somatwin.drivers.recordings.xdf import read_xdf

_Reader = Callable[[Path, ReadOptions], Recording]

_READERS: dict[str, _Reader] = {
    **dict.fromkeys(FORMATS, read_with_mne),
    ".xdf": read_xdf,
    ".dat": read_bci2000,
    ".mat": read_mat,
    **dict.fromkeys((".csv", ".tsv", ".txt"), read_delimited),
}
# Parts of a recording, and the file beside them that describes it.
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_RUN_FILES = ("manifest.json", "log.jsonl")


def find_recordings(path: Path) -> list[Path]:
    """The recordings in a BIDS folder. Anything else is one recording."""
    if not path.exists():
        raise InputError(f"{path}: no such file")
    return mne_files.recordings_in(path) if path.is_dir() and not _is_run(path) else [path]


def read_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    """Open a file, a run folder, or a BIDS folder that holds one recording."""
    options = options or ReadOptions()
    path, *others = find_recordings(path)
    if others:
        raise InputError(
            f"this BIDS folder holds {1 + len(others)} recordings. Name one, such as {path}."
        )
    path = _header_of(path) or path
    recording = options.applied_to(_reader_for(path)(path, options))
    # An export's own note comes first: its BIDS label is sub-01 unless the user gave another.
    return replace(recording, person=recording.person or mne_files.label_in(path))


def _is_run(path: Path) -> bool:
    return any((path / name).is_file() for name in _RUN_FILES)


def _header_of(path: Path) -> Path | None:
    ending = _HEADERS.get(path.suffix.lower())
    if ending is None or not (header := path.with_suffix(ending)).is_file():
        return None
    # BCI2000 and BrainVision's Analyzer both write .dat.
    is_its_own = path.suffix.lower() == ".dat" and path.name not in read_header_text(header)
    return None if is_its_own else header


def _reader_for(path: Path) -> _Reader:
    if path.is_dir():
        return _read_run
    if mne_files.has_events_file(path):
        return mne_files.read_bids
    for ending, reader in _READERS.items():
        if path.name.lower().endswith(ending):
            return reader
    if header := _HEADERS.get(path.suffix.lower()):
        raise InputError(f"{path}: its header {path.with_suffix(header).name} must lie beside it.")
    raise InputError(f"{path}: cannot read this kind of file; use {', '.join(_READERS)}")


def _read_run(path: Path, options: ReadOptions) -> Recording:
    from somatwin.drivers.run_folder.reader import open_run  # which builds on this package

    options.refuse_choices(path)
    return open_run(path).recording
