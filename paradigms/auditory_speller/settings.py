"""The auditory speller's settings. The defaults are those of Markovinović (2023)."""

import unicodedata
from typing import Literal, Self

from pydantic import Field, model_validator

from somatwin.core.settings import ConflictError, Settings
from somatwin.core.signal.settings import Band, Processing, Window
from somatwin.core.task.settings import Choices, ScreenTimes
from somatwin.paradigms._speller.language import BACK
from somatwin.paradigms._speller.settings import (
    Letters,
    SpellingDecoder,
    SpellingProtocol,
    SpellingStudy,
    SpellingTest,
    check_symbols,
)

_MONTAGES = {
    16: "F3 Fz F4 T7 C3 Cz C4 T8 CP3 CP4 P3 Pz P4 PO7 Oz PO8",
    13: "F3 Fz F4 T7 C3 Cz C4 T8 CP3 CP4 P3 Pz P4",
    11: "F3 Fz F4 T7 C3 Cz C4 T8 P3 Pz P4",
    8: "F3 F4 T7 C3 C4 T8 P3 P4",
    5: "Fz Cz Pz T7 T8",
}
STAGE_TWO_ROUNDS = 2


class Sounds(Settings):
    folder: str | None = None
    """Holds `A.wav`, `B.wav`, ... and `back.wav`. With null, espeak-ng speaks."""
    voice: str = "en"
    """One of `espeak-ng --voices`."""


class AuditoryProtocol(SpellingProtocol):
    interval_ms: float = Field(1000, ge=100, le=60_000)
    """From one letter's start to the next."""
    screen: ScreenTimes = ScreenTimes(countdown_s=1, count_up_s=0, prompt_s=0, rest_s=5)
    practice: Letters = Letters(letters=1, repetitions=1)
    calibration: Letters = Letters(letters=30, repetitions=3)
    test: SpellingTest = SpellingTest(repetitions=3)
    alphabet: str = "ABCDEFGHIJKLMNOPRSTUVZ"
    """Each character is a letter. `_` stands for a space."""
    back: bool = False
    """Add a stimulus that erases the last letter. The person then mends every mistake."""
    montage: Literal[16, 13, 11, 8, 5] = 16
    """The number of electrodes."""
    sounds: Sounds = Sounds()

    @property
    def choices(self) -> Choices:
        letters = "".join(unicodedata.normalize("NFC", self.alphabet).split())
        names = (*letters, BACK) if self.back else tuple(letters)
        return Choices(names, names, tuple((code,) for code in range(len(names))))

    @property
    def electrodes(self) -> tuple[str, ...]:
        return tuple(_MONTAGES[self.montage].split())

    @model_validator(mode="after")
    def _can_be_spoken(self) -> Self:
        check_symbols([name.upper() for name in self.choices.options], "alphabet")
        return self


class AuditoryDecoder(SpellingDecoder):
    NETWORK = "eegnet"
    UNSTRESSED = (NETWORK,)
    FREE_KEYS = ("confidence", "prior", "spacing", "rule", "threshold", "finalists")

    kind: Literal["sequential", "xdawn-svm", "eegnet"] = "sequential"
    """The last two are the published ones, which decide in two stages."""
    spacing: int = Field(3, ge=1, le=100)
    """Sequential decoder: how many other letters come before one is spoken again."""
    rule: Literal["threshold", "three-sd"] = "threshold"
    """Published decoders: stage one decides if just one score passes `threshold`, or lies over
    3 SD above the scores' mean."""
    threshold: float = Field(0.5, gt=0, lt=1)
    """Scores lie from 0 to 1."""
    finalists: int = Field(5, ge=0, le=100)
    """Published decoders: how many letters stage two plays twice more; 0 for one stage only."""
    ratio: int = Field(3, ge=1, le=100)
    """Published decoders: non-targets in training for each target."""
    filters: int = Field(3, ge=1, le=5)
    """The number of xDAWN filters."""


class AuditoryStudy(SpellingStudy):
    protocol: AuditoryProtocol = AuditoryProtocol()
    processing: Processing = Processing(
        eeg_band_hz=Band(low=0.2, high=40),
        epoch_ms=Window(start=0, end=1000),
        allow_overlap=True,
        reject=None,
        epoch_rate_hz=128,
    )
    decoder: AuditoryDecoder = AuditoryDecoder()

    @property
    def max_trial_stimuli(self) -> int:
        if self.decoder.is_sequential:
            return super().max_trial_stimuli
        letters = len(self.protocol.choices.stimuli)
        return letters + STAGE_TWO_ROUNDS * min(letters, self.decoder.finalists)

    @model_validator(mode="after")
    def _stage_two_is_a_choice(self) -> Self:
        if self.decoder.finalists == 1:
            raise ConflictError(
                "one finalist leaves stage two nothing to choose",
                fix="Set decoder.finalists to 0 for one stage, or to at least 2",
                keys=("decoder.finalists",),
            )
        return self
