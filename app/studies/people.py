"""Whose recording a file is. The person, not the file, is the unit of every test over a group."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from somatwin.config.scenario import Scenario, load_scenario
from somatwin.core.errors import InputError
from somatwin.drivers.recordings import Recording
from somatwin.drivers.recordings.names import listing, plain
from somatwin.drivers.run_folder.reader import RunFolder, open_run


def person_in(manifest: Mapping[str, Any], scenario: Scenario) -> str | None:
    """The participant's code, or a name for the simulated person that all their visits share."""
    if named := manifest.get("person") or manifest.get("participant"):
        return plain(str(named))
    if not manifest["simulated"]:
        return None
    if measured := getattr(scenario.subject, "measured", None):
        return f"twin-{zlib.crc32(measured.model_dump_json().encode()):08x}"
    return f"simulated-{manifest['seed']}"


def with_person(run: RunFolder) -> RunFolder:
    """Also for a run whose manifest is older than the key `person`."""
    person = person_in(run.manifest, load_scenario(run.path / "scenario.yaml"))
    return replace(run, recording=replace(run.recording, person=person))


def identified(recording: Recording, name: str | None) -> Recording:
    """`name` is the user's word, and overrides the file's."""
    if name is None and recording.path.is_dir():
        name = with_person(open_run(recording.path)).recording.person
    return replace(recording, person=name) if name else recording


def given_names(people: Sequence[str] | None, paths: Sequence[Path]) -> Sequence[str | None]:
    """One for each path."""
    if people is None:
        return [None] * len(paths)
    names = [plain(str(name)) for name in ([people] if isinstance(people, str) else people)]
    if len(names) not in (1, len(paths)) or not all(names):
        raise InputError(
            f"--people must give one name for all {len(paths)} files, or one for each in their "
            f"order, as in P1,P1,P2. It gives {listing(map(repr, names)) or 'none'}."
        )
    return names * (len(paths) // len(names))


def as_one_person(recordings: Sequence[Recording]) -> list[Recording]:
    """Refuses those of several people, and adds a warning where it cannot tell."""
    known = {_key(one.person): one for one in reversed(recordings) if one.person}
    if len(known) > 1:
        whose = listing(f"{one.path} is of {one.person}" for one in reversed(known.values()))
        raise InputError(
            f"the files are of {len(known)} people ({whose}), and a decoder is for one. Give each "
            "person's files apart, or if they are one person's, say so with --people NAME."
        )
    unknown = [str(one.path) for one in recordings if not one.person]
    if len(recordings) == 1 or not unknown:
        return list(recordings)
    note = (
        f"all files were taken to be one person's, though these name nobody: {listing(unknown)} "
        "(--people settles this)"
    )
    return [replace(recordings[0], warnings=(*recordings[0].warnings, note)), *recordings[1:]]


def by_person(
    people: Sequence[str | None], paths: Sequence[Path], warnings: list[str]
) -> list[list[int]]:
    """For each person, the positions of their files. A file of nobody known counts as a person."""
    groups: dict[str | int, list[int]] = {}
    for position, person in enumerate(people):
        groups.setdefault(_key(person) if person else position, []).append(position)
    unknown = [str(path) for path, person in zip(paths, people, strict=True) if not person]
    if unknown and len(paths) > 1:
        warnings.append(
            f"each of these names nobody, and was taken to be another person: {listing(unknown)}. "
            "If two are one person's, intervals and p-values are too small (--people settles this)"
        )
    return list(groups.values())


def _key(person: str) -> str:
    """BIDS writes P01 as sub-P01, and on Windows p01 is the same participant's folder."""
    return person.casefold().removeprefix("sub-")
