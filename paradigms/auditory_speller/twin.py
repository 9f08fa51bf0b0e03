"""An auditory speller at the pace of a recording."""

from string import ascii_uppercase
from typing import Any

from somatwin.paradigms._speller.settings import letters_for
from somatwin.paradigms.auditory_speller.settings import AuditoryProtocol
from somatwin.studies.twin.stimuli import RecordedStimuli, stimuli_in
from somatwin.studies.twin.task import Pace, TwinRequest

_LEAST_LETTERS = 4


def task_in(request: TwinRequest) -> RecordedStimuli | None:
    return stimuli_in(request, _paced)


def _paced(pace: Pace) -> dict[str, Any]:
    """One sound of each round is the target, so their share gives the alphabet's length."""
    usual = AuditoryProtocol()
    count = min(max(round(1 / pace.target_share), _LEAST_LETTERS), len(ascii_uppercase))
    return {
        "protocol.alphabet": usual.alphabet
        if count == len(usual.alphabet)
        else ascii_uppercase[:count],
        "protocol.practice.letters": 0,
        "protocol.calibration": letters_for(pace.count, pace.blocks, count, usual.calibration),
    }
