"""The result of a session."""

from dataclasses import dataclass, field

from somatwin.core.events import Phase
from somatwin.sim.truth import TruthScore
from somatwin.studies.checks import Check, Status
from somatwin.studies.result import Result
from somatwin.studies.scoring import Evaluation, Score


@dataclass(frozen=True)
class StimulusCounts:
    """`commanded` is always `accepted` plus all of `rejected`."""

    commanded: int
    detected: int
    accepted: int
    rejected: dict[str, int]

    @property
    def rejected_share(self) -> float | None:
        return 1 - self.accepted / self.commanded if self.commanded else None


@dataclass(frozen=True)
class LatencySummary:
    """From command to detected onset. It includes the amplifier's own delay."""

    median: float
    sd: float
    max: float


@dataclass(frozen=True)
class ChannelScore:
    accuracy: float
    accuracy_ci: tuple[float, float]
    selection_score: float | None
    """None with a saved model."""


@dataclass(frozen=True)
class ConfidentTrials:
    """Of the sequential decoder's trials, those that stopped at `level` rather than at the cap."""

    level: float
    trials: int
    correct: int


@dataclass(frozen=True, kw_only=True)
class RunResult(Result):
    """Fractions lie in 0..1 and rates are in bit/min. Without a trial, scores are None."""

    scenario: str
    paradigm: str
    seed: int
    simulated: bool
    status: Phase
    """`finished`, `stopped` or `failed`."""
    reason: str
    """Why it stopped or failed."""
    checks: tuple[Check, ...] = ()
    """One for each key that the scenario sets under `expect`."""
    passed: bool = field(init=False)
    """Whether it finished, and met them all."""
    options: int
    option_names: tuple[str, ...]
    decoder: str
    evaluation: Evaluation | None = None
    trials: int = 0
    correct: int = 0
    undecided: int = 0
    accuracy: float | None = None
    accuracy_ci: tuple[float, float] | None = None
    chance: float
    seconds_per_decision: float | None = None
    itr_wolpaw: float | None = None
    itr_wolpaw_with_pauses: float | None = None
    itr_ceiling: float | None
    confusion: list[list[int]] | None = None
    """A row for each target; a column for each choice, and a last one for undecided."""
    text: str | None = None
    """Spellers: what was written."""
    selection_score: float | None = None
    """Averaging decoders: the best voter's. It overstates the accuracy. None with a saved model."""
    new_trials: Score | None = None
    """In a simulation without a test: the final model on further trials of the same person."""
    confident: ConfidentTrials | None = None
    epoch_auc: float | None = None
    """Over the calibration's single epochs while they were held out, if this run trained a model
    that has it."""
    channels: dict[str, ChannelScore] | None = None
    deciding_channel: str | None = None
    signal_seconds: float
    digest: str
    stimuli: StimulusCounts
    latency_ms: LatencySummary | None
    truth: TruthScore | None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        met = all(check.status is Status.PASS for check in self.checks)
        object.__setattr__(self, "passed", met and self.status is Phase.FINISHED)
