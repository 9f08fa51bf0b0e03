"""A ceiling for the sequential decoder: it is given what that one must learn.

It knows the person's mean responses, how they vary, and the covariance of the ongoing noise, all
as they come out of the filters. Like the decoder, it does not know when attention lapses.
"""

import numpy as np
from scipy import signal

from somatwin.core.arrays import Floats
from somatwin.core.decoding.auc import auc
from somatwin.core.decoding.scorers import ToeplitzLDA
from somatwin.core.decoding.sequential import SequentialModel, StimulusMap, at_scorer_rate
from somatwin.core.errors import TrainingError
from somatwin.core.progress import Progress, unreported
from somatwin.core.safety import RigSpec
from somatwin.core.signal.epochs import Epochs
from somatwin.core.signal.filters import butterworth
from somatwin.core.task.task import Model
from somatwin.paradigms.tactile.decoders.averaging import SITE_COUNT
from somatwin.paradigms.tactile.subject.measured import MeasuredBackground
from somatwin.paradigms.tactile.subject.settings import TactileScenario
from somatwin.paradigms.tactile.subject.subject import TactileSubject
from somatwin.paradigms.tactile.task import TactileTask
from somatwin.sim.devices.amplifier import eeg_cascade
from somatwin.sim.subject.rhythms import Alpha, Background
from somatwin.sim.subject.subject import Source

_DRAWS = 400
_SPECTRUM_S = 64
# The pipeline has taken an unknown offset from each channel, so that direction tells nothing.
_OFFSET_VARIANCE = 1e4
_LEAST_VARIANCE = 1e-4


def tactile_task(
    scenario: TactileScenario, rig: RigSpec, seed: int, progress: Progress = unreported
) -> TactileTask:
    kind = _IdealObserver if scenario.decoder.needs_truth else TactileTask
    return kind(scenario, rig, seed, progress)


class _IdealObserver(TactileTask):
    study: TactileScenario

    def train(self, calibration: Epochs, progress: Progress = unreported) -> Model:
        twin = TactileSubject(self.study, self.montage, self.seed)
        return ideal_observer(twin, self.study, calibration)


def ideal_observer(
    person: TactileSubject, scenario: TactileScenario, calibration: Epochs
) -> SequentialModel:
    """`person` must be a twin of the one in the session, since responses are drawn from it."""
    is_target = calibration.codes == calibration.targets
    if is_target.all() or not is_target.any():
        raise TrainingError("too few clean epochs to see the noise's usual power")
    band, rate_hz = scenario.processing.eeg_band_hz, scenario.amplifier.rate_hz
    path = np.vstack([eeg_cascade(scenario.amplifier), butterworth(band.low, band.high, rate_hz)])
    columns = [scenario.montage.channels.index(name) for name in calibration.channels]
    offsets = np.rint(calibration.times_ms * rate_hz / 1000).astype(int)
    # Rows: the scorer's samples. Columns: the epoch's.
    summing = at_scorer_rate(np.eye(len(offsets)), calibration.times_ms).T

    draws = _responses(person, scenario, scenario.protocol.interval_ms, path, offsets)
    draws = draws[..., columns, :] @ summing.T
    means = draws.mean(axis=2)
    size = means[0, 0].size
    by_site = (draws - means[:, :, np.newaxis]).swapaxes(0, 1).reshape(SITE_COUNT, -1, size)
    variations = np.array([np.cov(deviations.T) for deviations in by_site])
    by_lag = _noise_by_lag(person, scenario, path)[:, columns][:, :, columns]
    noise = by_lag[offsets - offsets[:, np.newaxis]]
    covariance = np.einsum("st,tuab,vu->asbv", summing, noise, summing, optimize=True)
    covariance = covariance.reshape(size, size) + variations.mean(axis=0)
    offset = np.outer(summing.sum(axis=1), summing.sum(axis=1))
    covariance += _OFFSET_VARIANCE * np.kron(np.eye(len(columns)), offset)
    covariance += _LEAST_VARIANCE * np.eye(len(covariance))

    epochs = at_scorer_rate(calibration.epochs_uv, calibration.times_ms)
    effects = (means[1] - means[0]).reshape(SITE_COUNT, size, 1)
    # The scorer divides by the common covariance, but each site's responses vary in their own way.
    own_covariances = covariance + variations - variations.mean(axis=0)
    effects = (covariance @ np.linalg.solve(own_covariances, effects))[..., 0]
    scorer = ToeplitzLDA.given(covariance, means.mean(axis=0), effects, epochs)
    epoch_auc = auc(scorer.decision_function(epochs, calibration.codes), is_target)
    stimuli = StimulusMap.one_for_each(SITE_COUNT)
    return SequentialModel(
        scenario.decoder,
        calibration.channels,
        calibration.times_ms,
        stimuli,
        scorer,
        1.0,
        0.0,
        epoch_auc,
    )


def _responses(
    person: TactileSubject,
    scenario: TactileScenario,
    interval_ms: float,
    path: Floats,
    offsets: Floats,
) -> Floats:
    """Filtered responses, shape (ignored and attended, sites, draws, channels, times)."""
    attention = scenario.subject.attention
    # Lapses take their share of the pulses, at a time when most of the fatigue has set in.
    attending = np.arange(_DRAWS) >= attention.lapse_share * _DRAWS
    levels = np.outer([0, 1 - attention.fatigue * 2 / 3], attending)
    length = int(offsets[-1]) + 1
    draws = []
    for site in range(SITE_COUNT):
        parts = np.array([person.responses.draw_parts(site, interval_ms) for _ in range(_DRAWS)])
        parts = np.pad(parts, [(0, 0), (0, 0), (0, max(0, length - parts.shape[2])), (0, 0)])
        filtered = signal.sosfilt(path, parts[:, :, :length].swapaxes(2, 3))
        ignored, added = (filtered[..., np.maximum(offsets, 0)] * (offsets >= 0)).swapaxes(0, 1)
        draws.append(ignored + levels[..., np.newaxis, np.newaxis] * added)
    return np.stack(draws, axis=1)


def _noise_by_lag(person: TactileSubject, scenario: TactileScenario, path: Floats) -> Floats:
    """The filtered noise's covariance, shape (lags, channels, channels); negative lags wrap."""
    rate_hz = scenario.amplifier.rate_hz
    frequencies_hz = np.fft.rfftfreq(_SPECTRUM_S * rate_hz, 1 / rate_hz)

    def power(sections: Floats) -> Floats:
        return np.asarray(np.abs(signal.sosfreqz(sections, frequencies_hz, fs=rate_hz)[1]) ** 2)

    def by_lag(sections: Floats, spatial: Floats) -> Floats:
        return np.multiply.outer(np.fft.irfft(power(sections)), spatial)

    def of_rhythm(rhythm: Source) -> Floats:
        if isinstance(rhythm, MeasuredBackground):
            filtered = rhythm.cross_spectrum(frequencies_hz).T * power(path)
            return np.fft.irfft(filtered).T
        assert isinstance(rhythm, Background | Alpha)
        return by_lag(np.vstack([rhythm.sections, path]), rhythm.covariance)

    rhythms = [of_rhythm(rhythm) for rhythm in person.rhythms]
    white = by_lag(path, scenario.amplifier.noise_uv**2 * np.eye(len(rhythms[0][0])))
    return np.asarray(white + sum(rhythms))
