"""What really happened in a simulation. The core never sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from somatwin.core.events import Outcome, Rejection


@dataclass(frozen=True, slots=True)
class DeliveredStimulus:
    stimulus_id: int
    time_ns: int
    latency_ms: float
    onset_index: float
    attention: float
    """How strongly it was attended: 0 if it is no target or in a lapse, 1 when fresh."""


@dataclass(frozen=True, slots=True)
class Artifact:
    kind: str
    start_index: int
    stop_index: int
    peak_index: int
    peak_uv: float
    """Its largest absolute value, on any channel."""


@dataclass(frozen=True, slots=True)
class TruthScore:
    delivered: int
    """Stimuli that reached the person."""
    onset_error_ms_max: float | None
    """Over all detected onsets of delivered pulses; None if there was none."""
    missed: int
    """Pulses inside the search window whose onset was not found."""
    false_onsets: int
    """Onsets that were found although no pulse was delivered."""


@dataclass(slots=True)
class Truth:
    rate_hz: float
    stimuli: dict[int, DeliveredStimulus] = field(default_factory=dict)
    """By stimulus id."""
    artifacts: list[Artifact] = field(default_factory=list)

    def score(self, outcomes: Sequence[Outcome], search_window_ms: float) -> TruthScore:
        errors_ms, missed, false_onsets = [], 0, 0
        for outcome in outcomes:
            pulse = self.stimuli.get(outcome.stimulus.id)
            if pulse is None:
                false_onsets += outcome.onset_index is not None
            elif outcome.onset_index is not None:
                errors_ms.append(abs(outcome.onset_index - pulse.onset_index) * 1000 / self.rate_hz)
            elif outcome.rejection is Rejection.NO_ONSET:
                missed += pulse.latency_ms <= search_window_ms
        return TruthScore(len(self.stimuli), max(errors_ms, default=None), missed, false_onsets)
