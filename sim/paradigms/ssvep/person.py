"""A person whose visual cortex follows the field that they look at."""

import math
from collections.abc import Sequence

import numpy as np

from somatwin.core.paradigms.base import Cue
from somatwin.core.rig import Montage
from somatwin.core.seeding import random_stream
from somatwin.core.units import samples_from_ms
from somatwin.sim.paradigms.ssvep.settings import SsvepSubject
from somatwin.sim.paradigms.windows import gains_from, stretch_envelope
from somatwin.sim.person.differences import mean_one_factor
from somatwin.sim.person.person import Person
from somatwin.sim.person.scalp import POSITIONS_CM
from somatwin.sim.person.settings import ElectrodeSettings
from somatwin.sim.truth import Truth

_HARMONICS = np.arange(1, 5)
# The primary visual cortex, and a lateral area on each side. Each has its own phase.
_SOURCES_CM = [POSITIONS_CM[name] for name in ("Oz", "PO7", "PO8")]


class SsvepPerson(Person):
    """The other fields, which lie in the periphery, evoke nothing."""

    def __init__(
        self,
        subject: SsvepSubject,
        electrodes: ElectrodeSettings,
        montage: Montage,
        truth: Truth,
        seed: int,
        frequencies_hz: Sequence[float],
    ) -> None:
        super().__init__(subject, electrodes, montage, truth, seed)
        self._response = response = subject.responses
        traits, spread = random_stream(seed, "person.flicker"), subject.differences
        size_uv = response.amplitude_uv * mean_one_factor(spread.response, traits)
        places_cm = traits.normal(_SOURCES_CM, spread.source_cm)
        weights = np.array([gains_from(p, response.reach_cm, montage.channels) for p in places_cm])
        weights[1:] *= response.lateral_share
        self._multiples_hz = np.outer(frequencies_hz, _HARMONICS)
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
