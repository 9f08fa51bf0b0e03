"""The names of channels and the codes of events, matched however a file spells them."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np

from somatwin.core.arrays import Floats, Ints
from somatwin.core.errors import InputError

_MAX_LENGTH = 120
_MAX_LISTED = 20
_ECHO_S = 0.04
_DECORATION = re.compile(r"^(eeg|raw)[ _.-]+(?=.)|(?<=.)[ .]*-ref$")
TRIGGER_NAME = re.compile(
    r"(marker|trigger|trig|event|stim|sti|stimulus|label)s?[ _]?\d*", re.IGNORECASE
)
LOST_SAMPLES = "lost samples"
SIMULATED = "simulated by somatwin"
PERSON = "somatwin person "
"""With the person's code after it, a note in an exported file."""
_BRAINVISION_CODE = re.compile(r"(?:Stimulus/|Response/)?([SR]) ?(\d+)")
STIMULUS_START, TARGET, NONTARGET = "32779", "33285", "33286"
_FIRST_LABEL = 0x8100
_NAMES = {
    "768": "trial start",
    "769": "left",
    "770": "right",
    "771": "foot",
    "772": "tongue",
    "781": "feedback",
    "786": "cross",
    "800": "trial end",
    "1010": "session end",
    "32769": "experiment start",
    "32770": "experiment stop",
    "32771": "segment start",
    "32772": "segment stop",
    "32773": "trial start",
    "32774": "trial stop",
    "32775": "baseline start",
    "32776": "baseline stop",
    "32777": "rest start",
    "32778": "rest stop",
    STIMULUS_START: "visual stimulation start",
    "32780": "visual stimulation stop",
    TARGET: "target",
    NONTARGET: "non-target",
    **{str(_FIRST_LABEL + number): f"label {number:02X}" for number in range(32)},
}


def plain(text: str) -> str:
    """One short line, without the control characters that would steer a terminal."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line if len(line) <= _MAX_LENGTH else f"{line[: _MAX_LENGTH - 1]}…"


def listing(items: Iterable[str]) -> str:
    shown = [plain(item) for item in items]
    more = f" and {len(shown) - _MAX_LISTED} more" if len(shown) > _MAX_LISTED else ""
    return ", ".join(shown[:_MAX_LISTED]) + more


def natural_key(text: str) -> str:
    """Sorts run 2 before run 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), text)


def numbered_channels(count: int) -> tuple[str, ...]:
    return tuple(f"Ch{number + 1}" for number in range(count))


def channel_names(stored: Iterable[str]) -> tuple[str, ...]:
    """Without padding, never empty, and with a number where one comes again."""
    names, seen = [], Counter[str]()
    for position, text in enumerate(stored, start=1):
        name = unique = plain(text).rstrip(". ") or f"Ch{position}"
        while seen[unique]:
            seen[name] += 1
            unique = f"{name} ({seen[name]})"
        seen[unique] += 1
        names.append(unique)
    return tuple(names)


def channel_key(name: str) -> str:
    """The same for `C3`, `c3..`, `EEG C3-REF` and `RAW_C3`."""
    return _DECORATION.sub("", plain(name).casefold().rstrip(". "))


def position_of(wanted: str, names: Sequence[str], kind: str, path: Path) -> int:
    """Where `wanted` stands among the names of a file's channels, columns or other `kind`."""
    if names.count(wanted) == 1:
        return names.index(wanted)
    found = [n for n, name in enumerate(names) if channel_key(name) == channel_key(wanted)]
    if len(found) != 1:
        raise InputError(
            f"{path}: {len(found) or 'no'} {kind} are called {wanted!r}. "
            f"It has {listing(names) or 'none'}."
        )
    return found[0]


class Marker(NamedTuple):
    sample: int
    code: str


def canonical_code(code: str | float) -> str:
    """One spelling for `1`, `1.0` and `+1`, and one for `S1` and `Stimulus/S  1`."""
    text = plain(str(code))
    if parts := _BRAINVISION_CODE.fullmatch(text):
        return parts[1] + parts[2]
    try:
        number = float(text)
    except ValueError:
        return text
    if "_" in text:  # Python would read 1_2 as 12
        return text
    return str(int(number)) if number.is_integer() else str(number)


def markers_from_trigger(trigger: Floats | Ints) -> tuple[Marker, ...]:
    """A marker wherever the channel changes to something other than 0."""
    levels = np.where(np.isfinite(trigger), trigger, 0)
    changed = np.concatenate([[True], levels[1:] != levels[:-1]])[: len(levels)]
    starts = np.flatnonzero(changed & (levels != 0))
    codes = {level: canonical_code(level) for level in set(levels[starts].tolist())}
    return tuple(map(Marker, starts.tolist(), map(codes.__getitem__, levels[starts].tolist())))


def without_echoes(
    markers: Sequence[Marker], triggers: Iterable[Marker], rate_hz: float, notes: list[str]
) -> list[Marker]:
    """Both together. Some programs store each event twice, and not always on the same sample."""
    samples: dict[str, list[int]] = {}
    for sample, code in sorted(markers):
        samples.setdefault(code, []).append(sample)
    merged, offsets = list(markers), []
    for trigger in triggers:
        own = samples.get(trigger.code, [])
        at = bisect_left(own, trigger.sample)
        offset = min((abs(n - trigger.sample) for n in own[max(0, at - 1) : at + 1]), default=inf)
        if offset <= _ECHO_S * rate_hz:
            offsets.append(offset)
        else:
            merged.append(trigger)
    if any(offsets):
        notes.append(
            f"{len(offsets)} events stand also in a trigger channel, up to {max(offsets)} samples "
            "away, and count once (--events can name that channel)"
        )
    return merged


def event_name(code: str) -> str | None:
    return _NAMES.get(code)
