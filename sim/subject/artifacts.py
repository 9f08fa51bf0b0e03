"""Signal that comes in episodes: blinks, muscle bursts, pops, and the stimulus artifact."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import signal

from somatwin.core.arrays import Floats
from somatwin.core.safety import Pulse
from somatwin.core.signal.filters import butterworth
from somatwin.sim.head.scalp import Scalp
from somatwin.sim.randomness import poisson_times_s
from somatwin.sim.settings import ElectrodeSettings
from somatwin.sim.subject.waveforms import Overlay
from somatwin.sim.truth import Artifact, Truth

Waveform = Callable[[Scalp, float, np.random.Generator], Floats]
"""Draws one episode of typical size 1 at the given rate; shape (samples, channels)."""

BLINK_LOG_SD = 0.2
_EYES_CM = (0.0, 17.0)
_BLINK_REACH_CM = 8.0
_TEMPLE_CM = 15.0
_MUSCLE_REACH_CM = 10.0
_POP_DECAY_S = 0.3
_DISCHARGE_MS = 0.5
_ARTIFACT_MS = 6.0
_REFERENCE_WIDTH_US = 250.0


class Episodes:
    """One kind of artifact at random moments. Each is entered in the truth."""

    def __init__(
        self,
        waveform: Waveform,
        per_minute: float,
        size_uv: float,
        scalp: Scalp,
        truth: Truth,
        rng: np.random.Generator,
    ) -> None:
        self._kind = waveform.__name__
        self._draw = partial(waveform, scalp, truth.rate_hz, rng)
        self._size_uv = size_uv
        self._truth = truth
        self._times_s = poisson_times_s(per_minute, rng)
        self._next_s = next(self._times_s, math.inf)
        self._overlay = Overlay()

    def add_to(self, signal_uv: Floats, first_index: int) -> None:
        while (start := self._next_s * self._truth.rate_hz) < first_index + len(signal_uv):
            episode_uv = self._size_uv * self._draw()
            self._overlay.place(int(start), episode_uv)
            first, sizes_uv = int(start), np.abs(episode_uv).max(axis=1)
            peak = first + int(sizes_uv.argmax()), float(sizes_uv.max())
            self._truth.artifacts.append(Artifact(self._kind, first, first + len(sizes_uv), *peak))
            self._next_s = next(self._times_s)
        self._overlay.add_to(signal_uv, first_index)


def blink(scalp: Scalp, rate_hz: float, rng: np.random.Generator) -> Floats:
    """The lid closes faster than it opens, so the peak comes after a third of the time."""
    progress = np.linspace(0, 1, round(rng.uniform(0.25, 0.45) * rate_hz))
    shape = np.sin(np.pi * progress**0.63) ** 2
    size = rng.lognormal(0, BLINK_LOG_SD)
    return np.outer(size * shape, scalp.spread_from(_EYES_CM, _BLINK_REACH_CM))


def muscle(scalp: Scalp, rate_hz: float, rng: np.random.Generator) -> Floats:
    length = round(rng.uniform(0.3, 1.5) * rate_hz)
    noise = signal.sosfilt(butterworth(20, 200, rate_hz), rng.standard_normal(length))
    shape = rng.lognormal(0, 0.5) * signal.windows.tukey(length) * noise / noise.std()
    temple_cm = (rng.choice([-_TEMPLE_CM, _TEMPLE_CM]), 0.0)
    return np.outer(shape, scalp.spread_from(temple_cm, _MUSCLE_REACH_CM))


def pop(scalp: Scalp, rate_hz: float, rng: np.random.Generator) -> Floats:
    times_s = np.arange(round(8 * _POP_DECAY_S * rate_hz)) / rate_hz
    return _at_one_electrode(rng.lognormal(0, 0.5) * np.exp(-times_s / _POP_DECAY_S), scalp, rng)


def saturation(scalp: Scalp, rate_hz: float, rng: np.random.Generator) -> Floats:
    return _at_one_electrode(np.ones(round(rng.uniform(0.5, 2) * rate_hz)), scalp, rng)


def _at_one_electrode(shape: Floats, scalp: Scalp, rng: np.random.Generator) -> Floats:
    episode = np.zeros((len(shape), len(scalp.channels)))
    episode[:, rng.choice(np.flatnonzero(scalp.on_head))] = rng.choice([-1, 1]) * shape
    return episode


class StimulusArtifact:
    """The skin's discharge after a pulse. The pulse itself is shorter than a sample."""

    def __init__(self, settings: ElectrodeSettings, scalp: Scalp, rate_hz: float) -> None:
        share = np.where(scalp.on_head, settings.artifact_on_eeg, 1.0)
        period_ms = 1000 / rate_hz
        self._decay = period_ms / _DISCHARGE_MS
        # The whole discharge as one sample, and each period's part of what the first one leaves.
        self._whole_uv_per_ma = settings.artifact_uv_per_ma * share / self._decay
        left = np.exp(-self._decay * np.arange(math.ceil(_ARTIFACT_MS / period_ms) + 1))
        self._tail_uv_per_ma = np.outer(-np.diff(left, prepend=1), self._whole_uv_per_ma)

    def __call__(self, pulse: Pulse, lead: float) -> Floats:
        """From the first sample after the pulse, which comes `lead` of a period later.

        Each sample is the mean over the period before it, as in an oversampling converter.
        """
        size = pulse.amplitude_ma * pulse.width_us / _REFERENCE_WIDTH_US
        left = math.exp(-lead * self._decay)
        artifact_uv = size * left * self._tail_uv_per_ma
        artifact_uv[0] = size * (1 - left) * self._whole_uv_per_ma
        return artifact_uv
