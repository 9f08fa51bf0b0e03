"""Decoding each trial while it is held out."""

from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from somatwin.core.arrays import Floats, Ints
from somatwin.core.decoders.folds import time_ordered_folds
from somatwin.core.decoders.settings import FOLDS
from somatwin.core.errors import InputError, TrainingError
from somatwin.core.paradigms.windows.decoder import UNDECIDED, Trials, WindowDecoder
from somatwin.core.progress import Progress, in_parts

IN_TIME_ORDER = f"{FOLDS} folds in time order"


@dataclass(frozen=True, slots=True, eq=False)
class HeldOut:
    """One person's trials, looked at as their window grew."""

    lengths_s: Floats
    choices: Ints
    """Shape (trials, looks)."""
    stops: Ints
    """The look at which each trial would have ended by itself, or else the number of looks."""


def cross_validate(decoder: WindowDecoder, trials: Trials, progress: Progress) -> HeldOut:
    frame, signal_uv, targets = trials.frame, trials.signal_uv, trials.targets
    lengths = decoder.looks(signal_uv.shape[-1] - frame.lead)
    choices = np.full((len(targets), len(lengths)), UNDECIDED)
    stops = np.full(len(targets), len(lengths))
    folds = time_ordered_folds(targets, FOLDS)
    for fold, _ in in_parts(np.unique(folds).tolist(), progress):
        try:
            trained = clone(decoder).fit(signal_uv[folds != fold], targets[folds != fold])
        except TrainingError as error:
            raise InputError(f"{error}.") from error
        for trial in np.flatnonzero(folds == fold):
            for look, length in enumerate(lengths):
                guess = trained.guess(signal_uv[trial, :, : frame.lead + length])
                choices[trial, look] = guess.choice
                if guess.is_final:
                    stops[trial] = min(stops[trial], look)
    return HeldOut(np.divide(lengths, frame.rate_hz), choices, stops)
