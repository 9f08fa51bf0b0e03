"""Which events of a recording are targets and which are not, and when their stimuli came."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import median

from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import (
    NONTARGET,
    STIMULUS_START,
    TARGET,
    Marker,
    canonical_code,
    listing,
)
from somatwin.drivers.recordings.recording import Recording

Classes = Mapping[str, str] | Mapping[int, str]

_MAX_LEAD_S = 1
# A label that is sent together with its stimulus can land a sample or two after it.
_MAX_LAG_S = 0.01
_BY_STATE = {"1": "target", "0": "nontarget"}
_WITH_STIMULUS = re.compile(r"(?:non)?target/(.*)|(.*)/(?:attended|ignored)", re.IGNORECASE)
_TELLING_CODES = {
    "target": re.compile(rf"target(/.*)?|.*/attended|{TARGET}", re.IGNORECASE),
    "nontarget": re.compile(rf"non[-_ ]?target(/.*)?|.*/ignored|{NONTARGET}", re.IGNORECASE),
}


def labelled_stimuli(
    recordings: Sequence[Recording], classes: Classes | None, onset: str | None, notes: list[str]
) -> tuple[dict[str, str], list[list[Marker]]]:
    """Each code's class, and for each recording the markers with those codes, at their stimuli."""
    named = {canonical_code(code): _class_name(name) for code, name in (classes or {}).items()}
    markers = [list(recording.markers) for recording in recordings]
    if named in ({}, _BY_STATE) and all(map(_marks_targets, recordings)):
        markers, named = [_by_stimulus_type(recording) for recording in recordings], _BY_STATE
        notes.append("the classes are those of the state StimulusType (--classes overrides this)")
    counts = Counter(marker.code for file in markers for marker in file)
    meanings = {code: name for one in recordings for code, name in one.code_names.items()}
    labels = _checked(named, counts) if named else _guessed(counts, meanings, notes)
    if onset is None and TARGET in labels and STIMULUS_START in counts:
        onset = STIMULUS_START
    if onset is not None:
        onset = spelled_as_found(canonical_code(onset), counts, "--onset")
    if unused := Counter({c: n for c, n in counts.items() if c not in labels and c != onset}):
        notes.append(f"codes without a class were passed over: {_counted(unused)}")
    stimuli = [[marker for marker in file if marker.code in labels] for file in markers]
    if onset is not None:
        pairs = zip(recordings, stimuli, strict=True)
        stimuli = [_moved_to_onsets(recording, file, onset, notes) for recording, file in pairs]
    return labels, stimuli


def stimulus_names(recording: Recording, markers: Sequence[Marker]) -> list[str]:
    """What was presented at each marker, or "" if the file tells only the class."""
    codes = dict(recording.markers)
    if _marks_targets(recording) and any(codes.get(at, code) != code for at, code in markers):
        return [codes.get(marker.sample, "") for marker in markers]
    matches = (_WITH_STIMULUS.fullmatch(code) for _, code in markers)
    return [found[1] or found[2] or "" if found else "" for found in matches]


def _class_name(text: str) -> str:
    return re.sub(r"[-_ ]", "", text.lower())


def _marks_targets(recording: Recording) -> bool:
    return "StimulusType" in recording.states and bool(recording.states["StimulusType"].any())


def _by_stimulus_type(recording: Recording) -> list[Marker]:
    is_target = recording.states["StimulusType"] != 0
    return [Marker(sample, str(int(is_target[sample]))) for sample, _ in recording.markers]


def _counted(counts: Counter[str]) -> str:
    return listing(f"{code} ({count} times)" for code, count in counts.most_common())


def codes_found(counts: Counter[str]) -> str:
    nothing = "none. If a channel or column holds them, name it with --events"
    return f"Event codes found: {_counted(counts) or nothing}."


def _guessed(counts: Counter[str], meanings: Mapping[str, str], notes: list[str]) -> dict[str, str]:
    told = {
        code: name
        for name, like in _TELLING_CODES.items()
        for code in counts
        if like.fullmatch(meanings.get(code, code))
    }
    if set(told.values()) == set(_TELLING_CODES):
        return told
    if len(counts) == 1:
        raise InputError(f"{codes_found(counts)} That is only one class, and two are needed.")
    if len(counts) != 2 or len(set(counts.values())) != 2:
        raise InputError(
            f"{codes_found(counts)} Name the classes, as in --classes 2=target,1=nontarget."
        )
    (common, _), (rare, _) = counts.most_common()
    notes.append(f"code {rare}, the rarer, was taken as the target (--classes overrides this)")
    return {rare: "target", common: "nontarget"}


def _checked(named: Mapping[str, str], counts: Counter[str]) -> dict[str, str]:
    if set(named.values()) != set(_TELLING_CODES):
        raise InputError(
            f"--classes names {', '.join(named.values())}, but must name both target and "
            f"nontarget and nothing else, as in 2=target,1=nontarget. {codes_found(counts)}"
        )
    labels = {spelled_as_found(code, counts, "--classes"): name for code, name in named.items()}
    if len(labels) < len(named):
        raise InputError(f"--classes: a code is named twice. {codes_found(counts)}")
    return labels


def spelled_as_found(code: str, counts: Counter[str], option: str) -> str:
    """`1` also finds BrainVision's `S1`, and case does not matter unless it must."""
    if code in counts:
        return code
    alike = [found for found in counts if found.casefold() in (code.casefold(), f"s{code}")]
    if len(alike) != 1:
        raise InputError(f"{option} names code {code}, which never occurs. {codes_found(counts)}")
    return alike[0]


def _moved_to_onsets(
    recording: Recording, labels: list[Marker], onset: str, notes: list[str]
) -> list[Marker]:
    """Each label at the next `onset` event. Of two labels before one, the later counts."""
    rate_hz = recording.rate_hz
    onsets = [marker.sample for marker in recording.markers if marker.code == onset]
    paired: dict[int, Marker] = {}
    for label in labels:
        position = bisect_left(onsets, label.sample - _MAX_LAG_S * rate_hz)
        if position < len(onsets) and onsets[position] - label.sample <= _MAX_LEAD_S * rate_hz:
            paired[onsets[position]] = label
    if paired:
        lead_ms = median(at - label.sample for at, label in paired.items()) * 1000 / rate_hz
        notes.append(
            f"{recording.path}: epochs start at code {onset}, a median of {lead_ms:.0f} ms after "
            "their labels"
        )
    if unpaired := len(labels) - len(paired):
        notes.append(
            f"{recording.path}: {unpaired} of {len(labels)} labels were left out, having no code "
            f"{onset} of their own within {_MAX_LEAD_S} s"
        )
    return [Marker(sample, label.code) for sample, label in paired.items()]
