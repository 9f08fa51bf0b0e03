"""Accuracy from a calibration alone, by nested cross-validation in time order."""

from typing import NamedTuple

from somatwin.core.calibration import Calibration
from somatwin.core.decoders.folds import whole_block_folds
from somatwin.core.decoders.sequential import with_even_targets
from somatwin.core.decoders.settings import FOLDS, DecoderSettings
from somatwin.core.decoders.training import TrainedDecoder, train
from somatwin.core.paradigms.base import Verdict
from somatwin.core.progress import Progress, in_parts, unreported


class Fold(NamedTuple):
    model: TrainedDecoder
    verdicts: list[tuple[int, Verdict]]
    """On the held-out blocks, each with its target."""


def cross_validate(
    calibration: Calibration, settings: DecoderSettings, cap: int, progress: Progress = unreported
) -> list[Fold]:
    """`cap` is the most epochs that a sequential trial may take.

    Blocks are split before anything is averaged, and all of training, selection included, is
    done anew in each fold.
    """
    if not settings.averages:  # those even out their examples themselves
        calibration = with_even_targets(calibration)
    numbers, folds = whole_block_folds(calibration.blocks, calibration.targets, FOLDS), []
    for number, part in in_parts(sorted(set(numbers.tolist())), progress):
        model = train(calibration.subset(numbers != number), settings, part)
        held_out = calibration.subset(numbers == number)
        folds.append(Fold(model, list(model.decide_recorded(held_out, cap))))
    return folds
