"""How well the person attends, from moment to moment."""

import math
from functools import partial
from typing import Protocol

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import MisuseError
from somatwin.core.safety import Pulse
from somatwin.core.seeding import random_stream, seed_of_visit
from somatwin.core.signal.epochs import Montage
from somatwin.core.task.task import Cue
from somatwin.sim.head.scalp import Scalp
from somatwin.sim.randomness import mean_one_factor
from somatwin.sim.settings import (
    AlphaSettings,
    AttentionSettings,
    BackgroundSettings,
    SubjectSettings,
    WorldSettings,
)
from somatwin.sim.subject import artifacts
from somatwin.sim.subject.rhythms import Alpha, Background, MainsAndOffsets
from somatwin.sim.subject.waveforms import Overlay
from somatwin.sim.truth import Truth

# Ongoing signal is made in chunks of a fixed size, so it is the same however it is read.
_CHUNK_SAMPLES = 4096
_LIFTED_ELECTRODE_UV = 2e6


class Attention:
    """Spells of attending and lapses take turns, each of random length."""

    def __init__(self, settings: AttentionSettings, rng: np.random.Generator) -> None:
        self._settings = settings
        self._rng = rng
        self._lapsed = bool(rng.random() < settings.lapse_share)
        self._until_s = self._spell_s()

    def level(self, time_s: float) -> float:
        """From 0 to 1. Times must not go back."""
        while self._until_s <= time_s:
            self._lapsed = not self._lapsed
            self._until_s += self._spell_s()
        if self._lapsed:
            return 0.0
        tiredness = 1 - math.exp(-time_s / 60 / self._settings.fatigue_minutes)
        return 1 - self._settings.fatigue * tiredness

    def _spell_s(self) -> float:
        share, lapse_s = self._settings.lapse_share, self._settings.lapse_s
        if share == 0:
            return math.inf
        return self._rng.exponential(lapse_s if self._lapsed else lapse_s * (1 - share) / share)


class Source(Protocol):
    def add_to(self, signal_uv: Floats, first_index: int) -> None:
        """Add the next samples, shape (samples, channels), in place."""


class Subject:
    """The same seed gives the same person, and each source has its own random stream.

    A paradigm's person places responses in `evoked`, or adds a source to `reacting`.
    """

    def __init__(
        self, world: WorldSettings, montage: Montage, seed: int, *, rate_hz: float | None = None
    ) -> None:
        """It is sampled at `rate_hz`, by default the amplifier's."""
        subject, electrodes = world.subject, world.electrodes
        self.truth = truth = Truth(rate_hz or world.amplifier.rate_hz)
        self.scalp = Scalp(montage)
        self.stream = partial(random_stream, seed_of_visit(seed, subject.visit))
        """For what is new at each visit. What lasts is drawn from the seed itself."""
        self.target: int | None = None
        """The option that the screen asks the person to attend to."""
        self.attention = Attention(subject.attention, self.stream("attention"))
        self.evoked = Overlay()
        self.reacting: list[Source] = [self.evoked]
        """Never made ahead, so each must give the same however it is read."""
        background, alpha, blinks_per_minute = _own_traits(subject, seed)
        self.rhythms = self._make_rhythms(background, alpha)
        episodes = [
            (self._blink_waveform(), blinks_per_minute, subject.blink_uv),
            (artifacts.muscle, subject.muscle_bursts_per_minute, subject.muscle_uv),
            (artifacts.pop, electrodes.pops_per_minute, electrodes.pop_uv),
            (artifacts.saturation, electrodes.saturations_per_minute, _LIFTED_ELECTRODE_UV),
        ]
        channels = len(montage.channels)
        self._ongoing: list[Source] = [
            *self.rhythms,
            MainsAndOffsets(electrodes, channels, truth.rate_hz, self.stream("electrodes")),
            *(
                artifacts.Episodes(wave, rate, uv, self.scalp, truth, self.stream(wave.__name__))
                for wave, rate, uv in episodes
            ),
        ]
        self._next_index = 0
        self._unread_uv: Floats = np.empty((0, channels))

    def feel(self, pulse: Pulse, onset_index: float) -> float:
        """Respond to a pulse between two samples. Returns how strongly it was attended."""
        raise MisuseError(f"{type(self).__name__} has no response to pulses")

    def notice(self, cue: Cue, onset_index: float) -> float:
        """The same for something seen or heard."""
        raise MisuseError(f"{type(self).__name__} has no response to sights or sounds")

    def end_calibration(self, index: float) -> None:
        """Training begins at this sample."""

    def read(self, count: int) -> Floats:
        """The voltage for the next `count` samples, shape (samples, channels)."""
        if len(self._unread_uv) < count:
            starts = range(len(self._unread_uv), count, _CHUNK_SAMPLES)
            chunks = [self._make_chunk(self._next_index + start) for start in starts]
            self._unread_uv = np.concatenate([self._unread_uv, *chunks])
        voltage_uv, self._unread_uv = self._unread_uv[:count], self._unread_uv[count:]
        for source in self.reacting:
            source.add_to(voltage_uv, self._next_index)
        self._next_index += count
        return voltage_uv

    def _make_rhythms(self, background: BackgroundSettings, alpha: AlphaSettings) -> list[Source]:
        return [
            Background(background, self.scalp, self.truth.rate_hz, self.stream("background")),
            Alpha(alpha, self.scalp, self.truth.rate_hz, self.stream("alpha")),
        ]

    def _blink_waveform(self) -> artifacts.Waveform:
        return artifacts.blink

    def _make_chunk(self, first_index: int) -> Floats:
        chunk_uv = np.zeros((_CHUNK_SAMPLES, self._unread_uv.shape[1]))
        for source in self._ongoing:
            source.add_to(chunk_uv, first_index)
        return chunk_uv


def _own_traits(
    subject: SubjectSettings, seed: int
) -> tuple[BackgroundSettings, AlphaSettings, float]:
    """This person's background, alpha and blinks a minute, drawn around the typical ones."""
    traits, spread = random_stream(seed, "person.traits"), subject.differences
    background = subject.background.model_copy(
        update={"rms_uv": subject.background.rms_uv * mean_one_factor(spread.background, traits)}
    )
    alpha = subject.alpha.model_copy(
        update={
            "rms_uv": subject.alpha.rms_uv * mean_one_factor(spread.alpha, traits),
            "frequency_hz": max(3.0, traits.normal(subject.alpha.frequency_hz, spread.alpha_hz)),
        }
    )
    return background, alpha, subject.blinks_per_minute * mean_one_factor(spread.blinks, traits)
