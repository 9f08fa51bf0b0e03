"""The mean responses to targets and non-targets, freed of their overlap and of noise.

The overlap is undone by least squares on the continuous signal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.core.decoding.cross_validation import crossed
from somatwin.sim.measured import WAVE_RATE_HZ, wave_basis
from somatwin.studies.twin.denoising import denoised
from somatwin.studies.twin.eeg import Eeg

LEAST_STIMULI = 20
"""Of each class."""
_TIMES_S = np.arange(WAVE_RATE_HZ + 1) / WAVE_RATE_HZ
# A step at either end would be a feature that no brain gives.
_TAPER = np.interp(_TIMES_S, [0, 0.04, 0.8, 1], [0, 1, 1, 0])
# At a steady pace, many shapes of the response that all stimuli share give the same signal.
_RIDGE = 0.02
_DRIFT_HZ = 0.3
_SHIFTS = 2000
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


def measure_responses(eeg: Eeg, stimuli: Stimuli) -> Floats:
    """Shape (trains, channels, times), at `WAVE_RATE_HZ`, for each of `_trains`."""
    basis, trains = wave_basis(len(_TIMES_S), eeg.rate_hz), _trains(eeg, stimuli)
    lags = sparse.hstack([_lags(train, len(basis)) for train in trains], "csr")
    bases = np.kron(np.eye(len(trains)), basis)
    # Steep, so that the response keeps its size and yet the mains cannot alias into it.
    band_uv, used = eeg.band(_DRIFT_HZ, WAVE_RATE_HZ / 2, order=6), lags[eeg.usable]
    gram = bases.T @ ((used.T @ used) @ bases)
    gram += np.kron(
        np.diag([_RIDGE * len(stimuli.onsets), 1e-6, 1e-6][: len(trains)]), basis.T @ basis
    )
    measured_uv = np.linalg.solve(gram, bases.T @ (used.T @ band_uv[eeg.usable]))

    rest_uv = (band_uv - lags @ (bases @ measured_uv)) * eeg.usable[:, np.newaxis]
    sums_uv = np.hstack([_sums_at_wrong_times(rest_uv, train, basis) for train in trains])
    # Shifted stimuli also fall where the signal was left out, and those add no noise.
    errors_uv = np.linalg.inv(gram) @ sums_uv / np.sqrt(eeg.usable.mean())
    parts = zip(
        np.split(measured_uv, len(trains)), np.split(errors_uv, len(trains), 1), strict=True
    )
    return np.asarray(_TAPER * np.array([denoised(*part) for part in parts]))


def evoked(eeg: Eeg, stimuli: Stimuli, waves_uv: Sequence[Floats]) -> Floats:
    """What the responses add up to, shape (samples, channels)."""
    basis = wave_basis(len(_TIMES_S), eeg.rate_hz)
    pairs = zip(_trains(eeg, stimuli), waves_uv, strict=True)
    return np.asarray(sum(_lags(train, len(basis)) @ (basis @ wave.T) for train, wave in pairs))


def _trains(eeg: Eeg, stimuli: Stimuli) -> list[Ints | Floats]:
    """For each sample: all stimuli, the targets, and if need be the stimuli's leanings."""
    onsets, samples = stimuli.onsets, len(eeg.usable)
    weights: list[Floats | None] = [None, 1.0 * stimuli.is_target]
    if (leanings := stimuli.leanings()) is not None:
        # A third response takes up what sets the more often attended stimuli apart.
        weights.append(leanings)
    return [np.bincount(onsets, own, samples) for own in weights]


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
