"""A person whose motor rhythms fall while they imagine moving. Most defaults are assumed."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy import signal

from somatwin.core.arrays import Floats
from somatwin.core.seeding import random_stream
from somatwin.core.settings import ConflictError, Settings
from somatwin.core.signal.epochs import Montage
from somatwin.core.signal.filters import FilterBank, butterworth
from somatwin.core.task.task import Cue
from somatwin.core.units import samples_from_ms
from somatwin.paradigms._continuous.scenario import ContinuousScenario
from somatwin.paradigms.motor_imagery.decoders.bispectral_network import hand_areas
from somatwin.paradigms.motor_imagery.settings import HANDS, ImageryStudy
from somatwin.sim.head.scalp import gains_from
from somatwin.sim.randomness import mean_one_factor, white_noise
from somatwin.sim.settings import AmplifierSettings, DifferenceSettings, SubjectSettings
from somatwin.sim.subject.subject import Subject
from somatwin.sim.subject.waveforms import Overlay, stretch_envelope

# For each of `HANDS`: a little behind C4, and C3.
_HAND_AREAS_CM = ((7.0, -2.0), (-7.0, -2.0))
_RELATIVE_WIDTH = 0.25


class MotorRhythms(Settings):
    mu_uv: float = Field(5, ge=0, le=1000)
    """RMS of mu at rest, above each hand area."""
    mu_hz: float = Field(11, ge=6, le=15)
    """Centre of mu. Beta lies at twice that."""
    beta_uv: float = Field(2.5, ge=0, le=1000)
    """RMS of beta at rest, at the same place."""
    reach_cm: float = Field(5, gt=0, le=100)
    """Both fall to 1 / e over this distance."""


class Desynchronization(Settings):
    depth_db: float = Field(3.2, ge=0, le=60)
    """Fitted. The fall in power opposite the imagined hand, as a mean over people."""
    same_side: float = Field(0.4, ge=0, le=1)
    """The fall on the hand's own side, as a share of that."""
    latency_ms: float = Field(300, ge=0, le=3000)
    """From the cue to the start of the fall."""
    lag_ms: float = Field(300, ge=1, le=3000)
    """Time constant with which power falls and returns."""
    variation: float = Field(0.3, ge=0, le=2)
    """SD of the logarithm of the depth from trial to trial."""


class ImageryDifferences(DifferenceSettings):
    mu: float = Field(0.3, ge=0, le=2)
    """Of the logarithm of the size of mu and beta."""
    mu_hz: float = Field(0.8, ge=0, le=2)
    """Of mu's frequency."""
    depth: float = Field(0.5, ge=0, le=2)
    """Of the logarithm of the depth of the fall."""
    source_cm: float = Field(1, ge=0, le=10)
    """Of the place of each hand area, along each axis."""


class ImagerySubjectSettings(SubjectSettings):
    rhythms: MotorRhythms = MotorRhythms()
    imagery: Desynchronization = Desynchronization()
    differences: ImageryDifferences = ImageryDifferences()


class HandAreas:
    """A source of mu and one of beta for each hand, under a gain that imagery lowers."""

    def __init__(
        self,
        mu_hz: float,
        sizes_uv: tuple[float, float],
        weights: Floats,
        rate_hz: float,
        rng: np.random.Generator,
    ) -> None:
        """`sizes_uv` are those of mu and beta, and `weights` has shape (hands, channels)."""
        low, high = 1 - _RELATIVE_WIDTH / 2, 1 + _RELATIVE_WIDTH / 2
        bands = [butterworth(low * hz, high * hz, rate_hz) for hz in (mu_hz, 2 * mu_hz)]
        impulse = signal.unit_impulse(round(10 * rate_hz))
        self._gains = np.divide(
            sizes_uv, [np.linalg.norm(signal.sosfilt(b, impulse)) for b in bands]
        )
        self._filter = FilterBank(bands * len(HANDS), start_settled=False)
        self._weights = weights
        self._rng = rng
        self.falls_db = Overlay()
        """With a column for each hand's area."""

    def add_to(self, signal_uv: Floats, first_index: int) -> None:
        count, shape = len(signal_uv), (len(HANDS), len(self._gains))
        rhythms = self._filter(white_noise(self._rng, count, math.prod(shape)))
        falls_db = np.zeros((count, len(HANDS)))
        self.falls_db.add_to(falls_db, first_index)
        areas_uv = (rhythms.reshape(count, *shape) * self._gains).sum(axis=2) / 10 ** (
            falls_db / 20
        )
        # A matrix product would round differently for reads of different lengths.
        for area_uv, weights in zip(areas_uv.T, self._weights, strict=True):
            signal_uv += np.outer(area_uv, weights)


class ImageryScenario(ImageryStudy, ContinuousScenario):
    subject: ImagerySubjectSettings = ImagerySubjectSettings()
    amplifier: AmplifierSettings = AmplifierSettings(rate_hz=250, block_samples=8)

    @model_validator(mode="after")
    def _channels_fit_decoder(self) -> Self:
        if self.decoder.kind == "bispectral-network" and hand_areas(self.protocol.channels) is None:
            raise ConflictError(
                "bispectral-network reads the two hand areas",
                fix="Give protocol.channels FC3, CP3, FC4 and CP4, or C3 and C4",
                keys=("protocol.channels", "decoder.kind"),
            )
        return self


class ImagerySubject(Subject):
    def __init__(self, scenario: ImageryScenario, montage: Montage, seed: int) -> None:
        super().__init__(scenario, montage, seed)
        subject, truth = scenario.subject, self.truth
        rhythms, spread = subject.rhythms, subject.differences
        traits = random_stream(seed, "person.imagery")
        size = mean_one_factor(spread.mu, traits)
        mu_hz = float(np.clip(traits.normal(rhythms.mu_hz, spread.mu_hz), 5, 16))
        places_cm = traits.normal(_HAND_AREAS_CM, spread.source_cm)
        weights = np.array([gains_from(p, rhythms.reach_cm, montage.channels) for p in places_cm])
        sizes_uv = size * rhythms.mu_uv, size * rhythms.beta_uv
        self._areas = HandAreas(mu_hz, sizes_uv, weights, truth.rate_hz, self.stream("mu"))
        self.reacting.append(self._areas)
        self._imagery = subject.imagery
        own_depth = subject.attention_gain * mean_one_factor(spread.depth, traits)
        self._depth_db = own_depth * subject.imagery.depth_db
        self._rng = self.stream("responses")
        self._trial_gain = 1.0

    def notice(self, cue: Cue, onset_index: float) -> float:
        if self.target is None:
            return 0.0
        imagery, rate_hz = self._imagery, self.truth.rate_hz
        if cue.code == 0:
            self._trial_gain = mean_one_factor(imagery.variation, self._rng)
        attention = self.attention.level(onset_index / rate_hz)
        shares = np.where(np.arange(len(HANDS)) == self.target, 1, imagery.same_side)
        depths_db = attention * self._trial_gain * self._depth_db * shares
        envelope = stretch_envelope(cue.duration_ms, imagery.lag_ms, rate_hz)
        first_index = math.floor(onset_index) + 1 + samples_from_ms(imagery.latency_ms, rate_hz)
        self._areas.falls_db.place(first_index, np.outer(envelope, depths_db))
        return attention
