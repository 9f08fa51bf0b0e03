"""Events in a recording, and the spelling of their codes."""

import re
from typing import NamedTuple

import numpy as np

from somatwin.core.arrays import Floats, Ints
from somatwin.drivers.recordings.names import plain

TRIGGER_NAME = re.compile(
    r"(marker|trigger|trig|event|stim|sti|stimulus|label)s?[ _]?\d*", re.IGNORECASE
)
LOST_SAMPLES = "lost samples"
SIMULATED = "simulated by somatwin"
PERSON = "somatwin person "
"""With the person's code after it, a note in an exported file."""
_BRAINVISION_CODE = re.compile(r"(?:Stimulus/|Response/)?([SR]) ?(\d+)")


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
