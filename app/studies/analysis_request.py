"""What `analyze` was asked for, as each paradigm's analysis gets it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from somatwin.config.custom_decoders import KIND_KEY, with_decoder
from somatwin.config.scenario import Scenario, load_scenario
from somatwin.core.errors import InputError
from somatwin.core.progress import Progress
from somatwin.drivers.recordings import ReadOptions, Recording, find_recordings, read_recording
from somatwin.drivers.recordings.bids import subject_of
from somatwin.drivers.recordings.copies import find_copy
from somatwin.drivers.recordings.names import listing

READING_OPTIONS = ("--channels", "--rate", "--unit", "--events", "--stream")

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True, kw_only=True)
class AnalysisRequest:
    paths: Sequence[Path]
    reading: ReadOptions
    decoder: str | None
    classes: Mapping[str, str] | Mapping[int, str] | None
    window_s: tuple[float, float] | None
    channels: Sequence[str] | None
    onset: str | None
    classifiers: Sequence[str] | None
    averages: Sequence[int] | None
    clinical: Path | None
    overrides: Mapping[str, Any]
    jobs: int | None
    out: Path | None
    progress: Progress

    def recordings(self) -> list[Recording]:
        return read_one_person(self.paths, self.reading)

    def scenario(self, paradigm: str, overrides: Mapping[str, Any]) -> Scenario:
        """The first file's own if that is a run of this paradigm, or else the built-in one."""
        file = self.paths[0] / "scenario.yaml"
        is_own = file.is_file() and load_scenario(file).paradigm == paradigm
        try:
            return load_scenario(
                file if is_own else paradigm, with_decoder(overrides, self.decoder)
            )
        except InputError as error:
            if self.decoder is None:
                raise
            raise InputError(str(error).replace(f"--set {KIND_KEY}", "--decoder")) from None


def as_paths(files: Files) -> list[Path]:
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(f) for f in files]
    if not paths:
        raise InputError("no file was given.")
    return paths


def read_one_person(paths: Sequence[Path], options: ReadOptions) -> list[Recording]:
    files = [file for path in paths for file in one_persons_files(path)]
    recordings = [read_recording(file, options) for file in files]
    refuse_copies(recordings)
    return recordings


def refuse_copies(recordings: Sequence[Recording]) -> None:
    if len({recording.path.resolve() for recording in recordings}) < len(recordings):
        raise InputError("a file is given twice, so it would be tested on its own training data.")
    if copies := find_copy(recordings):
        raise InputError(
            f"{copies[0].path} and {copies[1].path} hold the same signal, so one would be "
            "tested on its own training data. Leave one out."
        )


def one_persons_files(path: Path) -> list[Path]:
    files = find_recordings(path)
    if len(subjects := sorted({str(subject_of(file)) for file in files})) > 1:
        raise InputError(
            f"{path}: it holds several people ({listing(subjects)}), and a decoder is for one. "
            f"Name one's folder, as in {path / subjects[0]}."
        )
    return files
