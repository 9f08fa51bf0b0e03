"""What the decoders of ongoing signal have in common, and how a session consults one."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from somatwin.core.arrays import Floats, Ints
from somatwin.core.decoding.estimator import CustomClassifier, StoredEstimator
from somatwin.core.settings import CustomKind
from somatwin.core.task.task import Decided, Evidence, Model, StoredModel, Verdict
from somatwin.paradigms._continuous.settings import MIN_WINDOW_S, ContinuousProtocol, Frame

UNDECIDED = -1


@dataclass(frozen=True, slots=True, eq=False)
class WholeTrials:
    """Whole trials in time order."""

    frame: Frame
    signal_uv: Floats
    """Shape (trials, channels, times)."""
    targets: Ints


class Guess(NamedTuple):
    choice: int
    """It can be `UNDECIDED`."""
    leaning: Floats
    """A share for each option, for feedback. They add up to 1."""
    confidence: float | None = None
    is_final: bool = False
    """Whether the trial need not go on."""


class WindowDecoder(StoredEstimator):
    """`X` has shape (trials, channels, times), and `y` holds the numbers of options."""

    SHORTEST_S: ClassVar[float] = MIN_WINDOW_S
    """The shortest window that it can guess from."""

    frame: Frame
    fitted_: Any

    @abstractmethod
    def fit(self, X: Floats, y: Ints) -> Self: ...

    @abstractmethod
    def guess(self, trial_uv: Floats) -> Guess:
        """From a trial as far as it has come."""

    @property
    def stops_early(self) -> bool:
        """Whether a guess can be final, and so is worth making before the trial's end."""
        return False

    def looks(self, length: int) -> list[int]:
        """The lengths of a growing window that it can guess from."""
        return self.frame.looks(length)

    def predict(self, X: Floats) -> Ints:
        return np.array([self.guess(trial_uv).choice for trial_uv in X])


class CustomWindowDecoder(WindowDecoder):
    """It is given no lead-in, and only windows of the length that it has learnt from."""

    def __init__(self, frame: Frame, kind: CustomKind) -> None:
        self.frame = frame
        self.kind = kind

    def fit(self, X: Floats, y: Ints) -> Self:
        self.fitted_ = CustomClassifier(self.kind).fit(X[..., self.frame.lead :], y)
        return self

    def guess(self, trial_uv: Floats) -> Guess:
        window_uv = trial_uv[np.newaxis, :, self.frame.lead :]
        if window_uv.shape[1:] != self.fitted_.examples_uv_.shape[1:]:
            options = self.fitted_.labels_.max() + 1
            return Guess(UNDECIDED, np.full(options, 1 / options))
        (shares,) = self.fitted_.shares(window_uv)
        return Guess(int(shares.argmax()), shares)

    def looks(self, length: int) -> list[int]:
        return [length]

    def stored(self) -> dict[str, Any]:
        return dict(self.fitted_.stored())

    def restore(self, arrays: Mapping[str, Any]) -> Self:
        self.fitted_ = CustomClassifier(self.kind).restore(arrays)
        return self


@dataclass(frozen=True, slots=True, eq=False)
class WindowModel(Model):
    decoder: WindowDecoder
    protocol: ContinuousProtocol

    def begin_trial(self, earlier: Decided = ()) -> Evidence:
        return _LatestWindow(self.decoder, self.protocol)

    def stored(self) -> StoredModel:
        return StoredModel({}, self.decoder.stored())


class _LatestWindow(Evidence):
    """Each epoch holds all of the trial so far, so it takes the place of the one before."""

    def __init__(self, decoder: WindowDecoder, protocol: ContinuousProtocol) -> None:
        self._decoder = decoder
        self._protocol = protocol
        self._trial_uv: Floats | None = None
        self._stretches = 0

    def add(self, code: int, epoch_uv: Floats) -> Verdict | None:
        frame, stretches = self._decoder.frame, code + 1
        length = frame.samples(stretches * frame.step_s - self._protocol.read_from_s)
        if length < frame.samples(self._decoder.SHORTEST_S):
            return None
        self._trial_uv, self._stretches = epoch_uv[:, -(frame.lead + length) :], stretches
        guess = self._guess() if self._decoder.stops_early else None
        return self._verdict(guess) if guess and guess.is_final else None

    def conclude(self) -> Verdict | None:
        guess = self._guess()
        return self._verdict(guess) if guess and guess.choice != UNDECIDED else None

    def leaning(self) -> Sequence[float] | None:
        guess = self._guess()
        return guess.leaning.tolist() if guess else None

    def _guess(self) -> Guess | None:
        return None if self._trial_uv is None else self._decoder.guess(self._trial_uv)

    def _verdict(self, guess: Guess) -> Verdict:
        return Verdict(guess.choice, {}, self._stretches, guess.confidence)
