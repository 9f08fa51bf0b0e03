"""The background's spectrum and spatial covariance, and the alpha peak that stands out of it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, signal

from somatwin.core.arrays import Floats
from somatwin.core.errors import InputError
from somatwin.sim.subject.background import ALPHA_WIDTH_HZ, alpha_density
from somatwin.studies.twin.eeg import SEGMENT_S, Eeg

_EDGES_HZ = (0.2, 0.4, 0.7, 1.2, 1.7, *np.arange(2.4, 15), 16, 18, 20, 22, 25, 28, 32, 36, 40, 44)
# The gaps leave out the mains, which the simulated electrodes pick up by themselves.
_BANDS_HZ = (*pairwise(_EDGES_HZ), (64, 80), (80, 96))
_HIGHEST_HZ = 100
_SEGMENTS_AT_ONCE = 16
_ALPHA_HZ = (7.5, 13)
_FLANKS_HZ = ((4, 6.5), (14.5, 19))
_LEAST_PEAK_RATIO = 2
# Of the most that could be taken from a band and still leave a covariance.
_MOST_TAKEN = 0.9


@dataclass(frozen=True, slots=True, eq=False)
class Spectrum:
    frequencies_hz: Floats
    cross: Floats
    """The real part, in µV²/Hz; shape (frequencies, channels, channels)."""

    def mean(self, low_hz: float, high_hz: float) -> Floats:
        inside = (low_hz <= self.frequencies_hz) & (self.frequencies_hz < high_hz)
        return np.asarray(self.cross[inside].mean(axis=0))


@dataclass(frozen=True, slots=True, eq=False)
class AlphaPeak:
    channel: str
    frequency_hz: float
    rms_uv: float
    weights: Floats


def welch(eeg: Eeg) -> Spectrum:
    if not (segments := eeg.segments()):
        raise InputError(
            f"the recording has no {SEGMENT_S} s in a row without a gap or a disturbance. If a "
            "bad channel is the cause, choose the others with --channels."
        )
    window = signal.get_window("hann", segments[0].stop - segments[0].start)
    frequencies_hz = fft.rfftfreq(len(window), 1 / eeg.rate_hz)
    kept = frequencies_hz <= _HIGHEST_HZ
    cross = np.zeros((kept.sum(), len(eeg.channels), len(eeg.channels)))
    for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
        parts_uv = np.array(
            [eeg.values_uv[part].T for part in segments[first:][:_SEGMENTS_AT_ONCE]]
        )
        lines = fft.rfft(window * signal.detrend(parts_uv))[..., kept].T
        both = np.concatenate([lines.real, lines.imag], axis=2)
        cross += both @ both.swapaxes(1, 2)
    scale = 2 / (eeg.rate_hz * (window @ window) * len(segments))
    return Spectrum(frequencies_hz[kept], scale * cross)


def separate_alpha(eeg: Eeg) -> tuple[AlphaPeak | None, Spectrum]:
    """The alpha peak, if there is one, and in a few bands the spectrum without it."""
    fine = welch(eeg)
    alpha = _find_alpha(fine, eeg.channels)
    frequencies_hz = fine.frequencies_hz
    bands = [
        (low <= frequencies_hz) & (frequencies_hz < high)
        for low, high in _BANDS_HZ
        if high <= eeg.rate_hz / 2
    ]
    cross = np.array([fine.cross[band].mean(axis=0) for band in bands])
    if alpha:
        density = alpha.rms_uv**2 * alpha_density(frequencies_hz, alpha.frequency_hz)
        room = 1 / (alpha.weights @ np.linalg.pinv(cross, hermitian=True) @ alpha.weights)
        taken = np.minimum([density[band].mean() for band in bands], _MOST_TAKEN * room)
        cross -= np.multiply.outer(taken, np.outer(alpha.weights, alpha.weights))
    return alpha, Spectrum(np.array([frequencies_hz[band].mean() for band in bands]), cross)


def _find_alpha(spectrum: Spectrum, channels: tuple[str, ...]) -> AlphaPeak | None:
    """The most power above a power law that is drawn between the two flanks."""
    frequencies_hz = spectrum.frequencies_hz
    peaks_hz = frequencies_hz[(_ALPHA_HZ[0] <= frequencies_hz) & (frequencies_hz <= _ALPHA_HZ[1])]
    reach_hz = 0.55 * ALPHA_WIDTH_HZ
    around = np.array([spectrum.mean(hz - reach_hz, hz + reach_hz) for hz in peaks_hz])
    densities = around.diagonal(axis1=1, axis2=2)
    below, above = (spectrum.mean(*flank).diagonal() for flank in _FLANKS_HZ)
    along = np.interp(np.log(peaks_hz), np.log(_FLANKS_HZ).mean(axis=1), [0, 1])[:, np.newaxis]
    floor = below ** (1 - along) * above**along
    excess = np.where(densities > _LEAST_PEAK_RATIO * floor, densities - floor, 0)
    if not excess.any():
        return None
    peak, column = np.unravel_index(excess.argmax(), excess.shape)
    return AlphaPeak(
        channels[column],
        frequency_hz=float(peaks_hz[peak]),
        rms_uv=float(np.sqrt(excess[peak, column] * 2 * reach_hz)),
        weights=around[peak, column] / densities[peak, column],
    )
