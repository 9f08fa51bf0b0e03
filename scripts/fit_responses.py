"""The part of fit_simulator.py that fits the sources to the component tables.

Simulating a cohort for every trial value would take days. But signal and noise add up, so each
person's measured averages, less the responses that went in, are kept, and only the responses are
exchanged.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from somatwin.core.arrays import Floats
from somatwin.core.seeding import random_stream
from somatwin.core.signal.epochs import Montage
from somatwin.paradigms.tactile import published
from somatwin.paradigms.tactile.components import measure_peaks
from somatwin.paradigms.tactile.subject.settings import TactileDifferences, TactileSubjectSettings
from somatwin.paradigms.tactile.subject.sources import Cohort, draw_sources
from somatwin.paradigms.tactile.validation.people import Averages
from somatwin.sim.head.head import Head
from somatwin.sim.subject.responses import target_growth

SPREADS = ("amplitude_uv", "latency_ms", "attention")
SPREAD_KEYS = [f"subject.differences.{name}" for name in SPREADS]
OWN_ATTENTION = "subject.differences.own_attention_uv"
PEOPLE = published.COMPONENT_PEOPLE
HEAD = Head(Montage(published.CHANNELS))
START = Cohort(
    right_cm=np.array([-2.0, -6, -4, -6, -6]),
    front_cm=np.array([-2.0, -7, -2, -5, -5]),
    latency_ms=np.array([80.0, 120, 140, 240, 330]),
    ignored_uv=np.array([1.5, 1.5, -1, 1.5, 1]),
    attention_uv=np.array([0, 0, 1, 1, 1.5]),
    depth_cm=4,
    other_side=0.5,
    own_hz=9,
    own_ignored=0.3,
)
START_SPREADS = dict(zip(SPREAD_KEYS, (1.3, 20.0, 0.3), strict=True))
# Steps of this size are large enough to move a peak from one sample to another.
STEPS = Cohort(*np.outer([0.5, 0.5, 4, 0.2, 0.2], np.ones(5)), 0.25, 0.06, 0.4, 0.04)
SPREAD_STEP = 0.1
# How far a value may stray from the start, in steps, at the cost of one SE. Five electrodes say
# little of where a source is, and this keeps each in the cortex that is known to respond.
FREEDOM = 5
# The standard error of a mean difference within people, which the study does not give.
EFFECT_SE_UV = 0.25
EVERY_NTH_SAMPLE = 4
MAX_EVALUATIONS = 8
# At 750 ms a pulse, in the study's order.
TARGET_INTERVAL_S = 1.5

MEANS, SDS = (
    np.array([published.component_table(column) for column in columns])
    for columns in (("amplitude_uv", "latency_ms"), ("amplitude_sd", "latency_sd"))
)
# The published p-values are those of the exact test on 13 pairs, although 11 people are named.
TESTED_PAIRS = 13
RANK_SUM = TESTED_PAIRS * (TESTED_PAIRS + 1) / 2
RANK_SD = np.sqrt(RANK_SUM * (2 * TESTED_PAIRS + 1) / 12)


def published_z() -> Floats:
    """The signed-rank statistics behind the published p-values, in SDs under no effect."""
    counts = np.ones(1)
    for rank in range(1, TESTED_PAIRS + 1):
        counts = np.convolve(counts, [1, *[0] * (rank - 1), 1])
    p_values = 2 * np.cumsum(counts) / counts.sum()
    smaller_sums = np.interp(published.amplitude_p_values(), p_values, np.arange(len(counts)))
    return np.sign(MEANS[0, 1] - MEANS[0, 0]) * (RANK_SUM / 2 - smaller_sums) / RANK_SD


PUBLISHED_Z = published_z()


def fit_responses(
    settings: dict[str, float],
    cohort: Cohort,
    seeds: Sequence[int],
    measured: Sequence[Averages],
) -> tuple[dict[str, float], Cohort]:
    """Better values than `settings` and `cohort`, with which the people were `measured`."""
    times_ms = measured[0].times_ms[::EVERY_NTH_SAMPLE]
    start, prior = pack(settings, cohort), pack(START_SPREADS, START)
    rest_uv = np.array([one.waves_uv[..., ::EVERY_NTH_SAMPLE] for one in measured])
    rest_uv -= responses_uv(start, settings, seeds, times_ms)

    def residuals(values: Floats) -> Floats:
        peaks = measure_peaks(rest_uv + responses_uv(values, settings, seeds, times_ms), times_ms)
        straying = (values - prior) / FREEDOM
        return np.concatenate([misfits(np.array(peaks[:2])), straying])

    fit = least_squares(
        lambda change: residuals(start + change),
        np.zeros_like(start),
        lambda change: coarse_jacobian(residuals, start + change),
        x_scale=20,
        max_nfev=MAX_EVALUATIONS,
    )
    print(f"  squared misfit {(residuals(start) ** 2).sum():.0f} -> {2 * fit.cost:.0f}")
    spreads, cohort = unpack(start + fit.x)
    return settings | dict(zip(SPREAD_KEYS, spreads, strict=True)), cohort


def misfits(peaks: Floats) -> Floats:
    """In published standard errors, from peaks of shape (amplitude and latency, people, ...)."""
    effects_uv = peaks[0, :, 1] - peaks[0, :, 0]
    parts = (
        (peaks.mean(axis=1) - MEANS) / (SDS / np.sqrt(PEOPLE)),
        np.log(peaks.std(axis=1, ddof=1) / SDS) * np.sqrt(2 * (PEOPLE - 1)),
        (effects_uv.mean(axis=0) - (MEANS[0, 1] - MEANS[0, 0])) / EFFECT_SE_UV,
        expected_z(effects_uv.mean(axis=0) / effects_uv.std(axis=0)) - PUBLISHED_Z,
    )
    return np.concatenate([part.ravel() for part in parts])


def expected_z(effect_size: Floats) -> Floats:
    """The mean signed-rank statistic for normal differences, as in `published_z`."""
    n = TESTED_PAIRS
    positive_ranks = n * ndtr(effect_size) + n * (n - 1) / 2 * ndtr(np.sqrt(2) * effect_size)
    return (positive_ranks - RANK_SUM / 2) / RANK_SD


def responses_uv(
    values: Floats, settings: dict[str, float], seeds: Sequence[int], times_ms: Floats
) -> Floats:
    """Each person's mean responses, shape (people, attention, sites, channels, times)."""
    spreads, cohort = unpack(values)
    own = dict(zip(SPREADS, spreads, strict=True), own_attention_uv=settings[OWN_ATTENTION])
    subject = TactileSubjectSettings(cohort="healthy", differences=TactileDifferences(**own))
    attention, waves_uv = subject.attention, []
    level, growth = 1 - attention.lapse_share, target_growth(TARGET_INTERVAL_S, attention)
    for seed in seeds:
        sources = draw_sources(cohort, subject, "right", random_stream(seed, "person.components"))
        waves = sources.waves(HEAD)
        added_uv = level * np.where(waves.is_late, growth, 1) * waves.attention_uv
        heights_uv = np.array([waves.ignored_uv, waves.ignored_uv + added_uv])
        courses = waves.courses.take(np.rint(times_ms).astype(int), axis=1, mode="clip")
        waves_uv.append((heights_uv[:, :, np.newaxis] * waves.gains.T) @ courses)
    return np.array(waves_uv)


def coarse_jacobian(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    steps = np.eye(len(values))
    return np.column_stack([(function(values + s) - function(values - s)) / 2 for s in steps])


def pack(settings: dict[str, float], cohort: Cohort) -> Floats:
    """All parameters in one vector, each counted in its steps."""
    spreads = np.log([settings[key] for key in SPREAD_KEYS]) / SPREAD_STEP
    return np.append(np.hstack(cohort) / np.hstack(STEPS), spreads)


def unpack(values: Floats) -> tuple[list[float], Cohort]:
    *by_component, shared = np.split(
        values[: -len(SPREADS)] * np.hstack(STEPS), np.cumsum([len(s) for s in STEPS if np.ndim(s)])
    )
    spreads = np.exp(values[-len(SPREADS) :] * SPREAD_STEP).tolist()
    return spreads, Cohort(*by_component, *shared)
