"""How well single epochs can be told apart, on epochs that took no part in the fit.

A target is compared only with the non-targets of its stratum: those that the same stimulus evoked
and the same decoder scored. Any other pair would also differ in the stimulus or in the fold.
"""

import numpy as np
from scipy.special import stdtrit
from scipy.stats import rankdata
from sklearn.base import clone

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.core.decoding.cross_validation import (
    attention_folds,
    class_stretches,
    cross_validate,
    crossed,
)
from somatwin.core.decoding.estimator import EpochScorer
from somatwin.core.decoding.metrics import CONFIDENCE, HELD_OUT_WORTH
from somatwin.core.errors import TrainingError
from somatwin.core.progress import Progress

_STRETCHES = 40


def held_out_scores(
    decoder: EpochScorer,
    epochs_uv: Floats,
    is_target: Bools,
    onsets: Ints,
    epoch_length: int,
    stimuli: Ints | None = None,
) -> Floats:
    """Each epoch's score from a decoder that was fitted on the other `attention_folds`.

    Epochs that share samples with the held-out fold are not trained on. `onsets` must rise.
    """
    stimuli = np.zeros_like(onsets) if stimuli is None else stimuli
    folds, scores = attention_folds(stimuli, is_target), np.empty(len(onsets))

    def train(known: Bools, progress: Progress) -> tuple[EpochScorer, Floats]:
        """Also gives the held-out epochs, less what was taken from those that it learnt from."""
        out = np.flatnonzero(~known)
        before = np.searchsorted(onsets[out], onsets - epoch_length, "right")
        apart = before == np.searchsorted(onsets[out], onsets + epoch_length)
        if np.bincount(is_target[apart], minlength=2).min() < 2:
            raise TrainingError(
                f"without epochs {out[0] + 1} to {out[-1] + 1}, one class has fewer than two "
                "epochs to learn from. Both classes must be spread over the recording"
            )
        old_uv, new_uv = epochs_uv[apart], epochs_uv[out]
        if np.ptp(stimuli):  # so that the decoder has no difference between stimuli to learn
            for stimulus in np.unique(stimuli[apart]):
                mean_uv = old_uv[stimuli[apart] == stimulus].mean(axis=0)
                old_uv[stimuli[apart] == stimulus] -= mean_uv
                new_uv[stimuli[out] == stimulus] -= mean_uv
        return clone(decoder).fit(old_uv, is_target[apart]), new_uv

    for (scorer, new_uv), out in cross_validate(train, folds):
        scores[out] = scorer.decision_function(new_uv)
    return scores


def auc(scores: Floats, is_target: Bools, strata: Ints | None = None) -> float:
    """The chance that a target scores above a non-target of its stratum; NaN without such pairs."""
    wins, pairs = _contests(scores, is_target, strata)
    return float(wins.sum() / pairs.sum()) if pairs.any() else np.nan


def auc_interval(
    scores: Floats, is_target: Bools, strata: Ints | None = None
) -> tuple[float, float]:
    """For cross-validated scores: Wilson's interval, for as many trials as the epochs are worth.

    That follows from DeLong's variance, summed over stretches of consecutive epochs since
    neighbours are not independent. It is never more than shuffled labels would be worth.
    """
    wins, pairs = _contests(scores, is_target, strata)
    if not pairs.any():
        return 0.0, 1.0
    area, total = wins.sum() / pairs.sum(), pairs.sum() / 2
    count = min(_STRETCHES, class_stretches(is_target))
    stretches = np.arange(len(scores)) * count // len(scores)
    variance = (np.bincount(stretches, wins - area * pairs) ** 2).sum() * count / (count - 1)
    strata = crossed(np.zeros(len(scores)) if strata is None else strata)
    shuffled = (pairs * (np.bincount(strata)[strata] + 1)).sum() / 24
    spread = max(4 * shuffled, variance / (area * (1 - area)) if 0 < area < 1 else 0)
    share = stdtrit(count - 1, (1 + CONFIDENCE) / 2) ** 2 * spread / total**2 / HELD_OUT_WORTH
    middle, margin = area + share / 2, np.sqrt(share * area * (1 - area) + share**2 / 4)
    low, high = np.clip(np.array([middle - margin, middle + margin]) / (1 + share), 0, 1)
    return float(min(low, area)), float(max(high, area))


def _contests(scores: Floats, is_target: Bools, strata: Ints | None) -> tuple[Floats, Floats]:
    """For each epoch: how many of its pairs the target wins, and how many pairs it is in."""
    wins, pairs = np.zeros((2, len(scores)))
    strata = np.zeros(len(scores), dtype=np.int64) if strata is None else strata
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        ranks = rankdata(scores[members])
        for is_own in (is_target[members], ~is_target[members]):
            own, others = members[is_own], (~is_own).sum()
            beaten = ranks[is_own] - rankdata(scores[own])
            wins[own], pairs[own] = np.where(is_target[own], beaten, others - beaten), others
    return wins, pairs
