"""Exporting a run to other programs' formats."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from somatwin.config.paradigms.tactile import tactile_only
from somatwin.core.errors import InputError
from somatwin.drivers.export import mne_formats
from somatwin.drivers.export.staging import staged
from somatwin.drivers.export.tactile_mat import MatWriter
from somatwin.drivers.libraries import hushed
from somatwin.drivers.run_folder.reader import open_run
from somatwin.studies.people import with_person
from somatwin.studies.recorded_run import recorded_setup
from somatwin.studies.result import Result

_FORMATS = ("bids", "edf", "mat", "fif")
_ENDINGS = {"edf": (".edf",), "fif": (".fif", ".fif.gz")}


@dataclass(frozen=True, kw_only=True)
class ExportResult(Result):
    format: str
    path: str
    simulated: bool
    rate_hz: float
    channels: tuple[str, ...]
    samples: int
    events: dict[str, int]
    """The stimuli whose onset is known."""
    warnings: tuple[str, ...]


def export(
    run_dir: str | os.PathLike[str],
    *,
    format: str,
    out: str | os.PathLike[str],
    subject: str = "01",
) -> ExportResult:
    """Write a run as `bids`, `edf`, `fif` or `mat`. Nothing that exists is overwritten.

    BIDS makes a folder, for the participant labelled `subject`. MAT makes a folder with a file
    for each attended run, or one file if `out` ends in `.mat`.
    """
    kind, path = format.lower(), Path(out)
    _check(kind, path, subject)
    run = with_person(open_run(Path(run_dir)))
    scenario, paradigm = recorded_setup(run)
    if kind == "mat":
        tactile_only(scenario, "--format mat")
    recording = run.recording
    warnings = list(recording.warnings)
    is_folder = kind == "bids" or (kind == "mat" and path.suffix.lower() != ".mat")
    with staged(path, is_folder=is_folder) as stage, hushed():
        if kind == "mat":
            writer = MatWriter(run, paradigm)
            (writer.write_runs if is_folder else writer.write_session)(stage)
        elif kind == "bids":
            mne_formats.write_bids(mne_formats.as_raw(run, paradigm.montage), stage, subject, run)
        elif kind == "edf":
            warnings += mne_formats.write_edf(mne_formats.as_raw(run, paradigm.montage), stage)
        else:
            mne_formats.write_fif(mne_formats.as_raw(run, paradigm.montage), stage)
    return ExportResult(
        format=kind,
        path=str(path),
        simulated=run.manifest["simulated"],
        rate_hz=recording.rate_hz,
        channels=recording.channels,
        samples=recording.samples,
        events=dict(sorted(Counter(marker.code for marker in recording.markers).items())),
        warnings=tuple(warnings),
    )


def _check(kind: str, path: Path, subject: str) -> None:
    if kind not in _FORMATS:
        raise InputError(f"--format is {kind!r}, but must be one of {', '.join(_FORMATS)}.")
    if (endings := _ENDINGS.get(kind)) and not path.name.endswith(endings):
        raise InputError(f"--out is {path}, but must be a file name that ends in {endings[0]}.")
    if not re.fullmatch(r"[A-Za-z0-9]{1,64}", subject):
        raise InputError(f"--subject is {subject!r}, but BIDS allows only letters and digits.")
