"""The settings that both spellers have."""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import ClassVar, Self

from pydantic import Field, model_validator

from somatwin.core.events import Phase
from somatwin.core.settings import ConflictError, Settings
from somatwin.core.signal.epochs import Montage
from somatwin.core.task.settings import Choices, DecoderChoice, Study, StudyProtocol, Trials
from somatwin.paradigms._speller.language import COUNT, LetterPrior, as_options

MIN_LETTERS = 3
MIN_TARGET_EPOCHS = 12
MAX_SYMBOLS = 400
READ_UNTIL_MS = 800
"""How much of an epoch the decoders need."""


class Letters(Settings):
    letters: int = Field(ge=0, le=1000)
    """How many the person is asked to attend to, one after another."""
    repetitions: int = Field(ge=1, le=100)
    """How often every stimulus is given for each of them."""


class SpellingTest(Trials):
    trials: int = Field(20, ge=1, le=100_000)
    """The number of letters."""
    repetitions: int = Field(ge=1, le=100)
    """The cap on a trial: as many stimuli as if each were given this often."""
    text: str | None = None
    """What to copy, from its start again if it is too short. With null, letters are drawn at
    random, as chance levels and Wolpaw's rate assume."""


class SpellingProtocol(StudyProtocol):
    practice: Letters
    calibration: Letters
    test: SpellingTest

    @property
    @abstractmethod
    def choices(self) -> Choices: ...

    @property
    @abstractmethod
    def electrodes(self) -> tuple[str, ...]: ...

    def letters_of(self, phase: Phase) -> Letters:
        return self.practice if phase is Phase.PRACTICE else self.calibration

    def planned_stimuli(self, phase: Phase) -> int:
        planned = self.letters_of(phase)
        return planned.letters * planned.repetitions * len(self.choices.stimuli)


class PriorSettings(Settings):
    file: str | None = None
    """A text to learn letter probabilities from. Loading turns it into `counts`."""
    counts: str = ""
    """Its trigrams, as in `THE=120 HE_=98`. Without any, all letters are equally likely."""
    weight: float = Field(0.8, ge=0, le=0.95)
    """The text's share of the prior. The rest is even, so that any letter can be written."""

    @model_validator(mode="after")
    def _counts_are_readable(self) -> Self:
        if wrong := [entry for entry in self.counts.split() if not COUNT.fullmatch(entry)]:
            raise ConflictError(
                f"{wrong[0][:20]!r} is not three characters and their count, as in THE=120",
                fix="Name a text in decoder.prior.file instead",
                keys=("counts",),
            )
        return self


class SpellingDecoder(DecoderChoice):
    NETWORK: ClassVar[str]
    """The kind that needs torch."""

    confidence: float = Field(0.95, gt=0.5, lt=1)
    """Sequential decoder: a trial stops when one letter is this probable."""
    prior: PriorSettings = PriorSettings()
    passes: int = Field(30, ge=1, le=1000)
    """The network: how often training goes through the examples."""

    @property
    def is_sequential(self) -> bool:
        return self.kind == "sequential" or self.custom is not None

    @property
    def is_network(self) -> bool:
        return self.kind == self.NETWORK

    @property
    def stops_at(self) -> float | None:
        return self.confidence if self.is_sequential else None

    def letter_prior(self, symbols: Sequence[str]) -> LetterPrior:
        """The published decoders have none."""
        used = self.is_sequential and self.prior.weight > 0
        return LetterPrior(self.prior.counts if used else "", symbols, self.prior.weight)


class SpellingStudy(Study):
    CALIBRATION_KEY = "protocol.calibration.letters"
    MONTAGE_KEY = "protocol.montage"

    protocol: SpellingProtocol
    decoder: SpellingDecoder

    @property
    def choices(self) -> Choices:
        return self.protocol.choices

    @property
    def protocol_montage(self) -> Montage:
        return Montage(self.protocol.electrodes)

    @property
    def max_trial_stimuli(self) -> int:
        return self.protocol.test.repetitions * len(self.protocol.choices.stimuli)

    @model_validator(mode="after")
    def _can_be_spelt(self) -> Self:
        self._check_epoch()
        self._check_text()
        if not self.needs_saved_model:
            self._check_calibration()
        if self.decoder.prior.counts and self.decoder.is_sequential:
            self._check_prior()
        return self

    def _check_epoch(self) -> None:
        epoch, interval_ms = self.processing.epoch_ms, self.protocol.interval_ms
        if epoch.end < READ_UNTIL_MS:
            raise ConflictError(
                f"the epoch ends at {epoch.end:g} ms, before the response does",
                fix=f"Make processing.epoch_ms.end at least {READ_UNTIL_MS}",
                keys=("processing.epoch_ms.end",),
            )
        if epoch.end - epoch.start > interval_ms and not self.processing.allow_overlap:
            raise ConflictError(
                f"epochs overlap, as a stimulus comes every {interval_ms:g} ms",
                fix="Set processing.allow_overlap to true",
                keys=("processing.allow_overlap",),
            )

    def _check_text(self) -> None:
        text, symbols = self.protocol.test.text, self.protocol.choices.options
        if text is None:
            return
        options = as_options(text, symbols)
        if not options or None in options:
            unknown = sorted({c for c in text if None in as_options(c, symbols)})
            raise ConflictError(
                f"the text to copy holds {' '.join(unknown) or 'nothing'}",
                fix=f"Write it with {' '.join(symbols)}",
                keys=("protocol.test.text",),
            )

    def _check_calibration(self) -> None:
        planned, choices = self.protocol.calibration, self.protocol.choices
        targets = planned.letters * planned.repetitions * sum(0 in one for one in choices.covers)
        if planned.letters < MIN_LETTERS or targets < MIN_TARGET_EPOCHS:
            raise ConflictError(
                f"too few stimuli to train: {planned.letters} letters give {targets} target "
                f"epochs, and it takes {MIN_LETTERS} letters and {MIN_TARGET_EPOCHS} epochs",
                fix="Lengthen protocol.calibration",
                keys=("protocol.calibration",),
            )

    def _check_prior(self) -> None:
        if LetterPrior(self.decoder.prior.counts, self.protocol.choices.options, 1).is_flat:
            raise ConflictError(
                "the prior's text holds none of the speller's symbols",
                fix="Name a text in the speller's alphabet",
                keys=("decoder.prior",),
            )


def letters_for(stimuli: int, blocks: int, in_a_round: int, usual: Letters) -> dict[str, int]:
    """A calibration like a recording's: a letter for each of its blocks, if it has enough."""
    rounds = stimuli / in_a_round
    letters = blocks if blocks >= MIN_LETTERS else round(rounds / usual.repetitions)
    letters = min(max(letters, MIN_LETTERS, math.ceil(rounds / 100)), 1000)
    return {"letters": letters, "repetitions": max(1, round(rounds / letters))}


def check_symbols(symbols: Sequence[str], key: str) -> None:
    if not 4 <= len(symbols) <= MAX_SYMBOLS:
        problem = f"there are {len(symbols)} symbols"
    elif repeated := [symbol for symbol, count in Counter(symbols).items() if count > 1]:
        problem = f"{repeated[0]!r} comes more than once"
    elif odd := [symbol for symbol in symbols if not symbol.isprintable()]:
        problem = f"{odd[0]!r} cannot be shown"
    else:
        return
    raise ConflictError(problem, fix=f"Give 4 to {MAX_SYMBOLS} different symbols", keys=(key,))
