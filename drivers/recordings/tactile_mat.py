"""The tactile study's MAT files. Their layout is not published; docs/recordings.md has ours."""

from itertools import accumulate, zip_longest
from typing import Any

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.signal.epochs import Montage
from somatwin.core.task.settings import Choices
from somatwin.drivers.recordings.markers import Marker, markers_from_trigger, plain
from somatwin.drivers.recordings.mat_layout import Variables, as_numbers, cells_of, describe, texts
from somatwin.drivers.recordings.recording import Parameter, Recording, in_memory, notes_on
from somatwin.drivers.recordings.roles import Role

SITES = ("dorsal", "volar")
FOCUS_CODES = ("PD", "PV")
"""For attending each of `SITES`."""
RUN_KEY = "somatwinRun"
"""What an export keeps of the run that the study's fields cannot hold, as JSON."""

_CHOICES = Choices(SITES, SITES, ((0,), (1,)))
_MONTAGE = Montage(("Fp1", "C3", "Cz", "C4", "CP3", "P3", "Artifact"), "Fp1", "Artifact")
_SITE_SPELLINGS = {
    spelling: site
    for site, (name, code) in enumerate(zip(SITES, FOCUS_CODES, strict=True))
    for spelling in (name, name[0], code.lower(), str(site + 1))
}
_SETTINGS = ("stimParam", "noBlock", "noStim", "pauseDur")
_EXPECTED = (
    "blockData with a cell for each block, each samples × 8 (six EEG channels, the "
    "artifact channel, and 1 or 2 where a dorsal or volar pulse was commanded), and focus "
    "(PD or PV)"
)


def from_tactile_fields(variables: Variables, rate_hz: float | None) -> Recording:
    """Blocks and pauses are joined. The markers are the commands, not the pulses' onsets."""
    names, notes = tuple(texts(variables.values.get("channelNames", []))), []
    # Only an export, which says so, can have another cap than the study's.
    if len(names) != len(_MONTAGE.channels) and not (names and RUN_KEY in variables.values):
        names = _MONTAGE.channels
        notes.append(f"it names no channels; those for the right arm are {', '.join(names)}")
    blocks, pauses = (
        _matrices(variables, key, len(names) + 1) for key in ("blockData", "pauseData")
    )
    if not sum(map(len, blocks)):
        raise variables.mismatch("blockData is empty", _EXPECTED)
    none = np.empty((0, len(names) + 1))
    pairs = list(zip_longest(blocks, pauses[: len(blocks)], fillvalue=none))
    starts = [0, *accumulate(len(block) + len(pause) for block, pause in pairs)]
    focus = _focus(variables, len(blocks))
    marks = [markers_from_trigger(block[:, -1]) for block in blocks]
    sites = iter(_sites(variables, [mark.code for block in marks for mark in block]))
    markers = [
        Marker(start + mark.sample, _CHOICES.event_name(site, target))
        for start, target, block in zip(starts, focus, marks, strict=False)
        for mark, site in zip(block, sites, strict=False)
    ]
    values_uv = np.concatenate([part[:, :-1] for pair in pairs for part in pair])
    after_no_pause = (
        n for n, (_, pause) in zip(starts[1:-1], pairs, strict=False) if not len(pause)
    )
    settings = {key: as_numbers(variables.values.get(key)) for key in _SETTINGS}
    return Recording(
        path=variables.path,
        format="MAT (tactile study)",
        rate_hz=variables.rate_hz("sampleRate") if rate_hz is None else rate_hz,
        channels=names,
        units=("µV",) * len(names),
        samples=len(values_uv),
        stored=in_memory(values_uv),
        markers=tuple(markers),
        gaps=tuple(range(start, start + 1) for start in after_no_pause),
        stated_roles={len(names) - 1: Role.ARTIFACT}
        | ({0: Role.EOG} if names[0].lower() == "fp1" else {}),
        artifact_channel=names[-1],
        parameters={
            **{k: _parameter(value.tolist()) for k, value in settings.items() if value is not None},
            "focus": tuple(SITES[target] for target in focus),
            "blockStarts": tuple(map(str, starts[:-1])),
            **{key: tuple(texts(variables.values.get(key, []))) for key in ("phase", RUN_KEY)},
        },
        simulated=texts(variables.values.get("simulated", [])) == ["1"],
        person=plain("".join(texts(variables.values.get("person", [])))) or None,
        warnings=notes_on(variables.path, notes),
    )


def _matrices(variables: Variables, name: str, columns: int) -> list[Floats]:
    """Cells of shape (samples, columns)."""
    matrices = []
    for cell in cells_of(variables.values.get(name, [])):
        numbers = np.empty(0) if cell is None else as_numbers(cell)
        if numbers is None or numbers.ndim > 2 or (numbers.size and columns not in numbers.shape):
            raise variables.mismatch(f"{name} holds {describe(cell)}", _EXPECTED)
        turned = numbers.ndim == 2 and numbers.shape[1] != columns
        matrices.append((numbers.T if turned else numbers).reshape(-1, columns))
    return matrices


def _focus(variables: Variables, blocks: int) -> list[int]:
    """The attended site of each block, from `focus` or else from the end of the file's name."""
    given = texts(variables.values.get("focus", variables.path.stem.rpartition("_")[2]))
    if len(given) not in (1, blocks) or any(t.lower() not in _SITE_SPELLINGS for t in given):
        raise variables.mismatch(f"focus is {given[:10]!r}, which names no site", _EXPECTED)
    return [_SITE_SPELLINGS[text.lower()] for text in given] * (blocks // len(given))


def _sites(variables: Variables, marks: list[str]) -> list[int]:
    """The site of each command: from its mark, or from `sequence` if all marks are alike."""
    sequence = texts(variables.values.get("sequence", []))
    codes = sequence if len(set(marks)) == 1 and len(sequence) == len(marks) else marks
    if strange := sorted(set(codes) - {"1", "2"}):
        raise variables.mismatch(f"a command is marked {strange[0]!r}", _EXPECTED)
    if sequence and sequence[: len(codes)] != codes:
        raise variables.mismatch(
            f"the {len(codes)} command marks disagree with the {len(sequence)} sites in sequence",
            _EXPECTED,
        )
    return [int(code) - 1 for code in codes]


def _parameter(value: Any) -> Parameter:
    return tuple(map(_parameter, value)) if isinstance(value, list) else f"{value:g}"
