"""The mean responses to targets and non-targets, freed of their overlap and of noise.

The overlap is undone by least squares on the continuous signal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.core.decoding.cross_validation import crossed
from somatwin.core.decoding.scorers import EffectSmoother
from somatwin.paradigms.tactile.subject.measured import WAVE_RATE_HZ, wave_basis
from somatwin.paradigms.tactile.twin.eeg import Eeg

LEAST_STIMULI = 20
"""Of each class."""
_TIMES_S = np.arange(WAVE_RATE_HZ + 1) / WAVE_RATE_HZ
# A step at either end would be a feature that no brain gives.
_TAPER = np.interp(_TIMES_S, [0, 0.04, 0.8, 1], [0, 1, 1, 0])
# At a steady pace, many shapes of the response that all stimuli share give the same signal.
_RIDGE = 0.02
_DRIFT_HZ = 0.3
_SHIFTS = 6000
_ERROR_FLOOR = 1e-3
_NOMINAL_VARIANCE = 0.01
_LEAST_LEANING = 0.03


@dataclass(frozen=True, slots=True, eq=False)
class Stimuli:
    onsets: Ints
    is_target: Bools
    names: Sequence[str] = ()
    """What each was, if that is known."""

    def leanings(self) -> Floats | None:
        """For each: by how much its kind is more often a target than all are. None if by little."""
        if not self.names:
            return None
        kinds = crossed(np.array(self.names))
        shares = (np.bincount(kinds, self.is_target) / np.bincount(kinds))[kinds]
        # Kinds that never change their class cannot be told from it.
        is_separable = (shares * (1 - shares)).mean() > _LEAST_LEANING**2
        return shares - shares.mean() if is_separable and shares.std() > _LEAST_LEANING else None


@dataclass(frozen=True, slots=True, eq=False)
class Responses:
    """Shape (channels, times), at `WAVE_RATE_HZ`."""

    ignored_uv: Floats
    attention_uv: Floats


def separate_responses(eeg: Eeg, stimuli: Stimuli) -> tuple[Responses, Eeg]:
    """The responses, and the signal without them."""
    basis = wave_basis(len(_TIMES_S), eeg.rate_hz)
    onsets, samples = stimuli.onsets, len(eeg.usable)
    trains = [np.bincount(at, minlength=samples) for at in (onsets, onsets[stimuli.is_target])]
    if (leanings := stimuli.leanings()) is not None:
        # A third response takes up what sets the more often attended stimuli apart.
        trains.append(np.bincount(onsets, leanings, samples))
    lags = sparse.hstack([_lags(train, len(basis)) for train in trains], "csr")
    bases = np.kron(np.eye(len(trains)), basis)
    # Steep, so that the response keeps its size and yet the mains cannot alias into it.
    band_uv, used = eeg.band(_DRIFT_HZ, WAVE_RATE_HZ / 2, order=6), lags[eeg.usable]
    gram = bases.T @ ((used.T @ used) @ bases)
    gram += np.kron(np.diag([_RIDGE * len(onsets), 1e-6, 1e-6][: len(trains)]), basis.T @ basis)
    measured_uv = np.linalg.solve(gram, bases.T @ (used.T @ band_uv[eeg.usable]))

    rest_uv = (band_uv - lags @ (bases @ measured_uv)) * eeg.usable[:, np.newaxis]
    sums_uv = np.hstack([_sums_at_wrong_times(rest_uv, train, basis) for train in trains])
    # Shifted stimuli also fall where the signal was left out, and those add no noise.
    errors_uv = np.linalg.inv(gram) @ sums_uv / np.sqrt(eeg.usable.mean())
    parts = zip(
        np.split(measured_uv, len(trains)), np.split(errors_uv, len(trains), 1), strict=True
    )
    waves_uv = _TAPER * np.array([_denoised(*part) for part in parts])
    return Responses(*waves_uv[:2]), eeg.minus(lags @ (bases @ np.hstack(waves_uv).T))


def _lags(train: Ints | Floats, length: int) -> sparse.csr_array:
    """Shape (samples, length): how many stimuli came that many samples before each sample."""
    onsets, samples = np.flatnonzero(train), len(train)
    rows = np.add.outer(onsets, np.arange(length))
    inside = rows < samples
    places = rows[inside], np.nonzero(inside)[1]
    return sparse.csr_array((1.0 * train[places[0] - places[1]], places), shape=(samples, length))


def _sums_at_wrong_times(rest_uv: Floats, train: Ints | Floats, basis: Floats) -> Floats:
    """What noise alone adds up to after these stimuli, moved all together round the recording.

    Shape (shifts, times, channels).
    """
    samples = len(rest_uv)
    spectrum = fft.rfft(train)[:, np.newaxis]
    sums_uv = fft.irfft(spectrum.conj() * fft.rfft(rest_uv, axis=0), samples, axis=0)
    shifts = np.linspace(len(basis), samples - 2 * len(basis), _SHIFTS).astype(int)
    return np.array([basis.T @ sums_uv[shift : shift + len(basis)] for shift in shifts])


def _denoised(measured_uv: Floats, errors_uv: Floats) -> Floats:
    """From a response of shape (times, channels) and draws of its error, to (channels, times).

    Noise makes a measured response too large, and smoothing makes it too small. In units of the
    error, the true response's expected square is the product of the two, provided that the
    smoother's prior has the size that explains the measurement best.
    """
    channels, measured = measured_uv.shape[1], measured_uv.T.ravel()
    draws = errors_uv.swapaxes(1, 2).reshape(len(errors_uv), -1)
    error = draws.T @ draws / len(draws)
    error += _ERROR_FLOOR * np.diag(error.diagonal())
    # The smoother expects the noise of one epoch, as it sizes its priors by that.
    smoothed = EffectSmoother(error / _NOMINAL_VARIANCE, channels).smooth(
        measured, _NOMINAL_VARIANCE
    )
    whitened = np.linalg.solve(error, smoothed)
    restored = smoothed * np.sqrt((whitened @ measured) / (whitened @ smoothed))
    return np.asarray(restored.reshape(channels, -1))
