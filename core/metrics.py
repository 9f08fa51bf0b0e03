"""Accuracy, its interval, and information transfer rates in bit/min."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev

from scipy.special import betaincinv, stdtrit

CONFIDENCE = 0.95
HELD_OUT_WORTH = 0.5
"""What a cross-validated trial is worth, in independent ones. Each of two trials trains the decoder
that judges the other, so a chance likeness between them counts twice, and doubles the variance."""


def accuracy_interval(correct: float, trials: float, worth: float = 1) -> tuple[float, float]:
    """The exact binomial interval (Clopper and Pearson, 1934), for trials of this `worth`."""
    tail = (1 - CONFIDENCE) / 2
    correct, wrong = worth * correct, worth * (trials - correct)
    low = betaincinv(correct, wrong + 1, tail) if correct else 0.0
    high = betaincinv(correct + 1, wrong, 1 - tail) if wrong else 1.0
    return float(low), float(high)


def bits_per_decision(options: int, accuracy: float) -> float:
    """Wolpaw's formula (Wolpaw et al., 1998), but 0 below chance, where it would rise again."""
    if accuracy <= 1 / options:
        return 0.0
    bits = math.log2(options) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (options - 1))
    return bits


def itr_wolpaw(options: int, accuracy: float, seconds_per_decision: float) -> float:
    return bits_per_decision(options, accuracy) * 60 / seconds_per_decision


def itr_ceiling(options: int, stimuli_per_decision: float, interval_ms: float) -> float:
    """The tactile study's rate, which assumes no error, no rejected epoch and no pause."""
    return itr_wolpaw(options, 1.0, stimuli_per_decision * interval_ms / 1000)


def mean_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Student's interval for the mean over people; None for one person."""
    if len(values) < 2:
        return None
    factor = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    margin = factor * stdev(values) / math.sqrt(len(values))
    return fmean(values) - margin, fmean(values) + margin


def group_accuracy_interval(
    correct: Sequence[int], trials: Sequence[int], worth: float = 1
) -> tuple[float, float]:
    """For the mean over people, but never narrower than their trials together allow."""
    low, high = accuracy_interval(sum(correct), sum(trials), worth)
    if between := mean_interval([c / n for c, n in zip(correct, trials, strict=True)]):
        low, high = min(low, between[0]), max(high, between[1])
    return max(0.0, low), min(1.0, high)
