"""What a session needs from a paradigm.

A trial chooses one of N options. Each stimulus gives one epoch, and epochs add up to a verdict.
Where the signal is continuous, a stimulus is one more stretch of flicker or imagery, and its
epoch is the window that ends with that stretch.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from somatwin.core.arrays import Floats
from somatwin.core.calibration import Calibration
from somatwin.core.events import Phase
from somatwin.core.paradigms.choices import Choices
from somatwin.core.paradigms.study import Study
from somatwin.core.rig import Montage, RigSpec
from somatwin.core.safety import Pulse

Decided = Sequence[int | None]
"""The choice of each test trial so far; None where it was undecided."""


@dataclass(frozen=True, slots=True)
class Cue:
    """A stimulus that is seen or heard."""

    code: int
    duration_ms: float


@dataclass(frozen=True, slots=True)
class BlockPlan:
    target: int
    codes: Sequence[int]
    """The stimuli in order. A trial ends at its verdict, or when they run out."""
    arrange: Callable[[Sequence[int]], Sequence[int]] = list
    """Puts in order the stimuli that the evidence requests after `codes`."""
    max_requested: int = 0
    """How many of those the trial may have in all."""


@dataclass(frozen=True, slots=True)
class Verdict:
    choice: int
    votes: Mapping[str, int]
    epochs: int
    """How many it rests on."""
    confidence: float | None = None
    """The probability that `choice` is right, if the decoder has one."""


class Evidence(ABC):
    """Collects one trial's clean epochs. It is never told the target."""

    @abstractmethod
    def add(self, code: int, epoch_uv: Floats) -> Verdict | None:
        """Take an epoch, shape (channels, times), and give a verdict if that is enough."""

    @abstractmethod
    def conclude(self) -> Verdict | None:
        """No more will come: the best guess, if the decoder can make one."""

    def requests(self, awaited: Sequence[int]) -> Sequence[int]:
        """The stimuli to give next, now that all others have gone out.

        `awaited` are those whose epochs are still to come. To request nothing is to wait for
        them, or if there are none, to end the trial.
        """
        return ()

    def leaning(self) -> Sequence[float] | None:
        """For each option a share from 0 to 1, if the decoder has one yet. It is only shown."""
        return None


class Model(Protocol):
    def begin_trial(self, earlier: Decided = ()) -> Evidence: ...


class StoredModel(NamedTuple):
    """A model in a form that any later version of any library can read."""

    facts: dict[str, Any]
    """Plain JSON values."""
    arrays: dict[str, Any]
    """NumPy arrays of numbers."""


class Paradigm(ABC):
    name: ClassVar[str]

    def __init__(self, study: Study, rig: RigSpec, montage: Montage, choices: Choices) -> None:
        self.study = study
        self.rig = rig
        self.montage = montage
        self.choices = choices
        self.processing = study.processing

    @abstractmethod
    def blocks(self, phase: Phase, decided: Decided = ()) -> Iterator[BlockPlan]:
        """The blocks of the practice, the calibration or the test.

        Each is drawn only when the one before has ended, and `decided` grows meanwhile.
        """

    def repeats(self, so_far: Callable[[], Calibration]) -> Iterator[BlockPlan]:
        """Blocks that follow the calibration's, to make up for those that were spoilt."""
        return iter(())

    @abstractmethod
    def stimulus(self, code: int) -> Pulse | Cue: ...

    @abstractmethod
    def training_job(self, calibration: Calibration) -> Callable[[], Model] | None:
        """The work of training, for the runner to do; None if the session only records."""

    @abstractmethod
    def store(self, model: Model) -> StoredModel: ...

    @abstractmethod
    def restore(self, stored: StoredModel, times_ms: Floats) -> Model:
        """With this study's decoder settings. `times_ms` are those of an epoch."""

    def text(self, options: Decided) -> str | None:
        """What these options spell, if the paradigm is a speller."""
        return None

    def chance(self, targets: Sequence[int], decided: Decided) -> float:
        """The accuracy that the decoder would have had on these trials without any signal."""
        return 1 / len(self.choices.options)
