"""Sounds for the participant."""

from typing import NamedTuple

import numpy as np
from scipy.signal.windows import tukey

from somatwin.core.arrays import Floats

# All sounds get this peak: a louder letter would draw attention whether it is wanted or not.
PEAK = 0.5


class Sound(NamedTuple):
    samples: Floats
    """Mono float32 within ±1. It starts with the sound itself, so that epochs are aligned to it."""
    rate_hz: int

    @property
    def duration_ms(self) -> float:
        return 1000 * len(self.samples) / self.rate_hz


def beep(rate_hz: int = 22_050) -> Sound:
    """What opens and closes a trial: 150 ms at 1 kHz, faded so that it does not click."""
    times_s = np.arange(round(0.15 * rate_hz)) / rate_hz
    tone = PEAK / 2 * tukey(len(times_s), 0.2) * np.sin(2 * np.pi * 1000 * times_s)
    return Sound(tone.astype(np.float32), rate_hz)
