"""The part of fit_simulator.py that fits the responses to the component tables.

Simulating a cohort for every trial value would take days. But signal and noise add up, so each
person's measured averages, less the responses that went in, are kept, and only the responses are
exchanged.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from somatwin.core.arrays import Floats
from somatwin.core.seeding import random_stream
from somatwin.paradigms.tactile import published
from somatwin.paradigms.tactile.components import measure_peaks
from somatwin.paradigms.tactile.subject.responses import WIDTHS_MS, Components, draw_components
from somatwin.paradigms.tactile.subject.settings import TactileDifferences, TactileSubjectSettings
from somatwin.paradigms.tactile.validation import Averages

SPREADS = ("amplitude_uv", "latency_ms", "attention", "own_attention_uv")
SPREAD_KEYS = [f"subject.differences.{name}" for name in SPREADS]
PEOPLE = published.COMPONENT_PEOPLE
# Steps of this size are large enough to move a peak from one sample to another.
CELL_STEPS = np.array([0.15, 0.15, 3.0])
SPREAD_STEP = 0.1
# How far a cell may stray from where the published peaks put it, in steps, at the cost of one SE.
CELL_FREEDOM = 8
# The standard error of a mean difference within people, which the study does not give.
EFFECT_SE_UV = 0.25
EVERY_NTH_SAMPLE = 4
MAX_EVALUATIONS = 5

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


def through_published_peaks() -> Components:
    """Components whose sum passes through the published mean peaks, although they overlap."""
    latency_ms = MEANS[1].mean(axis=0)
    by_channel = latency_ms.swapaxes(1, 2)
    gaps_ms = by_channel[..., np.newaxis] - by_channel[..., np.newaxis, :]
    overlap = np.exp(-0.5 * (gaps_ms / WIDTHS_MS) ** 2)
    peaks_uv = MEANS[0].swapaxes(2, 3)[..., np.newaxis]
    ignored_uv, attended_uv = np.linalg.solve(overlap, peaks_uv)[..., 0].swapaxes(2, 3)
    return Components(ignored_uv, attended_uv - ignored_uv, latency_ms)


def fit_responses(
    settings: dict[str, float],
    cohort: Components,
    seeds: Sequence[int],
    measured: Sequence[Averages],
) -> tuple[dict[str, float], Components]:
    """Better values than `settings` and `cohort`, with which the people were `measured`."""
    times_ms = measured[0].times_ms[::EVERY_NTH_SAMPLE]
    start, prior = pack(settings, cohort), pack(settings, through_published_peaks())
    rest_uv = np.array([one.waves_uv[..., ::EVERY_NTH_SAMPLE] for one in measured])
    rest_uv -= responses_uv(start, seeds, times_ms)

    def residuals(values: Floats) -> Floats:
        peaks = measure_peaks(rest_uv + responses_uv(values, seeds, times_ms), times_ms)
        straying = (values - prior)[: -len(SPREADS)] / CELL_FREEDOM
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


def responses_uv(values: Floats, seeds: Sequence[int], times_ms: Floats) -> Floats:
    """Each person's mean responses, shape (people, attention, sites, channels, times)."""
    spreads, cohort = unpack(values)
    differences = TactileDifferences(**dict(zip(SPREADS, spreads, strict=True)))
    subject = TactileSubjectSettings(cohort="healthy", differences=differences)
    waves_uv = []
    for seed in seeds:
        person = draw_components(cohort, subject, random_stream(seed, "person.components"))
        added_uv = (1 - subject.attention.lapse_share) * person.attention_uv
        heights_uv = [person.ignored_uv, person.ignored_uv + added_uv]
        waves_uv.append(np.einsum("askc,sktc->asct", heights_uv, person.shapes(times_ms)))
    return np.array(waves_uv)


def coarse_jacobian(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    steps = np.eye(len(values))
    return np.column_stack([(function(values + s) - function(values - s)) / 2 for s in steps])


def pack(settings: dict[str, float], cohort: Components) -> Floats:
    """All parameters in one vector, each counted in its steps."""
    cells = np.reshape(astuple(cohort), (3, -1)) / CELL_STEPS[:, np.newaxis]
    return np.append(cells, np.log([settings[key] for key in SPREAD_KEYS]) / SPREAD_STEP)


def unpack(values: Floats) -> tuple[list[float], Components]:
    cells = values[: -len(SPREADS)].reshape(3, -1) * CELL_STEPS[:, np.newaxis]
    spreads = np.exp(values[-len(SPREADS) :] * SPREAD_STEP).tolist()
    return spreads, Components(*cells.reshape(3, *PUBLISHED_Z.shape))
