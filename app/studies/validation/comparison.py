"""The study's figures and the simulated ones side by side, and the checks on them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import binom

from somatwin.core.arrays import Floats
from somatwin.core.components import COMPONENTS, Peaks
from somatwin.core.paradigms.tactile.montage import CONTRALESIONAL, IPSILESIONAL
from somatwin.core.statistics import ALPHA, signed_rank_p
from somatwin.sim import published
from somatwin.studies.checks import Check
from somatwin.studies.scoring import Score
from somatwin.studies.validation.cohorts import Patient

_MEASURES = (("amplitude", "amplitude_uv", "amplitude_sd"), ("latency", "latency_ms", "latency_sd"))
_SPREAD_FACTOR = 1.5
# Somewhat less than the standard error of one published mean.
_EFFECT_TOLERANCE_UV = 0.3
# Two of a component's ten tests.
_SHARE_TOLERANCE = 0.2


def _beside(check: Check, figure: float) -> Check:
    return replace(check, published=float(figure))


def component_checks(peaks: Peaks) -> Iterator[Check]:
    """`peaks` have shape (people, attention, sites, components, channels)."""
    for name, column, sd_column in _MEASURES:
        values, sds = getattr(peaks, column), published.component_table(sd_column)
        errors = values.mean(axis=0) - published.component_table(column)
        near = np.abs(errors) <= 2 * sds / np.sqrt(published.COMPONENT_PEOPLE)
        note = f"{near.sum()} of {near.size} cells"
        yield Check.within(
            f"{name} means within 2 SE", 100 * near.mean(), low=90, unit="%", note=note
        )
        yield Check.within(
            f"{name} SD over published",
            float(np.median(values.std(axis=0, ddof=1) / sds)),
            low=round(1 / _SPREAD_FACTOR, 3),
            high=_SPREAD_FACTOR,
            note="median over cells",
        )


def attention_checks(peaks: Peaks) -> Iterator[Check]:
    size = published.COMPONENT_PEOPLE
    effects_uv = peaks.amplitude_uv[:, 1] - peaks.amplitude_uv[:, 0]
    cohorts = effects_uv[: len(effects_uv) // size * size].reshape(size, -1, *effects_uv.shape[1:])
    significant = signed_rank_p(cohorts) < ALPHA
    published_uv = np.diff(published.component_table("amplitude_uv"), axis=0)[0]
    for number, name in enumerate(COMPONENTS):
        effect_uv = published_uv[:, number].mean()
        low, high = np.round(
            [effect_uv - _EFFECT_TOLERANCE_UV, effect_uv + _EFFECT_TOLERANCE_UV], 2
        )
        measured_uv = effects_uv[:, :, number].mean()
        check = Check.within(f"{name} attention effect", measured_uv, low=low, high=high, unit="µV")
        yield _beside(check, effect_uv)
        share = (published.amplitude_p_values()[:, number] < ALPHA).mean()
        low, high = 100 * np.clip([share - _SHARE_TOLERANCE, share + _SHARE_TOLERANCE], 0, 1)
        check = Check.within(
            f"{name} significant tests",
            100 * significant[:, :, number].mean(),
            low=low,
            high=high,
            unit="%",
            note=f"{cohorts.shape[1]} cohorts of {size}",
        )
        yield _beside(check, 100 * share)


def patient_checks(patients: Sequence[Patient], untrained: int) -> Iterator[Check]:
    simulated = 100 * np.array([patient.accuracies for patient in patients])
    study = 100 * published.online_accuracies()
    note = f"{len(patients)} patients" + (f"; {untrained} too noisy to train" if untrained else "")
    low, high = study.mean() - 4, study.mean() + 4
    check = Check.within(
        "online accuracy", simulated.mean(), low=low, high=high, unit="%", note=note
    )
    yield _beside(check, study.mean())
    spread, study_spread = (one.mean(axis=1).std(ddof=1) for one in (simulated, study))
    yield _beside(
        Check.within("SD between patients", spread, low=8, high=16, unit="%"), study_spread
    )
    check = Check.within("ipsilesional lead", _lead(simulated), low=0, unit="%", note="in accuracy")
    yield _beside(check, _lead(study))
    rejected = 100 * float(np.mean([patient.rejected_share for patient in patients]))
    check = Check.within("epochs rejected", rejected, low=3, high=10, unit="%")
    yield _beside(check, 100 * published.PATIENTS_REJECTED)


def chance_check(
    decoder: str, score: Score, selection_score: float | None, checks: int, options: int = 2
) -> Check:
    """All `checks` of this kind together fail by luck less than one time in twenty."""
    low, high = (
        np.array(binom.interval(1 - ALPHA / checks, score.trials, 1 / options)) / score.trials
    )
    note = f"{score.trials} trials"
    if selection_score is not None:
        note += f"; selection score {100 * selection_score:.0f} %"
    low, high = np.round([100 * low, 100 * high], 2)
    name = f"no effect: {decoder}"
    return Check.within(name, 100 * score.accuracy, low=low, high=high, unit="%", note=note)


def _lead(accuracies: Floats) -> float:
    by_channel = dict(zip(published.CHANNELS, accuracies.mean(axis=0), strict=True))
    return float(np.mean([by_channel[name] for name in IPSILESIONAL]) - by_channel[CONTRALESIONAL])
