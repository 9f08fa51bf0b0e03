"""A person whose visual cortex follows the field that they look at. Defaults are assumed."""

import math

import numpy as np
from pydantic import Field

from somatwin.core.seeding import random_stream
from somatwin.core.settings import Settings
from somatwin.core.signal.epochs import Montage
from somatwin.core.task.task import Cue
from somatwin.core.units import samples_from_ms
from somatwin.paradigms._continuous.scenario import ContinuousScenario
from somatwin.paradigms.ssvep.settings import SsvepStudy
from somatwin.sim.head.scalp import POSITIONS_CM, gains_from
from somatwin.sim.randomness import mean_one_factor
from somatwin.sim.settings import AmplifierSettings, DifferenceSettings, SubjectSettings
from somatwin.sim.subject.subject import Subject
from somatwin.sim.subject.waveforms import stretch_envelope

_HARMONICS = np.arange(1, 5)
# The primary visual cortex, and a lateral area on each side. Each has its own phase.
_SOURCES_CM = [POSITIONS_CM[name] for name in ("Oz", "PO7", "PO8")]


class FlickerResponse(Settings):
    amplitude_uv: float = Field(2.37, ge=0, le=1000)
    """Fitted. Of the first harmonic above the source near Oz, as a mean over people."""
    harmonic_ratio: float = Field(0.5, ge=0, le=2)
    """The size of each of the next three harmonics, over that of the one before."""
    latency_ms: float = Field(100, ge=0, le=1000)
    """From the flicker to the start of the response."""
    lag_ms: float = Field(100, ge=1, le=2000)
    """Time constant with which it builds up and dies away."""
    variation: float = Field(0.3, ge=0, le=2)
    """SD of the logarithm of its size from trial to trial."""
    lateral_share: float = Field(0.5, ge=0, le=2)
    """The size of the sources near PO7 and PO8, over that of the one near Oz."""
    reach_cm: float = Field(8, gt=0, le=100)
    """It falls to 1 / e over this distance from a source."""


class SsvepDifferences(DifferenceSettings):
    response: float = Field(0.6, ge=0, le=2)
    """Of the logarithm of the response's size."""
    tuning: float = Field(0.3, ge=0, le=2)
    """Of the logarithm of the size of each harmonic of each frequency, on top of that."""
    source_cm: float = Field(2, ge=0, le=10)
    """Of the place of each source, along each axis."""


class SsvepSubjectSettings(SubjectSettings):
    responses: FlickerResponse = FlickerResponse()
    differences: SsvepDifferences = SsvepDifferences()


class SsvepScenario(SsvepStudy, ContinuousScenario):
    subject: SsvepSubjectSettings = SsvepSubjectSettings()
    amplifier: AmplifierSettings = AmplifierSettings(rate_hz=250, block_samples=8)


class SsvepSubject(Subject):
    """The other fields, which lie in the periphery, evoke nothing."""

    def __init__(self, scenario: SsvepScenario, montage: Montage, seed: int) -> None:
        super().__init__(scenario, montage, seed)
        subject, truth = scenario.subject, self.truth
        self._response = response = subject.responses
        traits, spread = random_stream(seed, "person.flicker"), subject.differences
        size_uv = response.amplitude_uv * mean_one_factor(spread.response, traits)
        places_cm = traits.normal(_SOURCES_CM, spread.source_cm)
        weights = np.array([gains_from(p, response.reach_cm, montage.channels) for p in places_cm])
        weights[1:] *= response.lateral_share
        self._multiples_hz = np.outer(scenario.protocol.frequencies_hz, _HARMONICS)
        shape = self._multiples_hz.shape
        tuning = traits.lognormal(-(spread.tuning**2) / 2, spread.tuning, shape)
        sizes_uv = size_uv * tuning * response.harmonic_ratio ** (_HARMONICS - 1)
        sizes_uv *= subject.attention_gain * (self._multiples_hz < truth.rate_hz / 2)
        phases = traits.uniform(0, 2 * math.pi, (*shape, len(_SOURCES_CM)))
        # Shape (options, harmonics, channels).
        self._phasors_uv = sizes_uv[..., np.newaxis] * np.exp(1j * phases) @ weights
        self._rng = self.stream("responses")
        self._trial_index, self._trial_gain = 0.0, 1.0

    def notice(self, cue: Cue, onset_index: float) -> float:
        if self.target is None:
            return 0.0
        response, rate_hz = self._response, self.truth.rate_hz
        if cue.code == 0:  # later cues only prolong the flicker, whose phase runs on
            self._trial_index = onset_index
            self._trial_gain = mean_one_factor(response.variation, self._rng)
        attention = self.attention.level(onset_index / rate_hz)
        envelope = stretch_envelope(cue.duration_ms, response.lag_ms, rate_hz)
        first_index = math.floor(onset_index) + 1 + samples_from_ms(response.latency_ms, rate_hz)
        times_s = (first_index + np.arange(len(envelope)) - self._trial_index) / rate_hz
        cycles = np.outer(times_s, self._multiples_hz[self.target])
        wave_uv = (np.exp(2j * math.pi * cycles) @ self._phasors_uv[self.target]).real
        gains = attention * self._trial_gain * envelope
        self.evoked.place(first_index, gains[:, np.newaxis] * wave_uv)
        return attention
