"""What loading does for both spellers, which the core cannot: it opens files and libraries."""

from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import model_validator

from somatwin.config.scenario import Scenario
from somatwin.core.errors import InputError
from somatwin.core.settings import ConflictError
from somatwin.drivers.libraries import library_of_extra
from somatwin.drivers.text import read_unicode
from somatwin.paradigms._speller.language import count_trigrams
from somatwin.paradigms._speller.settings import SpellingStudy
from somatwin.sim.subject.evoked import EvokedSubjectSettings

_PRIOR_FILE = "decoder.prior.file"
_MAX_TEXT_BYTES = 20_000_000
_MAX_CALIBRATION_BYTES = 2_000_000_000


class SpellingScenario(SpellingStudy, Scenario):
    PATH_KEYS: ClassVar[tuple[str, ...]] = (_PRIOR_FILE, "protocol.sounds.folder")

    subject: EvokedSubjectSettings

    @model_validator(mode="before")
    @classmethod
    def _count_the_text(cls, values: Any) -> Any:
        """The file gives way to its counts, so that a run folder replays without it."""
        try:
            decoder, prior = values["decoder"], values["decoder"]["prior"]
            path = Path(prior["file"])
        except (KeyError, TypeError):  # no file, or something that validation will explain
            return values
        try:
            counts = _counts_of(path)
        except InputError as error:
            fix = "Name a plain text"
            raise ConflictError(str(error).rstrip("."), fix=fix, keys=(_PRIOR_FILE,)) from error
        return values | {"decoder": decoder | {"prior": prior | {"file": None, "counts": counts}}}

    @model_validator(mode="after")
    def _has_torch(self) -> Self:
        if self.decoder.is_network:
            try:
                library_of_extra("deep", "torch", f"decoder.kind {self.decoder.kind}")
            except InputError as error:
                fix = "Or choose another decoder"
                raise ConflictError(str(error), fix=fix, keys=("decoder.kind",)) from error
        return self

    @model_validator(mode="after")
    def _calibration_fits_memory(self) -> Self:
        planned, epoch = self.protocol.calibration, self.processing.epoch_ms
        epochs = planned.letters * planned.repetitions * len(self.protocol.choices.stimuli)
        rate_hz = min(self.processing.epoch_rate_hz, self.amplifier.rate_hz)
        size = (
            8 * epochs * len(self.montage.eeg_channels) * (epoch.end - epoch.start) * rate_hz / 1e3
        )
        if size > _MAX_CALIBRATION_BYTES:
            raise ConflictError(
                f"the calibration's {epochs} epochs would take {size / 1e9:.1f} GB, and the limit "
                f"is {_MAX_CALIBRATION_BYTES / 1e9:g}",
                fix="Shorten protocol.calibration, or choose a smaller protocol.montage",
                keys=("protocol", "processing"),
            )
        return self


def _counts_of(path: Path) -> str:
    if not (counts := count_trigrams(read_unicode(path, _MAX_TEXT_BYTES))):
        raise InputError(f"{path}: it is empty")
    return counts
