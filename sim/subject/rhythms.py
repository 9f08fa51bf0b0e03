"""Signal that never stops: the 1/f background, alpha, mains hum and electrode offsets."""

import math

import numpy as np
from numba import njit
from scipy import signal

from somatwin.core.arrays import Floats
from somatwin.core.signal.filters import FilterBank, butterworth
from somatwin.sim.head.scalp import Scalp
from somatwin.sim.randomness import white_noise
from somatwin.sim.settings import AlphaSettings, BackgroundSettings, ElectrodeSettings

_KNEE_HZ = 0.3
ALPHA_WIDTH_HZ = 1.5
_ALPHA_PLACE_CM = (0.0, -12.0)
_ALPHA_REACH_CM = 12.0
_ALPHA_DRIFT_S = 180.0


class Background:
    """Like `Alpha`, it is white noise of spatial `covariance` after the filter `sections`."""

    def __init__(
        self, settings: BackgroundSettings, scalp: Scalp, rate_hz: float, rng: np.random.Generator
    ) -> None:
        sections = power_law_filter(settings.exponent, rate_hz)
        gain = settings.rms_uv / _band_rms(sections, 0.1, 25, rate_hz)
        self._mixing = gain * scalp.mixing(settings.correlation_cm)
        self._filter = FilterBank([sections] * len(self._mixing), start_settled=False)
        self.sections, self.covariance = sections, self._mixing.T @ self._mixing
        self._rng = rng

    def add_to(self, signal_uv: Floats, first_index: int) -> None:
        white = white_noise(self._rng, len(signal_uv), len(self._mixing))
        signal_uv += self._filter(white, overwrite=True) @ self._mixing


class Alpha:
    """Narrow-band noise, which waxes and wanes by itself, under a slowly wandering gain."""

    def __init__(
        self,
        settings: AlphaSettings,
        scalp: Scalp,
        rate_hz: float,
        rng: np.random.Generator,
        weights: Floats | None = None,
    ) -> None:
        """`weights`, one for each channel, take the place of a source at the back of the head."""
        if weights is None:
            weights = scalp.spread_from(_ALPHA_PLACE_CM, _ALPHA_REACH_CM)
        sections = alpha_filter(settings.frequency_hz, rate_hz)
        gain = settings.rms_uv / _band_rms(sections, 0.1, 40, rate_hz)
        self._weights = gain * weights[np.newaxis]
        self._filter = FilterBank([sections], start_settled=False)
        self._drift = settings.drift
        self.sections = sections
        self.covariance = math.exp(2 * settings.drift**2) * self._weights.T @ self._weights
        self._drift_samples = _ALPHA_DRIFT_S * rate_hz
        self._rng = rng
        self._wander = rng.standard_normal()

    def add_to(self, signal_uv: Floats, first_index: int) -> None:
        kept = math.exp(-len(signal_uv) / self._drift_samples)
        before = self._wander
        self._wander = kept * before + math.sqrt(1 - kept**2) * self._rng.standard_normal()
        first, last = math.exp(self._drift * before), math.exp(self._drift * self._wander)
        source = self._filter(white_noise(self._rng, len(signal_uv), 1), overwrite=True)
        _add_under_ramp(signal_uv, source.ravel(), self._weights[0], first, last)


@njit(cache=True, nogil=True)
def _add_under_ramp(
    signal_uv: Floats, source: Floats, weights: Floats, first_gain: float, last_gain: float
) -> None:
    step = (last_gain - first_gain) / max(1, len(source) - 1)
    for sample in range(len(source)):
        value = source[sample] * (first_gain + sample * step)
        for channel in range(len(weights)):
            signal_uv[sample, channel] += value * weights[channel]


class MainsAndOffsets:
    """What the electrodes add without pause, each by its own amount."""

    def __init__(
        self, settings: ElectrodeSettings, channels: int, rate_hz: float, rng: np.random.Generator
    ) -> None:
        self._radians_per_sample = 2 * math.pi * settings.mains_hz / rate_hz
        hum_uv = settings.mains_uv * rng.lognormal(0, 0.4, channels)
        phases = rng.normal(0, 0.3, channels)
        offsets_uv = 1000 * settings.offset_mv * rng.standard_normal(channels)
        self._weights = np.array([hum_uv * np.cos(phases), hum_uv * np.sin(phases), offsets_uv])
        self._basis: Floats = np.empty((0, 3))

    def add_to(self, signal_uv: Floats, first_index: int) -> None:
        if len(self._basis) != len(signal_uv):
            angles = self._radians_per_sample * np.arange(len(signal_uv))
            self._basis = np.column_stack([np.cos(angles), np.sin(angles), np.ones_like(angles)])
        # Turning the weights by the starting angle spares a sine for each sample.
        start = self._radians_per_sample * first_index
        cos, sin = math.cos(start), math.sin(start)
        turned = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ self._weights
        signal_uv += self._basis @ turned


def alpha_filter(frequency_hz: float, rate_hz: float) -> Floats:
    half_hz = ALPHA_WIDTH_HZ / 2
    return butterworth(frequency_hz - half_hz, frequency_hz + half_hz, rate_hz)


def power_law_filter(exponent: float, rate_hz: float) -> Floats:
    """Sections that turn white noise into 1 / f^exponent noise, flat below a knee.

    Poles and zeros alternate on a logarithmic scale; their spacing sets the slope.
    """
    corners_hz = np.geomspace(_KNEE_HZ, rate_hz / 2, 5)
    poles_hz = corners_hz[:-1]
    zeros_hz = poles_hz * (corners_hz[1] / corners_hz[0]) ** (exponent / 2)
    zeros, poles = np.exp(-2 * np.pi * np.array([zeros_hz, poles_hz]) / rate_hz)
    return np.asarray(signal.zpk2sos(zeros, poles, 1))


def _band_rms(sections: Floats, low_hz: float, high_hz: float, rate_hz: float) -> float:
    """RMS within a band of unit white noise after the filter."""
    frequencies_hz = np.linspace(low_hz, high_hz, 2000)
    _, response = signal.sosfreqz(sections, frequencies_hz, fs=rate_hz)
    return math.sqrt(np.trapezoid(np.abs(response) ** 2, frequencies_hz) / (rate_hz / 2))
