"""An oddball at the pace of a recording."""

import math
from string import ascii_uppercase
from typing import Any

from somatwin.paradigms.erp.settings import ErpProtocol
from somatwin.studies.twin.stimuli import RecordedStimuli, stimuli_in
from somatwin.studies.twin.task import Pace, TwinRequest

# Within this of a whole number, the targets' share is taken to be one in so many.
_TOLERANCE = 0.1
_MOST_BLOCKS, _MOST_STIMULI = 1000, 1000


def task_in(request: TwinRequest) -> RecordedStimuli | None:
    return stimuli_in(request, _paced)


def _paced(pace: Pace) -> dict[str, Any]:
    """As many options as the share leaves room for, so that every non-target serves the decoder."""
    one_in = min(max(1 / pace.target_share, 2), 100)
    one_in = round(one_in) if abs(one_in - round(one_in)) < _TOLERANCE else one_in
    options = min(math.floor(one_in), len(ascii_uppercase))
    # Each option is the target equally often.
    rounds = max(round(pace.blocks / options), math.ceil(pace.count / (_MOST_STIMULI * options)))
    blocks = options * min(rounds, _MOST_BLOCKS // options)
    usual = ErpProtocol()
    return {
        "protocol.options": list(ascii_uppercase[:options]),
        "protocol.target_share": math.floor(1e9 / one_in) / 1e9,
        "protocol.stimulus_ms": min(usual.stimulus_ms, pace.interval_ms),
        "protocol.calibration": {"blocks": blocks, "stimuli": round(pace.count / blocks)},
        "protocol.test.max_stimuli": round(usual.test.max_stimuli * usual.target_share * one_in),
    }
