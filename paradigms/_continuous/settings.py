"""A trial as a row of cues, each of which means that the task goes on for one more stretch."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from somatwin.core.events import Phase
from somatwin.core.settings import ConflictError, Settings
from somatwin.core.signal.epochs import Montage
from somatwin.core.signal.settings import Processing, RejectionSettings, Window
from somatwin.core.task.settings import Choices, Repeats, Study, StudyProtocol

MIN_WINDOW_S = 0.5

MIN_TRIALS_PER_OPTION = 2
MAX_REPEATS_PER_OPTION = 15
_ROUNDING_MS = 40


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


class CalibrationTrials(Settings):
    trials: int = Field(ge=0, le=1000)
    """Over all options, which take turns in random order. Each runs its full length."""


class ContinuousProtocol(StudyProtocol):
    LEAD_S: ClassVar[float]
    """How much signal from before `read_from_s` the decoders get."""

    interval_ms: float = Field(500, ge=100, le=2000)
    """The length of a stretch. The decoder is consulted after each."""
    trial_s: float
    read_from_s: float
    channels: tuple[str, ...]
    calibration: CalibrationTrials

    @property
    @abstractmethod
    def options(self) -> tuple[str, ...]: ...

    @property
    def stretches(self) -> int:
        """In a trial of full length."""
        return round(1000 * self.trial_s / self.interval_ms)

    @property
    def epoch_ms(self) -> Window:
        """It ends with its stretch, and that of the last stretch holds all that is read."""
        length_ms = 1000 * (self.LEAD_S + self.trial_s - self.read_from_s) + _ROUNDING_MS
        return Window(start=min(0, self.interval_ms - length_ms), end=self.interval_ms)

    @property
    def repeats(self) -> Repeats:
        return Repeats(MIN_TRIALS_PER_OPTION, MAX_REPEATS_PER_OPTION, self.stretches)

    def planned_stimuli(self, phase: Phase) -> int:
        return self.calibration.trials * self.stretches if phase is Phase.CALIBRATION else 0

    @model_validator(mode="after")
    def _trials_can_be_decoded(self) -> Self:
        if not math.isclose(self.stretches * self.interval_ms, 1000 * self.trial_s):
            raise ConflictError(
                f"a trial of {self.trial_s:g} s is no whole number of stretches of "
                f"{self.interval_ms:g} ms",
                fix="Make trial_s a multiple of interval_ms",
                keys=("trial_s", "interval_ms"),
            )
        if self.trial_s - self.read_from_s < MIN_WINDOW_S:
            raise ConflictError(
                f"a trial of {self.trial_s:g} s is read from {self.read_from_s:g} s on",
                fix=f"Leave at least {MIN_WINDOW_S:g} s between read_from_s and trial_s",
                keys=("trial_s", "read_from_s"),
            )
        if 0 < self.calibration.trials < (needed := MIN_TRIALS_PER_OPTION * len(self.options)):
            raise ConflictError(
                f"{self.calibration.trials} trials are too few to train on {len(self.options)} "
                "options",
                fix=f"Set calibration.trials to {needed} or more",
                keys=("calibration.trials",),
            )
        return self


class ContinuousRejection(RejectionSettings):
    after_ms: float = Field(-10_000, ge=-10_000)
    """Thresholds apply from this time after a stretch begins; by default, to the whole epoch."""
    eeg_uv: float = Field(300, gt=0)
    """Largest absolute value on any channel."""


class ContinuousProcessing(Processing):
    ONGOING = True

    epoch_ms: Window = Field(Window(start=0, end=500), exclude=True)
    reject: ContinuousRejection | None = ContinuousRejection()

    @field_validator("epoch_ms", mode="before")
    @classmethod
    def _refuse_epoch(cls, value: Any) -> NoReturn:
        raise ConflictError(
            "the epoch follows from the protocol",
            fix="Set protocol.trial_s, read_from_s or interval_ms instead",
            keys=("start", "end"),
        )


class ContinuousStudy(Study):
    CALIBRATION_KEY = "protocol.calibration.trials"
    MONTAGE_KEY = "protocol.channels"
    EPOCH_KEY = "protocol.trial_s"

    protocol: ContinuousProtocol
    processing: ContinuousProcessing

    @field_validator("processing")
    @classmethod
    def _derive_epoch(
        cls, processing: ContinuousProcessing, info: ValidationInfo
    ) -> ContinuousProcessing:
        if "protocol" not in info.data:  # it has an error of its own
            return processing
        return processing.model_copy(update={"epoch_ms": info.data["protocol"].epoch_ms})

    @property
    def choices(self) -> Choices:
        protocol = self.protocol
        names = tuple(f"{code * protocol.interval_ms:g} ms" for code in range(protocol.stretches))
        return Choices(protocol.options, names, ((),) * len(names))

    @property
    def protocol_montage(self) -> Montage:
        return Montage(self.protocol.channels)

    @property
    def max_trial_stimuli(self) -> int:
        return self.protocol.stretches

    @property
    def least_rate_hz(self) -> float:
        """Of the epochs, for the decoder's filters to fit."""
        return 0

    def frame(self, channels: tuple[str, ...], amplifier_hz: float) -> Frame:
        rate_hz = amplifier_hz / self.processing.decimation(amplifier_hz)
        return Frame(channels, rate_hz, self.protocol.LEAD_S, self.protocol.interval_ms / 1000)
