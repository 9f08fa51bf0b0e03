"""The default SSVEP decoder: filter-bank CCA that stops when it is sure.

A score counts by how far it stands above what the same frequency scored in the calibration while
the person looked elsewhere. So a frequency that alpha favours gains nothing from it.

Chen, Wang, Gao, Jung and Gao (2015), Filter bank canonical correlation analysis for implementing a
high-speed SSVEP-based brain-computer interface. J. Neural Eng. 12, 046008.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import signal
from scipy.special import logit, softmax
from sklearn.linear_model import LogisticRegression

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.core.signal.filters import butterworth
from somatwin.paradigms._continuous.decoders import Guess, WindowDecoder
from somatwin.paradigms._continuous.settings import Frame

# Weaker directions hold only rounding, as under an average reference.
_LEAST_SHARE = 1e-9

_TOP_HZ = 80
_MAINS_HZ, _MAINS_MARGIN_HZ = (50, 60), 0.5
# A channel that falls silent must not make the covariance singular.
_CCA_RIDGE = 1e-9

# The prior share of trials in which the person looks at no field. Because of it, being the best
# of several poor scores is not enough to be sure.
_IDLE_SHARE = 0.2
# With more, a short window correlates with anything.
_MAX_COMPONENTS = 12
_LEAST_SCORE = 1e-12


def sphering(covariance: Floats) -> Floats:
    """Shape (components, channels), the strongest first, and no more than the signal's rank."""
    variances, directions = np.linalg.eigh(covariance)
    real = variances > _LEAST_SHARE * variances[-1]
    return np.asarray((directions[:, real] / np.sqrt(variances[real])).T[::-1])


def sinusoids(frequency_hz: float, harmonics: int, length: int, rate_hz: float) -> Floats:
    """Orthonormal rows, shape (2 × harmonics, length).

    Those above the top band are 0. So are overtones on the mains, whose hum would drown the rest.
    """
    multiples_hz = frequency_hz * np.arange(1, harmonics + 1)
    angles = 2 * np.pi * np.outer(multiples_hz, np.arange(length)) / rate_hz
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=1).reshape(-1, length)
    off_mains = np.abs(np.subtract.outer(multiples_hz, _MAINS_HZ)).min(axis=1) > _MAINS_MARGIN_HZ
    off_mains[0] = True
    kept = np.repeat(off_mains & (multiples_hz <= _top_hz(rate_hz)), 2)
    basis = np.zeros_like(waves)
    basis[kept] = np.linalg.qr(waves[kept].T).Q.T
    return basis


@lru_cache(maxsize=64)
def references(
    frequencies_hz: tuple[float, ...], harmonics: int, length: int, rate_hz: float
) -> Floats:
    """Shape (frequencies, 2 × harmonics, length)."""
    return np.array([sinusoids(one, harmonics, length, rate_hz) for one in frequencies_hz])


def split_into_bands(trial: Floats, lowest_hz: float, bands: int, rate_hz: float) -> Floats:
    """Shape (bands, channels, times). Each band leaves out one more harmonic of `lowest_hz`."""
    return np.array([signal.sosfilt(one, trial) for one in _bank(lowest_hz, bands, rate_hz)])


def squared_correlations(banded: Floats, bases: Floats) -> Floats:
    """The first canonical correlation, squared, of each of the `bases` with each band.

    The result has shape (frequencies, bands).
    """
    covariances = banded @ banded.mT
    floor = _CCA_RIDGE * covariances.max() + np.finfo(float).tiny
    roots = np.linalg.cholesky(covariances + floor * np.eye(banded.shape[1]))
    overlaps = np.linalg.inv(roots) @ (banded @ bases[:, np.newaxis].mT)
    return np.linalg.eigvalsh(overlaps.mT @ overlaps)[..., -1]


def filter_bank_scores(banded: Floats, bases: Floats) -> Floats:
    """One for each frequency. The weights of the bands are those that Chen et al. found."""
    weights = np.arange(1, len(banded) + 1) ** -1.25 + 0.25
    return squared_correlations(banded, bases) @ weights


def _top_hz(rate_hz: float) -> float:
    return min(_TOP_HZ, 0.45 * rate_hz)


@lru_cache(maxsize=8)
def _bank(lowest_hz: float, bands: int, rate_hz: float) -> list[Floats]:
    top_hz = _top_hz(rate_hz)
    lows_hz = [(number + 0.75) * lowest_hz for number in range(bands)]
    return [butterworth(low, top_hz, rate_hz, order=4) for low in lows_hz if low < 0.8 * top_hz]


