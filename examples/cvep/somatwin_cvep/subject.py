"""A person whose visual cortex answers each flash of the field that they look at."""

import math

import numpy as np
from pydantic import Field
from scipy.signal import max_len_seq

from somatwin.paradigms import api
from somatwin_cvep.settings import CvepStudy

CODE = max_len_seq(6)[0]


class CvepSubjectSettings(api.SubjectSettings):
    flash_uv: float = Field(12, ge=0, le=100)
    """The size of the response to one flash. It is assumed."""


class CvepScenario(CvepStudy, api.Scenario):
    subject: CvepSubjectSettings = CvepSubjectSettings()
    amplifier: api.AmplifierSettings = api.AmplifierSettings(rate_hz=240, block_samples=12)


class CvepSubject(api.Subject):
    def __init__(self, scenario: CvepScenario, montage: api.Montage, seed: int) -> None:
        sources = [api.Dipole.under(api.POSITIONS_CM["Oz"], reach_cm=8)]
        super().__init__(scenario, montage, seed, sources=sources)
        self._fields = scenario.protocol.fields
        times_s = np.arange(0, 0.25, 1 / self.truth.rate_hz) - 0.1
        size_uv = scenario.subject.flash_uv * scenario.subject.attention_gain
        self._flash_uv = (
            size_uv * np.cos(2 * np.pi * 12 * times_s) * np.exp(-((times_s / 0.04) ** 2))
        )
        self._gains = self.head.gains(sources)[0]

    def notice(self, cue: api.Cue, onset_index: float) -> float:
        if self.target is None:
            return 0.0
        flashes = np.zeros(round(cue.duration_ms * self.truth.rate_hz / 1000))
        phases = np.flatnonzero(np.diff(CODE, prepend=0) > 0) / len(CODE)
        flashes[((phases + self.target / self._fields) % 1 * len(flashes)).astype(int)] = 1
        attention = self.attention.level(onset_index / self.truth.rate_hz)
        wave_uv = attention * np.convolve(flashes, self._flash_uv)
        self.evoked.place(math.ceil(onset_index), np.outer(wave_uv, self._gains))
        return attention
