"""The brain's response to one pulse: four components, which differ by person and by pulse."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numba import njit

from somatwin.core.arrays import Floats, Ints
from somatwin.core.units import samples_from_ms
from somatwin.paradigms.tactile.published import CHANNELS, fitted_cells
from somatwin.paradigms.tactile.settings import CONTRALESIONAL, SITES, Side, as_right_arm
from somatwin.paradigms.tactile.subject.measured import MeasuredResponses, wave_basis
from somatwin.paradigms.tactile.subject.settings import ResponseSettings, TactileSubjectSettings
from somatwin.sim.head.scalp import spatial_mixing
from somatwin.sim.randomness import mean_one_factor

# Each component is a Gaussian in time; these are their SDs, from P100 to P3b.
WIDTHS_MS = np.array([22.0, 24.0, 36.0, 60.0])
# How alike a person's peculiarities are at neighbouring electrodes, and at the two sites.
_MIXING = spatial_mixing(CHANNELS, correlation_cm=20)
_SITE_CORRELATION = 0.7

# The interval at which the published sizes were measured.
_STUDY_INTERVAL_MS = 750.0
_JITTER_AT_MS = 300.0
_REACH_IN_WIDTHS = 4.0
# The study has no figures for Fp1.
_FP1_SHARE_OF_CZ = 0.3


@dataclass(frozen=True, slots=True, eq=False)
class Components:
    """Arrays of shape (sites, components, channels), with the right arm's `CHANNELS`."""

    ignored_uv: Floats
    attention_uv: Floats
    """What full attention adds."""
    latency_ms: Floats

    def shapes(self, times_ms: Floats) -> Floats:
        """Each component at a height of 1, shape (sites, components, times, channels)."""
        offsets_ms = times_ms[:, np.newaxis] - self.latency_ms[:, :, np.newaxis]
        return np.asarray(np.exp(-0.5 * (offsets_ms / WIDTHS_MS[:, np.newaxis, np.newaxis]) ** 2))


@cache
def fitted_components() -> Components:
    """The healthy cohort's typical person."""
    return Components(*(fitted_cells(field.name) for field in fields(Components)))


def draw_components(
    cohort: Components, subject: TactileSubjectSettings, rng: np.random.Generator
) -> Components:
    """One person from the cohort."""
    spread = subject.differences
    ignored_uv = cohort.ignored_uv + spread.amplitude_uv * _peculiarity(rng)
    latency_ms = cohort.latency_ms + spread.latency_ms * _peculiarity(rng)
    attention_uv = mean_one_factor(spread.attention, rng) * cohort.attention_uv
    attention_uv += spread.own_attention_uv * _peculiarity(rng)
    gain = np.full(len(CHANNELS), subject.responses.gain)
    if subject.cohort == "stroke":
        gain *= subject.lesion.response_gain
        gain[CHANNELS.index(CONTRALESIONAL)] *= subject.lesion.contralesional_gain
        latency_ms += subject.lesion.delay_ms
    return Components(gain * ignored_uv, gain * subject.attention_gain * attention_uv, latency_ms)


def _peculiarity(rng: np.random.Generator) -> Floats:
    """Unit normal values, alike between sites and channels; shape (sites, components, channels)."""
    shared, *own = rng.standard_normal((3, len(WIDTHS_MS), len(CHANNELS)))
    by_site = np.sqrt(_SITE_CORRELATION) * shared + np.sqrt(1 - _SITE_CORRELATION) * np.array(own)
    return np.asarray(by_site @ _MIXING)


class Waveforms(NamedTuple):
    """A person's mean responses, in arrays of shape (sites, components, samples, channels)."""

    ignored_uv: Floats
    attention_uv: Floats
    spans: Ints
    """Shape (components, 2): the samples outside which each is nil."""
    latency_share: Floats
    """Each component's share of the latency jitter."""


