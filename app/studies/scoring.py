"""Decisions, wherever they came from, and the figures that follow from them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from somatwin.core.events import Phase
from somatwin.core.metrics import HELD_OUT_WORTH, accuracy_interval
from somatwin.core.paradigms.base import Verdict
from somatwin.core.session.history import History
from somatwin.core.session.settings import Timing
from somatwin.core.units import NS_PER_S

Evaluation = Literal["online", "cross-validation"]


@dataclass(frozen=True)
class Score:
    """On trials that took no part in fitting or selection."""

    trials: int
    correct: int
    accuracy: float
    accuracy_ci: tuple[float, float]

    @classmethod
    def of(cls, correct: int, trials: int, worth: float = 1) -> Self:
        """There must be at least one trial."""
        return cls(trials, correct, correct / trials, accuracy_interval(correct, trials, worth))


@dataclass(frozen=True, slots=True)
class Decision:
    target: int
    choice: int | None
    votes: Mapping[str, int]
    epochs: int
    confidence: float | None
    worth: float = 1
    """In independent trials."""

    @property
    def is_right(self) -> bool:
        return self.choice == self.target


@dataclass(frozen=True, slots=True)
class TimedDecisions:
    """At least one decision, none of which took part in fitting or selection."""

    evaluation: Evaluation
    items: Sequence[Decision]
    seconds_each: float
    seconds_each_with_pauses: float


def as_decisions(verdicts: Iterable[tuple[int, Verdict]]) -> list[Decision]:
    return [Decision(target, v.choice, v.votes, v.epochs, v.confidence) for target, v in verdicts]


def cross_validated(decisions: Iterable[Decision]) -> list[Decision]:
    return [replace(decision, worth=HELD_OUT_WORTH) for decision in decisions]


def score(decisions: Sequence[Decision], voter: str | None = None) -> Score:
    """Of the final decision, or of one voter."""
    correct = sum((d.votes.get(voter) if voter else d.choice) == d.target for d in decisions)
    return Score.of(correct, len(decisions), decisions[0].worth)


def confusion(decisions: Sequence[Decision], options: int) -> list[list[int]]:
    """A row for each target; a column for each choice, and a last one for undecided."""
    counts = Counter((decision.target, decision.choice) for decision in decisions)
    return [[counts[t, choice] for choice in (*range(options), None)] for t in range(options)]


def online_decisions(history: History) -> TimedDecisions | None:
    trials = history.trials
    if not trials:
        return None
    deciding_ns = sum(trial.decided_ns - trial.first_stimulus_ns for trial in trials)
    return TimedDecisions(
        "online",
        [Decision(t.target, t.choice, t.votes, t.epochs, t.confidence) for t in trials],
        seconds_each=deciding_ns / NS_PER_S / len(trials),
        seconds_each_with_pauses=_phase_seconds(history, Phase.TEST) / len(trials),
    )


def held_out_decisions(
    history: History, decisions: Sequence[Decision], timing: Timing
) -> TimedDecisions | None:
    """Each decision is charged the time that its clean epochs took on average, and a pause."""
    if not decisions:
        return None
    outcomes = [one for one in history.outcomes if one.stimulus.phase is Phase.CALIBRATION]
    clean = sum(outcome.rejection is None for outcome in outcomes)
    share = sum(decision.epochs for decision in decisions) / len(decisions) / clean
    seconds = share * len(outcomes) * timing.interval_ms / 1000
    return TimedDecisions(
        "cross-validation", cross_validated(decisions), seconds, seconds + timing.screen.pause_s
    )


def _phase_seconds(history: History, phase: Phase) -> float:
    changes = history.phase_changes
    position = [change.phase for change in changes].index(phase)
    return (changes[position + 1].time_ns - changes[position].time_ns) / NS_PER_S