class Calibrated(NamedTuple):
    spatial: Floats
    """Shape (components, channels)."""
    lengths: Ints
    """Of the window, at each look."""
    levels: Floats
    """Shape (looks, frequencies): the mean log score of a field that is not looked at."""
    spreads: Floats
    """Its SD at each look."""
    line: Floats
    """Slope and intercept from a score in such SDs to a log likelihood ratio."""


class FilterBankCca(WindowDecoder):
    FITTED = Calibrated
    fitted_: Calibrated

    def __init__(
        self,
        frame: Frame,
        frequencies_hz: tuple[float, ...],
        harmonics: int = 4,
        bands: int = 4,
        confidence: float | None = None,
    ) -> None:
        self.frame = frame
        self.frequencies_hz = frequencies_hz
        self.harmonics = harmonics
        self.bands = bands
        self.confidence = confidence

    @property
    def stops_early(self) -> bool:
        return self.confidence is not None

    def fit(self, X: Floats, y: Ints) -> Self:
        windows = X[..., self.frame.lead :]
        spatial = sphering((windows @ windows.mT).mean(axis=0))[:_MAX_COMPONENTS]
        lengths = self.frame.looks(windows.shape[-1])
        scores = np.array([self._log_scores(trial_uv, spatial, lengths) for trial_uv in X])
        is_target = np.equal.outer(y, range(len(self.frequencies_hz)))
        levels, spreads = resting_scores(scores, is_target)
        line = likelihood_line((scores - levels) / spreads[:, np.newaxis], is_target)
        self.fitted_ = Calibrated(spatial, np.array(lengths), levels, spreads, line)
        return self

    def guess(self, trial_uv: Floats) -> Guess:
        spatial, lengths, levels, spreads, line = self.fitted_
        length = trial_uv.shape[1] - self.frame.lead
        look = np.abs(lengths - length).argmin()
        heights = (self._log_scores(trial_uv, spatial, [length])[0] - levels[look]) / spreads[look]
        choice, shares = int(heights.argmax()), posterior(np.polyval(line, heights))
        confidence = float(shares[choice])
        return Guess(choice, shares, confidence, confidence >= (self.confidence or np.inf))

    def _log_scores(self, trial_uv: Floats, spatial: Floats, lengths: Sequence[int]) -> Floats:
        """Shape (lengths, frequencies)."""
        frame = self.frame
        sources = spatial @ (trial_uv - trial_uv[:, :1])
        banded = split_into_bands(sources, min(self.frequencies_hz), self.bands, frame.rate_hz)
        window = banded[..., frame.lead :]
        scores = [filter_bank_scores(window[..., :n], self._references(n)) for n in lengths]
        return np.log(np.maximum(scores, _LEAST_SCORE))

    def _references(self, length: int) -> Floats:
        return references(tuple(self.frequencies_hz), self.harmonics, length, self.frame.rate_hz)


def resting_scores(scores: Floats, is_target: Bools) -> tuple[Floats, Floats]:
    """`Calibrated.levels` and `spreads`, from scores of shape (trials, looks, frequencies).

    A level is the look's plus the frequency's, as each pair by itself has too few trials.
    """
    resting = np.ma.masked_where(np.broadcast_to(is_target[:, np.newaxis], scores.shape), scores)
    by_look = resting.mean(axis=(0, 2)).filled()[:, np.newaxis]
    levels = by_look + (resting - by_look).mean(axis=(0, 1)).filled(0)
    return levels, np.maximum((resting - levels).std(axis=(0, 2)).filled(), _LEAST_SCORE)


def likelihood_line(heights: Floats, is_target: Bools) -> Floats:
    """`Calibrated.line`. Looks at one trial overlap, so together they count as one."""
    labels = np.broadcast_to(is_target[:, np.newaxis], heights.shape).ravel()
    weights = np.full(heights.size, 1 / heights.shape[1])
    fit = LogisticRegression().fit(heights.reshape(-1, 1), labels, sample_weight=weights)
    slope, intercept = fit.coef_.item(), fit.intercept_.item() - logit(labels.mean())
    return np.array([slope, intercept]) if slope > 0 else np.zeros(2)


def posterior(log_ratios: Floats) -> Floats:
    """For each field, the probability that it is the target."""
    either = np.logaddexp(np.log(_IDLE_SHARE), np.log1p(-_IDLE_SHARE) + log_ratios)
    return np.asarray(softmax(either))