class Responses:
    """Draws single responses: every component varies in size and latency by itself."""

    def __init__(
        self,
        components: Components | Waveforms,
        settings: ResponseSettings,
        channels: tuple[str, ...],
        rate_hz: float,
        rng: np.random.Generator,
    ) -> None:
        self._settings = settings
        self._rng = rng
        if isinstance(components, Components):
            components = _cohort_waveforms(components, settings.jitter_ms, channels, rate_hz)
        self._ignored_uv, self._attention_uv, self._spans, latency_share = components
        self._jitter_samples = latency_share * settings.jitter_ms * rate_hz / 1000

    def clean(self, site: int, attention: float) -> Floats:
        """The response with no variation, from the onset; shape (samples, channels)."""
        return np.asarray(
            (self._ignored_uv[site] + attention * self._attention_uv[site]).sum(axis=0)
        )

    def draw(self, site: int, attention: float, since_last_ms: float) -> Floats:
        """One response, shaped like `clean`."""
        return self._vary(site, since_last_ms)(attention)

    def draw_parts(self, site: int, since_last_ms: float) -> tuple[Floats, Floats]:
        """One response if it is ignored, and what full attention would add to that very one."""
        response = self._vary(site, since_last_ms)
        return response(0.0), response(1.0) - response(0.0)

    def _vary(self, site: int, since_last_ms: float) -> Callable[[float], Floats]:
        size_draws, shift_draws = self._rng.standard_normal((2, len(self._spans)))
        sizes = self._recovery(since_last_ms) * (1 + self._settings.variation * size_draws)
        shifts = self._jitter_samples * shift_draws
        parts_uv = self._ignored_uv[site], self._attention_uv[site]
        return partial(_sum_shifted, *parts_uv, self._spans, sizes, shifts)

    def _recovery(self, since_last_ms: float) -> float:
        """1 at the study's interval, and less after a shorter one."""
        recovery_ms = self._settings.recovery_ms
        if recovery_ms == 0:
            return 1.0
        return math.expm1(-since_last_ms / recovery_ms) / math.expm1(
            -_STUDY_INTERVAL_MS / recovery_ms
        )


def measured_waveforms(
    measured: MeasuredResponses, subject: TactileSubjectSettings, to_montage: Floats, rate_hz: float
) -> Waveforms:
    """A measured response counts as one component."""
    basis = wave_basis(len(measured.ignored_uv[0]), rate_hz)

    def at_both_sites(rows_uv: tuple[tuple[float, ...], ...]) -> Floats:
        wave_uv = subject.responses.gain * basis @ np.transpose(rows_uv) @ to_montage
        return np.tile(wave_uv, (len(SITES), 1, 1, 1))

    return Waveforms(
        at_both_sites(measured.ignored_uv),
        subject.attention_gain * at_both_sites(measured.attention_uv),
        spans=np.array([[0, len(basis)]], dtype=np.int64),
        latency_share=np.ones(1),
    )


def _cohort_waveforms(
    components: Components, jitter_ms: float, channels: tuple[str, ...], rate_hz: float
) -> Waveforms:
    reach_ms = _REACH_IN_WIDTHS * WIDTHS_MS
    starts_ms = components.latency_ms.min(axis=(0, 2)) - reach_ms
    stops_ms = components.latency_ms.max(axis=(0, 2)) + reach_ms
    length = samples_from_ms(stops_ms.max() + 4 * jitter_ms, rate_hz)
    spans = np.rint(np.column_stack([starts_ms, stops_ms]) * rate_hz / 1000)
    shapes = components.shapes(np.arange(length) * 1000 / rate_hz)
    to_montage = _channel_map(channels)
    return Waveforms(
        (shapes * components.ignored_uv[:, :, np.newaxis]) @ to_montage,
        (shapes * components.attention_uv[:, :, np.newaxis]) @ to_montage,
        spans=np.maximum(spans, 0).astype(np.int64),
        latency_share=np.abs(components.latency_ms.mean(axis=(0, 2))) / _JITTER_AT_MS,
    )


@njit(cache=True, nogil=True)
def _sum_shifted(
    ignored_uv: Floats,
    attention_uv: Floats,
    spans: Ints,
    sizes: Floats,
    shifts: Floats,
    attention: float,
) -> Floats:
    """The sum over components, from arrays of shape (components, samples, channels)."""
    response_uv = np.zeros(ignored_uv.shape[1:])
    for component in range(len(spans)):
        shift = round(shifts[component])
        start = max(spans[component, 0], -shift)
        stop = max(start, min(spans[component, 1], len(response_uv) - shift))
        target = response_uv[start + shift : stop + shift].ravel()
        ignored = ignored_uv[component, start:stop].ravel()
        added = attention_uv[component, start:stop].ravel()
        for i in range(len(target)):
            target[i] += sizes[component] * (ignored[i] + attention * added[i])
    return response_uv


def _channel_map(channels: tuple[str, ...]) -> Floats:
    """From the study's channels to a montage's, which for the left arm is the mirror image."""
    arm: Side = "left" if "CP4" in channels else "right"
    weights = np.zeros((len(CHANNELS), len(channels)))
    for column, name in enumerate(channels):
        source = as_right_arm(name, arm)
        if source in CHANNELS:
            weights[CHANNELS.index(source), column] = 1
        elif source == "Fp1":
            weights[CHANNELS.index("Cz"), column] = _FP1_SHARE_OF_CZ
    return weights
