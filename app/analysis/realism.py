"""The figures that decide what a decoder can gain, measured alike on real and on simulated EEG.

They use none of somatwin's own decoders. All are for 0.5 to 20 Hz, over the 0.7 s after each
stimulus, without the epochs that pass 100 µV.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import sosfiltfilt
from scipy.special import ndtri
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import KFold, cross_val_predict

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.core.decoding.auc import auc
from somatwin.core.decoding.cross_validation import FOLDS
from somatwin.core.signal.filters import butterworth

BAND_HZ = (0.5, 20)
EPOCH_S = 0.7
_LARGEST_UV = 100
_FEATURE_RATE_HZ = 25


@dataclass(frozen=True, slots=True)
class BackgroundFigures:
    rms_uv: float
    correlation: float
    """The mean over all pairs of channels."""
    sd_log_power: float
    """From epoch to epoch."""


@dataclass(frozen=True, slots=True)
class Detectability:
    auc: float
    """Of one epoch, with all channels."""
    auc_alone: float
    """The mean over the channels, each by itself."""

    @property
    def gain(self) -> float:
        """In d'."""
        return float(ndtri(self.auc) / ndtri(self.auc_alone))


def calm_epochs(signal_uv: Floats, rate_hz: float, onsets: Ints) -> tuple[Floats, Bools]:
    """From shape (samples, channels) to (epochs, channels, times), and which onsets they are."""
    band_uv = sosfiltfilt(butterworth(*BAND_HZ, rate_hz, order=4), signal_uv, axis=0)
    samples = onsets[:, np.newaxis] + np.arange(round(EPOCH_S * rate_hz))
    epochs_uv = band_uv.take(samples, axis=0, mode="clip").swapaxes(1, 2)
    kept = (samples[:, -1] < len(band_uv)) & (np.abs(epochs_uv).max(axis=(1, 2)) < _LARGEST_UV)
    return epochs_uv[kept], kept


def background_figures(epochs_uv: Floats) -> BackgroundFigures:
    noise_uv = np.concatenate(epochs_uv - epochs_uv.mean(axis=0), axis=1)
    channels = len(noise_uv)
    pairs = (np.corrcoef(noise_uv).sum() - channels) / (channels**2 - channels or math.nan)
    spread = np.log(epochs_uv.var(axis=2)).std(axis=0).mean()
    return BackgroundFigures(float(noise_uv.std()), float(pairs), float(spread))


def wander(signal_uv: Floats, rate_hz: float, usable: Bools | None = None) -> float:
    """The SD of the logarithm of the signal's size, as that changes over seconds.

    It follows from how much more the power varies than in steady noise of the same spectrum.
    """
    band_uv = sosfiltfilt(butterworth(*BAND_HZ, rate_hz, order=4), signal_uv, axis=0)
    real_uv, length = band_uv if usable is None else band_uv[usable], round(EPOCH_S * rate_hz)
    lines = fft.rfft(real_uv, axis=0)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((len(lines), 1)))
    real, steady = (
        np.log(one[: len(one) // length * length].reshape(-1, length, one.shape[1]).var(axis=1))
        for one in (real_uv, fft.irfft(lines * phases, len(real_uv), axis=0))
    )
    return float(np.sqrt(max((real.var(axis=0) - steady.var(axis=0)).mean(), 0)) / 2)


def lda_features(epochs_uv: Floats, rate_hz: float) -> Floats:
    """Means over 40 ms, shape (epochs, channels, times)."""
    step = round(rate_hz / _FEATURE_RATE_HZ)
    starts = np.arange(0, epochs_uv.shape[2] + 1, step)
    return np.add.reduceat(epochs_uv[..., : starts[-1]], starts[:-1], axis=2) / step


def lda_auc(features: Floats, is_target: Bools) -> float:
    """Of a plain shrinkage LDA, with folds in time order."""
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    rows = features.reshape(len(features), -1)
    scores = cross_val_predict(lda, rows, is_target, cv=KFold(FOLDS), method="decision_function")
    return auc(scores, is_target)


def detectability(features: Floats, is_target: Bools) -> Detectability:
    alone = [lda_auc(channel, is_target) for channel in features.swapaxes(0, 1)]
    return Detectability(lda_auc(features, is_target), float(np.mean(alone)))
