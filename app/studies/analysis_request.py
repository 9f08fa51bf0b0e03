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
from somatwin.studies.people import as_one_person, given_names, identified

READING_OPTIONS = ("--channels", "--rate", "--unit", "--events", "--stream")

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True, kw_only=True)
class AnalysisRequest:
    paths: Sequence[Path]
    people: Sequence[str] | None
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
        return read_one_person(self.paths, self.reading, self.people)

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


def read_one_person(
    paths: Sequence[Path], options: ReadOptions, people: Sequence[str] | None = None
) -> list[Recording]:
    recordings = [one for group in read_each(paths, options, people) for one in group]
    return as_one_person(recordings)


def read_each(
    paths: Sequence[Path], options: ReadOptions, people: Sequence[str] | None
) -> list[list[Recording]]:
    """The recordings under each path, with their person where that is known."""
    groups = [
        [identified(read_recording(file, options), name) for file in one_persons_files(path)]
        for path, name in zip(paths, given_names(people, paths), strict=True)
    ]
    refuse_copies([recording for group in groups for recording in group])
    return groups


def refuse_copies(recordings: Sequence[Recording]) -> None:
    if len({recording.path.resolve() for recording in recordings}) < len(recordings):
        raise InputError("a file is given twice, so it would be tested on its own training data.")
    if not (copies := find_copy(recordings)):
        return
    (one, start_s), (other, again_s) = copies
    if one is other:
        raise InputError(
            f"{one.path} holds the same signal twice, at {start_s:.0f} s and at {again_s:.0f} s, "
            "so it would be tested on its own training data. Cut the repeat out."
        )
    raise InputError(
        f"{one.path} and {other.path} hold the same signal, at {start_s:.0f} s and at "
        f"{again_s:.0f} s, so one would be tested on its own training data. Leave one out."
    )


def one_persons_files(path: Path) -> list[Path]:
    files = find_recordings(path)
    if len(subjects := sorted({str(subject_of(file)) for file in files})) > 1:
        raise InputError(
            f"{path}: it holds several people ({listing(subjects)}), and a decoder is for one. "
            f"Name one's folder, as in {path / subjects[0]}."
        )
    return files
