"""A person who responds to every cue, and more to those that stand for the attended option."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from pydantic import Field

from somatwin.core.arrays import Floats
from somatwin.core.seeding import random_stream
from somatwin.core.settings import Settings
from somatwin.core.signal.epochs import Montage
from somatwin.core.task.settings import Study
from somatwin.core.task.task import Cue
from somatwin.sim.head.scalp import POSITIONS_CM, positions_cm
from somatwin.sim.randomness import mean_one_factor
from somatwin.sim.settings import DifferenceSettings, SubjectSettings, WorldSettings
from somatwin.sim.subject.subject import Subject

_JITTER_AT_MS = 300
_REACH_IN_WIDTHS = 4


class EvokedDifferences(DifferenceSettings):
    attention: float = Field(0.15, ge=0, le=2)
    """Of the logarithm of the attention effect's size."""
    latency: float = Field(0.08, ge=0, le=0.25)
    """Of the logarithm of each component's latency."""
    place_cm: float = Field(1.5, ge=0, le=10)
    """Of where each component is largest."""


class EvokedResponses(Settings):
    sensory_gain: float = Field(1, ge=0, le=1000)
    """Scales the response that every stimulus gets."""
    jitter_ms: float = Field(30, ge=0, le=100)
    """SD of each component's latency from stimulus to stimulus, at a latency of 300 ms."""
    variation: float = Field(0.3, ge=0, le=10)
    """Relative SD of each component's size from stimulus to stimulus."""
    recovery_ms: float = Field(ge=0, le=60_000)
    """Time constant with which the attention effect comes back after a target; 0 for at once."""


class EvokedSubjectSettings(SubjectSettings):
    differences: EvokedDifferences = EvokedDifferences()
    responses: EvokedResponses


class Component(NamedTuple):
    """A Gaussian in time, and one on the scalp around each of `electrodes`."""

    latency_ms: float
    width_ms: float
    electrodes: tuple[str, ...]
    reach_cm: float
    sensory_uv: float = 0.0
    attention_uv: float = 0.0
    """What a target adds."""


class EvokedSubject(Subject, ABC):
    """Responses add up, so those to close stimuli overlap."""

    def __init__(self, world: WorldSettings, montage: Montage, seed: int) -> None:
        """`world` is a scenario, whose `subject` has `EvokedSubjectSettings`."""
        self.subject = subject = cast(EvokedSubjectSettings, world.subject)
        super().__init__(world, montage, seed)
        own, spread = random_stream(seed, "person.components"), subject.differences
        typical = self.components()
        attention_gain = subject.attention_gain * mean_one_factor(spread.attention, own)
        self._choices = cast(Study, world).choices
        self._rng = self.stream("responses")
        self._sensory_uv = subject.responses.sensory_gain * np.array(
            [c.sensory_uv for c in typical]
        )
        self._attention_uv = attention_gain * np.array([c.attention_uv for c in typical])
        self._latencies_ms = np.array(
            [c.latency_ms * mean_one_factor(spread.latency, own) for c in typical]
        )
        self._widths_ms = np.array([c.width_ms for c in typical])
        self._maps = np.array(
            [_scalp_map(c, own.normal(0, spread.place_cm, 2), montage.channels) for c in typical]
        )
        self._last_target_ms = -math.inf

    @abstractmethod
    def components(self) -> Sequence[Component]:
        """Those of the typical person."""

    def notice(self, cue: Cue, onset_index: float) -> float:
        sample_ms, attention = 1000 / self.truth.rate_hz, 0.0
        if self.target is not None and self._choices.is_attended(cue.code, self.target):
            onset_ms = onset_index * sample_ms
            attention = self.attention.level(onset_ms / 1000) * self._recovery(onset_ms)
            self._last_target_ms = onset_ms
        first_index = math.ceil(onset_index)
        self.evoked.place(first_index, self._draw(attention, first_index - onset_index))
        return attention

    def _draw(self, attention: float, lag_samples: float) -> Floats:
        """One response, shape (samples, channels), from `lag_samples` after the onset."""
        settings, sample_ms = self.subject.responses, 1000 / self.truth.rate_hz
        size_draws, shift_draws = self._rng.standard_normal((2, len(self._maps)))
        sizes_uv = self._sensory_uv + attention * self._attention_uv
        sizes_uv *= 1 + settings.variation * size_draws
        peaks_ms = self._latencies_ms * (1 + shift_draws * settings.jitter_ms / _JITTER_AT_MS)
        end_ms = (peaks_ms + _REACH_IN_WIDTHS * self._widths_ms).max()
        times_ms = np.arange(lag_samples * sample_ms, end_ms, sample_ms)[:, np.newaxis]
        shapes = np.exp(-0.5 * ((times_ms - peaks_ms) / self._widths_ms) ** 2)
        return np.asarray((sizes_uv * shapes) @ self._maps)

    def _recovery(self, onset_ms: float) -> float:
        """A target soon after another gets less, so repeating a stimulus is not free."""
        recovery_ms = self.subject.responses.recovery_ms
        return -math.expm1((self._last_target_ms - onset_ms) / recovery_ms) if recovery_ms else 1.0


def _scalp_map(component: Component, shift_cm: Floats, channels: Sequence[str]) -> Floats:
    centres_cm = np.array([POSITIONS_CM[name] for name in component.electrodes]) + shift_cm
    distances_cm = np.linalg.norm(positions_cm(channels)[:, np.newaxis] - centres_cm, axis=-1)
    return np.asarray(np.exp(-0.5 * (distances_cm / component.reach_cm) ** 2).max(axis=1))
