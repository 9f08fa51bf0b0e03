"""A trial as a row of cues, each of which means that the task goes on for one more stretch."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, NoReturn, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from somatwin.core.events import Phase
from somatwin.core.paradigms.study import Study, StudyProtocol
from somatwin.core.paradigms.windows.decoder import MIN_WINDOW_S, Frame
from somatwin.core.settings import ConflictError, Settings
from somatwin.core.signal.settings import Processing, RejectionSettings, Window

MIN_TRIALS_PER_OPTION = 2
MAX_REPEATS_PER_OPTION = 15
_ROUNDING_MS = 40


class CalibrationTrials(Settings):
    trials: int = Field(ge=0, le=1000)
    """Over all options, which take turns in random order. Each runs its full length."""


class WindowProtocol(StudyProtocol):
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
        if not 0 < len(set(self.channels)) == len(self.channels):
            raise ConflictError(
                f"the channels are [{', '.join(self.channels)}]",
                fix="Name at least one, and each once",
                keys=("channels",),
            )
        if 0 < self.calibration.trials < (needed := MIN_TRIALS_PER_OPTION * len(self.options)):
            raise ConflictError(
                f"{self.calibration.trials} trials are too few to train on {len(self.options)} "
                "options",
                fix=f"Set calibration.trials to {needed} or more",
                keys=("calibration.trials",),
            )
        return self


class WindowRejection(RejectionSettings):
    after_ms: float = Field(-10_000, ge=-10_000)
    """Thresholds apply from this time after a stretch begins; by default, to the whole epoch."""
    eeg_uv: float = Field(300, gt=0)
    """Largest absolute value on any channel."""


class WindowProcessing(Processing):
    ONGOING = True

    epoch_ms: Window = Field(Window(start=0, end=500), exclude=True)
    reject: WindowRejection | None = WindowRejection()

    @field_validator("epoch_ms", mode="before")
    @classmethod
    def _refuse_epoch(cls, value: Any) -> NoReturn:
        raise ConflictError(
            "the epoch follows from the protocol",
            fix="Set protocol.trial_s, read_from_s or interval_ms instead",
            keys=("start", "end"),
        )


class WindowStudy(Study):
    CALIBRATION_KEY = "protocol.calibration.trials"
    MONTAGE_KEY = "protocol.channels"
    EPOCH_KEY = "protocol.trial_s"

    protocol: WindowProtocol
    processing: WindowProcessing

    @field_validator("processing")
    @classmethod
    def _derive_epoch(cls, processing: WindowProcessing, info: ValidationInfo) -> WindowProcessing:
        if "protocol" not in info.data:  # it has an error of its own
            return processing
        return processing.model_copy(update={"epoch_ms": info.data["protocol"].epoch_ms})

    @property
    def max_trial_stimuli(self) -> int:
        return self.protocol.stretches

    @property
    @abstractmethod
    def least_rate_hz(self) -> float:
        """Of the epochs, for the decoder's filters to fit."""

    def frame(self, channels: tuple[str, ...], amplifier_hz: float) -> Frame:
        rate_hz = amplifier_hz / self.processing.decimation(amplifier_hz)
        return Frame(channels, rate_hz, self.protocol.LEAD_S, self.protocol.interval_ms / 1000)
