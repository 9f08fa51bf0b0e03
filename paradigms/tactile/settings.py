"""The tactile study's sites, montage, protocol and decoders, by default as in its online part."""

from typing import Literal, Self

from pydantic import Field, model_validator

from somatwin.core.decoding.cross_validation import FOLDS
from somatwin.core.events import Phase
from somatwin.core.settings import ConflictError, Settings
from somatwin.core.signal.epochs import Montage
from somatwin.core.signal.settings import Window
from somatwin.core.task.settings import Choices, SequentialSettings, Study, StudyProtocol, Trials

SITES = ("dorsal", "volar")
CHOICES = Choices(options=SITES, stimuli=SITES, covers=((0,), (1,)))

Side = Literal["right", "left"]

# With the right arm stimulated, which a patient's is after a stroke on the left.
IPSILESIONAL = ("C3", "CP3", "P3")
CONTRALESIONAL = "C4"
_MIRRORED = {"C3": "C4", "C4": "C3", "CP4": "CP3", "P4": "P3"}

Order = Literal["random-3", "random-5", "alternating", "dorsal-only", "volar-only"]

ONLY_SITE: dict[Order, int] = {"dorsal-only": 0, "volar-only": 1}

DecoderKind = Literal[
    "single-channel",
    "single-channel-selected",
    "multichannel",
    "sequential",
    "ideal-observer",
    "none",
]
ClassifierName = Literal["svm", "lda", "logistic", "knn", "network", "forest"]
FinalDecision = Literal["best-channel", "majority"]

# The decoders need room for a few samples even at the lowest epoch rate.
_MIN_WINDOW_SAMPLES = 2
# For each condition; it leaves room for rejections.
_SEQUENTIAL_EPOCHS = 15


def montage_for(arm: Side) -> Montage:
    """The parietal electrodes sit over the hemisphere opposite the stimulated arm."""
    parietal = ("CP3", "P3") if arm == "right" else ("CP4", "P4")
    return Montage(
        ("Fp1", "C3", "Cz", "C4", *parietal, "Artifact"),
        blink_channel="Fp1",
        artifact_channel="Artifact",
    )


def as_right_arm(channel: str, arm: Side) -> str:
    """The channel that plays the same part when the right arm is stimulated."""
    return _MIRRORED.get(channel, channel) if arm == "left" else channel


class DecoderSettings(SequentialSettings):
    FREE_KEYS = ("confidence", "final_decision")
    UNSTRESSED = ("none",)
    kind: DecoderKind = "single-channel-selected"
    """The first three are the study's, and average. `ideal-observer` is `sequential` given the
    simulator's truth. With `none` the session only records. `custom:NAME` is your own."""
    n_average: int = Field(10, ge=1, le=100)
    """Averaging decoders: clean epochs of each site for one decision."""
    window_ms: Window = Window(start=0, end=400)
    classifier: ClassifierName = "svm"
    """Averaging decoders: what tells the two classes apart."""
    final_decision: FinalDecision = "best-channel"
    """Single-channel decoders: follow the channel that scored best in training, or the majority."""
    max_features: int = Field(40, ge=1, le=1000)
    """Multichannel decoder: where forward selection ends."""

    @property
    def averages(self) -> bool:
        return self.kind in ("single-channel", "single-channel-selected", "multichannel")

    @property
    def stops_at(self) -> float | None:
        return None if self.averages or self.records_only else self.confidence

    @property
    def epochs_per_option(self) -> int | None:
        return self.n_average if self.averages else None

    @property
    def needs_truth(self) -> bool:
        return self.kind == "ideal-observer"


class Runs(Settings):
    runs: int = Field(ge=0, le=1000)
    """A run has one attended site, which alternates from run to run."""
    blocks: int = Field(ge=1, le=1000)
    """Blocks in a run, with a pause after each."""
    pulses: int = Field(ge=2, le=10_000)
    """Pulses in a block, over both sites."""


class OnlineTest(Trials):
    trials: int = Field(20, ge=0, le=100_000)
    """With 0 there is no test, and accuracy comes from cross-validating the calibration."""
    max_pulses: int = Field(60, ge=2, le=10_000)
    """The cap on a trial. Then the sequential decoder gives its best guess, and an averaging one
    leaves the trial undecided."""
    first_target: Literal["random", "dorsal", "volar"] = "random"
    """The target alternates from there."""


class TactileProtocol(StudyProtocol):
    arm: Side = "right"
    """The stimulated arm, which sets the montage. A patient's lesion is on the other side."""
    order: Order = "random-3"
    """`random-3` and `random-5` have at most that many pulses in a row at one site."""
    practice: Runs = Runs(runs=1, blocks=1, pulses=30)
    calibration: Runs = Runs(runs=8, blocks=5, pulses=30)
    test: OnlineTest = OnlineTest()

    def planned_stimuli(self, phase: Phase) -> int:
        runs = self.runs_of(phase)
        return runs.runs * runs.blocks * runs.pulses

    def runs_of(self, phase: Phase) -> Runs:
        return self.practice if phase is Phase.PRACTICE else self.calibration


