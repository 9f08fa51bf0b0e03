"""Simulating cohorts that the fit never saw, and holding them against the studies."""

import os
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import numpy as np

from somatwin.config.parts import paradigm_part, paradigms_in
from somatwin.core.components import Peaks, measure_peaks
from somatwin.core.errors import InputError
from somatwin.core.progress import Progress, part_of, unreported
from somatwin.drivers.run_folder.writer import claim_folder
from somatwin.sim.published import COMPONENT_PEOPLE
from somatwin.studies.checks import Check, Status
from somatwin.studies.parallel import check_jobs, run_all
from somatwin.studies.result import Result, save_result
from somatwin.studies.scoring import Score
from somatwin.studies.validation import comparison
from somatwin.studies.validation.cohorts import (
    VALIDATION_SEEDS,
    Averages,
    Patient,
    measure_healthy,
    measure_patient,
    run_without_effect,
)
from somatwin.studies.validation.offline import OfflineRow, measure_offline, offline_rows

DEFAULT_COHORTS = 8
MAX_COHORTS = 1000
_DECODERS = ("single-channel", "single-channel-selected", "multichannel", "sequential")
_OFFLINE_PEOPLE = 10
_OTHERS = "somatwin.studies.validation.paradigms"
# The tactile checks take about this many times as long as those of another paradigm.
_TACTILE_WEIGHT = 5


@dataclass(frozen=True, kw_only=True)
class ValidationResult(Result):
    passed: bool
    simulated: bool = True
    subjects: int
    """Of the tactile checks: healthy people, and as many patients."""
    checks: list[Check]
    offline: list[OfflineRow]
    """Only with `full`. These are reported, not checked."""


@dataclass(frozen=True, slots=True, eq=False)
class TactileCohorts:
    healthy: list[Averages]
    peaks: Peaks
    patients: list[Patient]
    checks: list[Check]
    offline: list[OfflineRow]


def validate(
    *,
    paradigm: str | None = None,
    full: bool = False,
    cohorts: int = DEFAULT_COHORTS,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress = unreported,
) -> ValidationResult:
    """Hold one `paradigm`, or all, against its source, measuring through the real pipeline.

    The tactile one takes `cohorts` times 11 healthy people and as many patients; with few, checks
    can fail by chance. `full` adds that study's two offline tables.
    """
    known = ["tactile", *paradigms_in(_OTHERS)]
    if paradigm not in (None, *known):
        raise InputError(f"--paradigm is {paradigm!r}, but must be one of {', '.join(known)}.")
    chosen = [paradigm] if paradigm else known
    if not 1 <= cohorts <= MAX_COHORTS:
        raise InputError(f"--cohorts is {cohorts}, but must be 1 to {MAX_COHORTS}.")
    check_jobs(jobs)
    if out is not None:
        claim_folder(Path(out))
    people = cohorts * COMPONENT_PEOPLE
    others = [name for name in chosen if name != "tactile"]
    weights = [(_TACTILE_WEIGHT * (5 if full else 1)) * ("tactile" in chosen), *(1 for _ in others)]
    edges = np.cumsum([0, *weights]) / sum(weights)
    parts = [part_of(progress, *span) for span in pairwise(edges.tolist())]
    tactile = _measure_tactile(cohorts, full, jobs, parts[0]) if "tactile" in chosen else None
    checks, offline = (list(tactile.checks), tactile.offline) if tactile else ([], [])
    for name, part in zip(others, parts[1:], strict=True):
        own = paradigm_part(_OTHERS, name).checks(jobs, part)
        checks += [replace(check, name=f"{name}: {check.name}") for check in own]
    passed = all(check.status is not Status.FAIL for check in checks)
    result = ValidationResult(
        passed=passed, subjects=people if tactile else 0, checks=checks, offline=offline
    )
    if out is not None:
        from somatwin.reports.validation_report import validation_report  # slow to import

        tables = {"checks": list(map(asdict, checks)), "offline": list(map(asdict, offline))}
        save_result(result, validation_report(result, tactile), Path(out), tables)
    return result


def _measure_tactile(
    cohorts: int, full: bool, jobs: int | None, progress: Progress
) -> TactileCohorts:
    people, share = cohorts * COMPONENT_PEOPLE, 0.2 if full else 1
    checking = part_of(progress, 0, share)
    healthy_seeds, patient_seeds = VALIDATION_SEEDS[:people], VALIDATION_SEEDS[-people:]

    tasks = [partial(measure_healthy, seed) for seed in healthy_seeds]
    healthy = run_all(tasks, jobs, part_of(checking, 0, 0.4))
    peaks = measure_peaks(np.array([one.waves_uv for one in healthy]), healthy[0].times_ms)
    sessions = [partial(measure_patient, seed) for seed in patient_seeds]
    patients = [one for one in run_all(sessions, jobs, part_of(checking, 0.4, 0.75)) if one]
    checks = [
        *comparison.component_checks(peaks),
        *comparison.attention_checks(peaks),
        *comparison.patient_checks(patients, untrained=people - len(patients)),
        *_chance_checks(patient_seeds[:cohorts], jobs, part_of(checking, 0.75, 1)),
    ]
    offline = []
    if full:
        trainings = [partial(measure_offline, seed) for seed in VALIDATION_SEEDS[:_OFFLINE_PEOPLE]]
        offline = offline_rows(run_all(trainings, jobs, part_of(progress, share, 1)))
    return TactileCohorts(healthy, peaks, patients, checks, offline)


def _chance_checks(seeds: range, jobs: int | None, progress: Progress) -> list[Check]:
    tasks = [partial(run_without_effect, seed, kind) for seed in seeds for kind in _DECODERS]
    results, checks = run_all(tasks, jobs, progress), []
    for kind in _DECODERS:
        own = [result for result in results if result.decoder == kind]
        pooled = Score.of(sum(one.correct for one in own), sum(one.trials for one in own))
        selection = [one.selection_score for one in own if one.selection_score is not None]
        mean = fmean(selection) if selection else None
        checks.append(comparison.chance_check(kind, pooled, mean, len(_DECODERS)))
    return checks
