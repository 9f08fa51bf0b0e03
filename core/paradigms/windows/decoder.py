"""What the decoders of ongoing signal have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from somatwin.core.arrays import Floats, Ints

UNDECIDED = -1
MIN_WINDOW_S = 0.5


@dataclass(frozen=True, slots=True)
class Frame:
    """How a trial, shape (channels, times), is laid out: a lead-in, and then the window."""

    channels: tuple[str, ...]
    rate_hz: float
    lead_s: float
    """Filters settle on the lead-in, and sliding windows reach back into it."""
    step_s: float
    """By how much the window grows from one look at it to the next."""

    @property
    def lead(self) -> int:
        return self.samples(self.lead_s)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def looks(self, length: int) -> list[int]:
        """The lengths that a window had on its way to `length`, which comes last."""
        step = self.step_s * self.rate_hz
        earlier = np.arange(length - step, self.samples(MIN_WINDOW_S) - 1, -step)
        return [*map(round, earlier[::-1].tolist()), length]


@dataclass(frozen=True, slots=True, eq=False)
class Trials:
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


class WindowDecoder(ClassifierMixin, BaseEstimator, ABC):
    """`X` has shape (trials, channels, times), and `y` holds the numbers of options."""

    FITTED: ClassVar[type[Any]]
    """The class of `fitted_`: a named tuple of arrays and numbers, which is all that is stored."""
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

    def stored(self) -> dict[str, Any]:
        return dict(self.fitted_._asdict())

    def restore(self, arrays: Mapping[str, Any]) -> Self:
        self.fitted_ = self.FITTED(**arrays)
        return self

    def predict(self, X: Floats) -> Ints:
        return np.array([self.guess(trial_uv).choice for trial_uv in X])
