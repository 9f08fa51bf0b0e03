"""A matrix speller at the pace of a recording."""

from string import ascii_lowercase, ascii_uppercase, digits
from typing import Any

from somatwin.paradigms._speller.settings import letters_for
from somatwin.paradigms.matrix_speller.settings import MatrixProtocol
from somatwin.studies.twin.stimuli import RecordedStimuli, stimuli_in
from somatwin.studies.twin.task import Pace, TwinRequest

_SYMBOLS = ascii_uppercase + digits + ascii_lowercase + ".,?!:;+-=/()<>%&*#@"
_SIDES = range(2, 10)


def task_in(request: TwinRequest) -> RecordedStimuli | None:
    return stimuli_in(request, _paced)


def _paced(pace: Pace) -> dict[str, Any]:
    """In a square matrix, the targets' share is one over the length of a side."""
    usual = MatrixProtocol()
    side = min(_SIDES, key=lambda side: abs(1 / side - pace.target_share))
    keys = {
        "protocol.flash_ms": min(usual.flash_ms, pace.interval_ms),
        "protocol.practice.letters": 0,
        "protocol.calibration": letters_for(pace.count, pace.blocks, 2 * side, usual.calibration),
    }
    if side != len(usual.matrix):
        keys["protocol.matrix"] = [_SYMBOLS[row * side :][:side] for row in range(side)]
    return keys
