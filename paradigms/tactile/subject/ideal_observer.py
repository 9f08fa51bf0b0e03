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
from somatwin.paradigms.tactile.settings import SITES
from somatwin.paradigms.tactile.subject.settings import TactileScenario
from somatwin.paradigms.tactile.subject.subject import TactileSubject
from somatwin.paradigms.tactile.task import TactileTask
from somatwin.sim.devices.amplifier import eeg_cascade
from somatwin.sim.subject.noise import FRAME_S, line_frequencies_hz

_DRAWS = 400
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

    draws = _responses(person, scenario, columns, path, offsets) @ summing.T
    means = draws.mean(axis=2)
    size = means[0, 0].size
    by_site = (draws - means[:, :, np.newaxis]).swapaxes(0, 1).reshape(SITE_COUNT, -1, size)
    variations = np.array([np.cov(deviations.T) for deviations in by_site])
    by_lag = _noise_by_lag(person, scenario, columns, path)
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
    columns: list[int],
    path: Floats,
    offsets: Floats,
) -> Floats:
    """Filtered responses, shape (ignored and attended, sites, draws, channels, times)."""
    attention, interval_s = scenario.subject.attention, scenario.protocol.interval_ms / 1000
    # Lapses take their share of the pulses, at a time when most of the fatigue has set in.
    attending = np.arange(_DRAWS) >= attention.lapse_share * _DRAWS
    levels = np.outer([0, 1 - attention.fatigue * 2 / 3], attending)
    length, pulses = int(offsets[-1]) + 1, scenario.rig_spec().pulses
    draws = np.empty((2, SITE_COUNT, _DRAWS, len(columns), len(offsets)))
    for site, draw in np.ndindex(SITE_COUNT, _DRAWS):
        sizes_uv = [
            person.sizes_uv(pulses[SITES[site]], level, interval_s, SITE_COUNT * interval_s)
            for level in levels[:, draw]
        ]
        # Both vary alike, so that their difference holds nothing but the effect of attention.
        pair_uv = np.array(person.responses.draw_alike(sizes_uv))[:, :length, columns]
        pair_uv = np.pad(pair_uv, [(0, 0), (0, length - pair_uv.shape[1]), (0, 0)])
        filtered = signal.sosfilt(path, pair_uv.swapaxes(1, 2))
        draws[:, site, draw] = filtered[..., np.maximum(offsets, 0)] * (offsets >= 0)
    return draws


def _noise_by_lag(
    person: TactileSubject, scenario: TactileScenario, columns: list[int], path: Floats
) -> Floats:
    """The filtered noise's covariance, shape (lags, channels, channels); negative lags wrap."""
    rate_hz = scenario.amplifier.rate_hz
    all_hz = np.fft.rfftfreq(FRAME_S * rate_hz, 1 / rate_hz)
    response = np.abs(signal.sosfreqz(path, all_hz, fs=rate_hz)[1])
    background = person.background.covariance_by_lag(
        columns, response[: len(line_frequencies_hz(rate_hz))]
    )
    white = scenario.amplifier.noise_uv**2 * np.eye(len(columns))
    return np.asarray(background + np.multiply.outer(np.fft.irfft(response**2), white))
