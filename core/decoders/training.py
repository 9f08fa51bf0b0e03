"""From a calibration of two sites to a model of whichever kind."""

from somatwin.core.calibration import Calibration
from somatwin.core.decoders.averaging import AveragingModel, train_averaging
from somatwin.core.decoders.examples import SITE_COUNT
from somatwin.core.decoders.sequential import SequentialModel, StimulusMap, train_sequential
from somatwin.core.decoders.settings import DecoderSettings
from somatwin.core.errors import TrainingError
from somatwin.core.progress import Progress, unreported

TrainedDecoder = AveragingModel | SequentialModel


def train(
    calibration: Calibration, settings: DecoderSettings, progress: Progress = unreported
) -> TrainedDecoder:
    if settings.averages:
        return train_averaging(calibration, settings, progress)
    if settings.kind != "sequential" and not settings.custom:
        raise TrainingError(f"a decoder of kind {settings.kind} cannot be learnt from a recording")
    return train_sequential(calibration, settings, StimulusMap.one_for_each(SITE_COUNT), progress)
