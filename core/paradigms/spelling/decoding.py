"""A speller's decoder is a detector, which scores epochs, and a rule, which chooses the letter."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.core.calibration import Calibration
from somatwin.core.decoders.auc import auc
from somatwin.core.decoders.custom import CustomClassifier
from somatwin.core.decoders.sequential import likelihood_line
from somatwin.core.errors import TrainingError
from somatwin.core.paradigms.base import Decided, Evidence, StoredModel
from somatwin.core.paradigms.choices import Choices
from somatwin.core.paradigms.spelling.detector import BinnedLDA, Detector
from somatwin.core.paradigms.spelling.sequential import Scoring
from somatwin.core.paradigms.spelling.settings import SpellingDecoder
from somatwin.core.progress import Progress, in_parts, unreported

_FOLDS = 3
_MIN_EPOCHS_PER_CLASS = 4
# Of the variance between stimuli to that which noise alone would give.
_DIFFERING_RATIO = 1.5


class Decoding(ABC):
    """How one speller trains and decides. It serves sessions and recordings alike."""

    def __init__(
        self, settings: SpellingDecoder, choices: Choices, channels: tuple[str, ...]
    ) -> None:
        self.settings = settings
        self.choices = choices
        self.channels = channels
        self.prior = settings.letter_prior(choices.options)
        self.covers: Bools = np.array(
            [np.isin(range(len(choices.options)), covered) for covered in choices.covers]
        )
        """Shape (codes, options)."""

    @abstractmethod
    def published_detector(self, times_ms: Floats, progress: Progress = unreported) -> Detector:
        """Not yet fitted."""

    @abstractmethod
    def examples(self, epochs_uv: Floats, is_target: Bools) -> tuple[Floats, Bools]:
        """What a published detector is trained on."""

    @abstractmethod
    def rule(self, score: Scoring, prior: Floats) -> Evidence: ...

    def is_target(self, epochs: Calibration) -> Bools:
        return np.asarray(self.covers[epochs.codes, epochs.targets])

    def levelled(self, epochs: Calibration, known: Bools) -> Calibration:
        """Less each stimulus's mean over the `known` epochs, if the stimuli differ when ignored.

        A decoder would otherwise learn which stimuli were the targets of the `known` letters.
        """
        codes, epochs_uv = epochs.codes, epochs.epochs_uv
        ignored = known & ~self.is_target(epochs)
        if not _differ([epochs_uv[ignored & (codes == c)] for c in np.unique(codes[ignored])]):
            return epochs
        epochs_uv, overall_uv = epochs_uv.copy(), epochs_uv[known].mean(axis=0)
        for code in np.unique(codes[known]):
            epochs_uv[codes == code] -= epochs_uv[known & (codes == code)].mean(axis=0) - overall_uv
        return replace(epochs, epochs_uv=epochs_uv)

    def train(self, calibration: Calibration, progress: Progress = unreported) -> "SpellerModel":
        epochs_uv, is_target = calibration.epochs_uv, self.is_target(calibration)
        _check_enough(is_target)
        if not self.settings.is_sequential:
            examples_uv, labels = self.examples(epochs_uv, is_target)
            detector = self.published_detector(calibration.times_ms, progress)
            return SpellerModel(self, detector.fit(examples_uv, labels))
        folds, scores = letter_folds(calibration.blocks, _FOLDS), np.empty(len(is_target))
        for fold, _ in in_parts(np.unique(folds).tolist(), progress):
            out = folds == fold
            _check_enough(is_target[~out])
            level_uv = self.levelled(calibration, ~out).epochs_uv
            held_out = self._scorer(calibration.times_ms).fit(level_uv[~out], is_target[~out])
            scores[out] = held_out.decision_function(level_uv[out])
        final = self._scorer(calibration.times_ms).fit(epochs_uv, is_target)
        area = auc(scores, is_target, calibration.codes)  # none if no stimulus changed its class
        line = likelihood_line(scores, is_target)
        return SpellerModel(self, final, *line, None if np.isnan(area) else area)

    def restore(self, stored: StoredModel, times_ms: Floats) -> "SpellerModel":
        facts, arrays = stored
        build = self._scorer if self.settings.is_sequential else self.published_detector
        detector = build(times_ms)
        if isinstance(detector, CustomClassifier):
            detector.restore(arrays)
        else:
            detector.__dict__.update(_fitted(arrays))
        model = SpellerModel(self, detector, facts["slope"], facts["intercept"], facts["epoch_auc"])
        try:  # now, rather than in the middle of a session
            model.scores(np.zeros((1, len(self.channels), len(times_ms))))
        except (AttributeError, IndexError) as error:
            raise ValueError(f"its arrays do not fit together: {error}") from error
        return model

    def _scorer(self, times_ms: Floats) -> BinnedLDA | CustomClassifier:
        custom = self.settings.custom
        return CustomClassifier(custom) if custom else BinnedLDA(times_ms)


@dataclass(frozen=True, slots=True, eq=False)
class SpellerModel:
    decoding: Decoding
    detector: Detector | BinnedLDA | CustomClassifier
    slope: float = 1.0
    intercept: float = 0.0
    """With `slope`, this makes the sequential decoder's scores log likelihood ratios."""
    epoch_auc: float | None = None
    """Over the calibration's epochs while their letters were held out."""

    def scores(self, epochs_uv: Floats) -> Floats:
        return self.slope * self.detector.decision_function(epochs_uv) + self.intercept

    def begin_trial(self, earlier: Decided = ()) -> Evidence:
        return self.decoding.rule(
            lambda epoch_uv: float(self.scores(epoch_uv[np.newaxis])[0]),
            self.decoding.prior.after(earlier),
        )

    def stored(self) -> StoredModel:
        detector = self.detector
        return StoredModel(
            {"slope": self.slope, "intercept": self.intercept, "epoch_auc": self.epoch_auc},
            detector.stored()
            if isinstance(detector, CustomClassifier)
            else _fitted(vars(detector)),
        )


def letter_folds(blocks: Ints, count: int) -> Ints:
    """A fold for each epoch: at most `count` stretches of whole letters, in time order."""
    letters, position = np.unique(blocks, return_inverse=True)
    return position * min(count, len(letters)) // len(letters)


def _differ(groups: Sequence[Floats]) -> bool:
    count = sum(map(len, groups))
    if not 1 < len(groups) < count:
        return False
    overall = sum(group.sum(axis=0) for group in groups) / count
    between = sum(len(group) * (group.mean(axis=0) - overall) ** 2 for group in groups)
    within = sum(len(group) * group.var(axis=0) for group in groups)
    ratios = np.divide(between, within, out=np.ones_like(overall), where=within > 0)
    return bool(ratios.mean() * (count - len(groups)) / (len(groups) - 1) > _DIFFERING_RATIO)


def _fitted(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        k: array for k, array in attributes.items() if k.endswith("_") and not k.startswith("_")
    }


def _check_enough(is_target: Bools) -> None:
    others, targets = np.bincount(is_target, minlength=2)
    if min(others, targets) < _MIN_EPOCHS_PER_CLASS:
        raise TrainingError(
            f"too few clean epochs to train: {targets} targets and {others} non-targets. See why "
            "epochs were rejected, or calibrate on more letters"
        )