class TactileStudy(Study):
    CALIBRATION_KEY = "protocol.calibration.runs"
    MONTAGE_KEY = "protocol.arm"

    protocol: TactileProtocol = TactileProtocol()
    decoder: DecoderSettings = DecoderSettings()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        self._check_interval()
        if self.decoder.records_only:
            if self.protocol.test.trials:
                raise ConflictError(
                    f"{self.protocol.test.trials} test trials need a decoder",
                    fix="Set protocol.test.trials to 0, or choose a decoder",
                    keys=("decoder.kind", "protocol.test.trials"),
                )
            return self
        if not self.needs_saved_model:
            self._check_calibration()
            self._check_folds()
        if self.decoder.averages:
            self._check_decoder_window()
            self._check_trial_length()
        return self

    @property
    def choices(self) -> Choices:
        return CHOICES

    @property
    def protocol_montage(self) -> Montage:
        return montage_for(self.protocol.arm)

    @property
    def max_trial_stimuli(self) -> int:
        return self.protocol.test.max_pulses

    def _check_interval(self) -> None:
        interval_ms, processing = self.protocol.interval_ms, self.processing
        epoch_ms = processing.epoch_ms.end - processing.epoch_ms.start
        if epoch_ms > interval_ms and not processing.allow_overlap:
            raise ConflictError(
                f"an epoch lasts {epoch_ms:g} ms, but a pulse comes every {interval_ms:g} ms",
                fix=f"Make protocol.interval_ms at least {epoch_ms:g}, shorten "
                "processing.epoch_ms, or set processing.allow_overlap to true",
                keys=(
                    "protocol.interval_ms",
                    "processing.epoch_ms.end",
                    "processing.epoch_ms.start",
                ),
            )
        if processing.onset.window_ms >= interval_ms:
            raise ConflictError(
                f"the onset is looked for over {processing.onset.window_ms:g} ms, which reaches "
                f"the next pulse at {interval_ms:g} ms",
                fix="Shorten processing.onset.window_ms, or lengthen protocol.interval_ms",
                keys=("processing.onset.window_ms", "protocol.interval_ms"),
            )

    def _check_decoder_window(self) -> None:
        window, epoch = self.decoder.window_ms, self.processing.epoch_ms
        least_ms = _MIN_WINDOW_SAMPLES * 1000 / self.processing.epoch_rate_hz
        inside = epoch.start <= window.start and window.end <= epoch.end
        if not inside or window.end - window.start < least_ms:
            raise ConflictError(
                f"the decoder reads {window.start:g} to {window.end:g} ms of an epoch that "
                f"runs from {epoch.start:g} to {epoch.end:g} ms",
                fix=f"Keep decoder.window_ms inside the epoch and at least {least_ms:.0f} ms long",
                keys=("decoder.window_ms", "processing.epoch_ms"),
            )

    def _check_calibration(self) -> None:
        if self.protocol.order in ONLY_SITE:
            raise ConflictError(
                "a decoder needs pulses at both sites",
                fix="To record without decoding, set decoder.kind to none and "
                "protocol.test.trials to 0",
                keys=("protocol.order",),
            )
        runs, decoder = self.protocol.calibration, self.decoder
        needed = FOLDS * decoder.n_average if decoder.averages else _SEQUENTIAL_EPOCHS
        need = f"{FOLDS} averages of {decoder.n_average} take" if decoder.averages else "it takes"
        available = (runs.runs // len(SITES)) * (runs.blocks * runs.pulses // len(SITES))
        if available < needed:
            raise ConflictError(
                f"too few pulses to train: {runs.runs} runs × {runs.blocks} blocks × "
                f"{runs.pulses} pulses give {available} epochs for each condition, and {need} "
                f"{needed}",
                fix="Lengthen protocol.calibration"
                + (", or lower decoder.n_average" if decoder.averages else ""),
                keys=("protocol.calibration", "decoder.n_average"),
            )

    def _check_trial_length(self) -> None:
        test, needed = self.protocol.test, len(SITES) * self.decoder.n_average
        if test.trials and test.max_pulses < needed:
            raise ConflictError(
                f"a trial needs {needed} clean epochs, but ends after {test.max_pulses} pulses",
                fix=f"Set protocol.test.max_pulses to {needed} or more; {3 * needed} leaves "
                "room for rejected epochs",
                keys=("protocol.test.max_pulses", "decoder.n_average"),
            )

    def _check_folds(self) -> None:
        test, runs = self.protocol.test, self.protocol.calibration
        needed = len(SITES) * (self.decoder.n_average if self.decoder.averages else 1)
        if not test.trials and self.decoder.needs_truth:
            raise ConflictError(
                "the ideal observer learns nothing, so it cannot be cross-validated",
                fix="Give it test trials",
                keys=("protocol.test.trials", "decoder.kind"),
            )
        blocks_per_fold = (runs.runs // len(SITES)) * runs.blocks // FOLDS
        if not test.trials and blocks_per_fold * runs.pulses < needed:
            raise ConflictError(
                f"without a test, accuracy comes from {FOLDS} folds of whole blocks, and each "
                f"needs {needed} pulses for each attended site",
                fix="Give protocol.calibration more blocks, or run test trials",
                keys=("protocol.calibration", "protocol.test.trials"),
            )
