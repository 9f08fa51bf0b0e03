"""Simulated people, measured as the study measured its own, and held against its tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from somatwin.config.loading import load_as
from somatwin.core.arrays import Floats
from somatwin.core.decoding.metrics import Score, group_accuracy_interval, score
from somatwin.core.decoding.statistics import ALPHA, signed_rank_p
from somatwin.core.errors import RunError
from somatwin.core.progress import Progress, part_of
from somatwin.core.session.messages import Command, Input, Samples
from somatwin.paradigms.tactile import published
from somatwin.paradigms.tactile.components import (
    COMPONENTS,
    Peaks,
    condition_averages,
    measure_peaks,
    zero_phase_epochs,
)
from somatwin.paradigms.tactile.decoders.averaging import train_averaging
from somatwin.paradigms.tactile.published import CHANNELS, COMPONENT_PEOPLE
from somatwin.paradigms.tactile.report import condition_waves
from somatwin.paradigms.tactile.settings import (
    CONTRALESIONAL,
    IPSILESIONAL,
    DecoderKind,
    DecoderSettings,
    Side,
    as_right_arm,
)
from somatwin.paradigms.tactile.subject.responses import Components
from somatwin.paradigms.tactile.subject.settings import TactileScenario
from somatwin.paradigms.tactile.subject.subject import TactileSubject
from somatwin.report import canvas
from somatwin.report.page import Section
from somatwin.report.results import Check
from somatwin.runner.parallel import run_all
from somatwin.runner.result import RunResult
from somatwin.runner.simulation import (
    bare_result,
    further_epochs,
    simulated_calibration,
    simulation,
)
from somatwin.studies.validating import (
    VALIDATION_SEEDS,
    OfflineRow,
    Validated,
    ValidationRequest,
    chance_check,
)

_CASES: tuple[tuple[DecoderKind, int], ...] = (
    ("single-channel-selected", 10),
    ("multichannel", 2),
    ("multichannel", 5),
    ("multichannel", 10),
)

_Case = tuple[str, int, str]
"""Decoder, number of averages, and channel."""
OfflineScores = dict[_Case, tuple[float, Score]]
_MEASURES = (("amplitude", "amplitude_uv", "amplitude_sd"), ("latency", "latency_ms", "latency_sd"))
_SPREAD_FACTOR = 1.5
# Somewhat less than the standard error of one published mean.
_EFFECT_TOLERANCE_UV = 0.3
# Two of a component's ten tests.
_SHARE_TOLERANCE = 0.2
_DECODERS = ("single-channel", "single-channel-selected", "multichannel", "sequential")
_OFFLINE_PEOPLE = 10


@dataclass(frozen=True, slots=True, eq=False)
class Averages:
    times_ms: Floats
    waves_uv: Floats
    """Shape (attention, sites, channels, times)."""


@dataclass(frozen=True, slots=True, eq=False)
class Patient:
    accuracies: Floats
    """For each of the study's `CHANNELS`, or its mirror image."""
    rejected_share: float


def measure_healthy(
    seed: int, overrides: Mapping[str, Any] | None = None, cohort: Components | None = None
) -> Averages:
    scenario = load_as(
        TactileScenario, "tactile-offline", {"decoder.kind": "none", **(overrides or {})}
    )
    session, world = simulation(
        scenario, seed, subject=TactileSubject(scenario, scenario.montage, seed, cohort)
    )
    blocks_uv = []

    def keep_signal(message: Input, commands: Sequence[Command]) -> None:
        if isinstance(message, Samples):
            blocks_uv.append(message.values_uv)

    world.run([keep_signal])
    epochs = zero_phase_epochs(
        np.concatenate(blocks_uv),
        session.history.outcomes,
        scenario.processing,
        session.task.montage,
        scenario.amplifier.rate_hz,
    )
    return Averages(epochs.times_ms, condition_averages(epochs))


def measure_patient(
    seed: int, overrides: Mapping[str, Any] | None = None, cohort: Components | None = None
) -> Patient | None:
    """None if the person's calibration was too noisy to train on. Half have each arm stimulated."""
    arm: Side = "left" if seed % 2 else "right"
    scenario = load_as(
        TactileScenario, "tactile-online", {"protocol.arm": arm, **(overrides or {})}
    )
    result = bare_result(scenario, seed, TactileSubject(scenario, scenario.montage, seed, cohort))
    if result.channels is None:
        return None
    accuracy = {as_right_arm(name, arm): score.accuracy for name, score in result.channels.items()}
    accuracies = np.array([accuracy[name] for name in CHANNELS])
    return Patient(accuracies, result.stimuli.rejected_share or 0.0)


def run_without_effect(seed: int, decoder: str) -> RunResult:
    # A sequential trial with nothing to find runs to the cap, so a low one saves time.
    cap = {"protocol.test.max_pulses": 20} if decoder == "sequential" else {}
    overrides = {"decoder.kind": decoder, "protocol.test.trials": 50, **cap}
    return bare_result(load_as(TactileScenario, "no-attention", overrides), seed)


def measure_offline(seed: int) -> OfflineScores:
    """For each case, one person's selection score and score on new trials."""
    scenario = load_as(TactileScenario, "tactile-offline", {"decoder.kind": "none"})
    calibration = simulated_calibration(scenario, seed)
    further = further_epochs(scenario, seed, calibration)
    if further is None:
        raise RunError(f"seed {seed} gave two different calibrations")
    scores = {}
    for kind, n_average in _CASES:
        model = train_averaging(calibration, DecoderSettings(kind=kind, n_average=n_average))
        decisions = model.decide_recorded(further, cap=0)
        for name, voter in zip(model.voter_names, model.decoder.voters_, strict=True):
            scores[str(kind), n_average, name] = voter.selection_score, score(decisions, name)
    return scores


def offline_rows(people: Sequence[OfflineScores]) -> list[OfflineRow]:
    by_channel = published.single_channel_accuracies().mean(axis=0).tolist()
    study = {(10, name): mean for name, mean in zip(published.CHANNELS, by_channel, strict=True)}
    study |= {(n, "all"): mean for n, mean in published.multichannel_svm_accuracies().items()}
    rows = []
    for case in people[0]:
        scores = [person[case][1] for person in people]
        rows.append(
            OfflineRow(
                *case,
                published=study[case[1:]],
                selection_score=fmean(person[case][0] for person in people),
                accuracy=fmean(one.accuracy for one in scores),
                accuracy_ci=group_accuracy_interval(
                    [one.correct for one in scores], [one.trials for one in scores]
                ),
            )
        )
    return rows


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


def _lead(accuracies: Floats) -> float:
    by_channel = dict(zip(published.CHANNELS, accuracies.mean(axis=0), strict=True))
    return float(np.mean([by_channel[name] for name in IPSILESIONAL]) - by_channel[CONTRALESIONAL])


def validate(request: ValidationRequest) -> Validated:
    cohorts, full, jobs, progress = request.cohorts, request.full, request.jobs, request.progress
    people, share = cohorts * COMPONENT_PEOPLE, 0.2 if full else 1
    checking = part_of(progress, 0, share)
    healthy_seeds, patient_seeds = VALIDATION_SEEDS[:people], VALIDATION_SEEDS[-people:]

    tasks = [partial(measure_healthy, seed) for seed in healthy_seeds]
    healthy = run_all(tasks, jobs, part_of(checking, 0, 0.4))
    peaks = measure_peaks(np.array([one.waves_uv for one in healthy]), healthy[0].times_ms)
    sessions = [partial(measure_patient, seed) for seed in patient_seeds]
    patients = [one for one in run_all(sessions, jobs, part_of(checking, 0.4, 0.75)) if one]
    checks = [
        *component_checks(peaks),
        *attention_checks(peaks),
        *patient_checks(patients, untrained=people - len(patients)),
        *_chance_checks(patient_seeds[:cohorts], jobs, part_of(checking, 0.75, 1)),
    ]
    offline = []
    if full:
        trainings = [partial(measure_offline, seed) for seed in VALIDATION_SEEDS[:_OFFLINE_PEOPLE]]
        offline = offline_rows(run_all(trainings, jobs, part_of(progress, share, 1)))
    sections = partial(_sections, healthy, peaks, patients)
    return Validated(checks, sections, people, offline, prefixed=False)


def _chance_checks(seeds: range, jobs: int | None, progress: Progress) -> list[Check]:
    tasks = [partial(run_without_effect, seed, kind) for seed in seeds for kind in _DECODERS]
    results, checks = run_all(tasks, jobs, progress), []
    for kind in _DECODERS:
        own = [result for result in results if result.decoder == kind]
        pooled = Score.of(sum(one.correct for one in own), sum(one.trials for one in own))
        selection = [one.selection_score for one in own if one.selection_score is not None]
        mean = fmean(selection) if selection else None
        checks.append(chance_check(kind, pooled, mean, len(_DECODERS)))
    return checks


def _sections(
    healthy: Sequence[Averages], peaks: Peaks, patients: Sequence[Patient]
) -> Iterator[Section]:
    figure, (amplitudes, latencies) = canvas.panel_row(2, height=4.2)
    _plot_cells(amplitudes, peaks, "amplitude_uv", "amplitude_sd", "amplitude, µV")
    _plot_cells(latencies, peaks, "latency_ms", "latency_sd", "latency, ms")
    canvas.add_legend(figure, amplitudes)
    yield Section("Mean amplitudes and latencies", "A point for each published cell.", figure)
    grand_uv = np.mean([one.waves_uv for one in healthy], axis=0)
    waves = condition_waves(grand_uv, healthy[0].times_ms, published.CHANNELS)
    yield Section("Grand averages of the healthy people", "", waves)
    note = "20 trials each. Channels are named as for the right arm, so C4 is contralesional."
    yield Section("The patients' online accuracy", note, _patients(patients))


def _plot_cells(axes: Axes, peaks: Peaks, column: str, sd_column: str, label: str) -> None:
    simulated, means = getattr(peaks, column).mean(axis=0), published.component_table(column)
    margins = 2 * published.component_table(sd_column) / np.sqrt(published.COMPONENT_PEOPLE)
    for number, (name, colour) in enumerate(zip(COMPONENTS, canvas.SERIES, strict=False)):
        x, y, margin = (table[:, :, number].ravel() for table in (means, simulated, margins))
        axes.errorbar(x, y, xerr=margin, fmt="o", ms=3, elinewidth=0.5, color=colour, label=name)
    axes.axline((means.mean(), means.mean()), slope=1, color=canvas.GREY, linewidth=0.8)
    axes.set(xlabel=f"published {label} (± 2 SE)", ylabel=f"simulated {label}")


def _patients(patients: Sequence[Patient]) -> Figure:
    figure, axes = canvas.single_panel(canvas.PAGE_INCHES, height=3.4)
    cohorts = (
        ("published", published.online_accuracies(), canvas.ORANGE, -0.1),
        ("simulated", np.array([one.accuracies for one in patients]), canvas.BLUE, 0.1),
    )
    for label, accuracies, colour, shift in cohorts:
        means, sds = 100 * accuracies.mean(axis=0), 100 * accuracies.std(axis=0, ddof=1)
        axes.errorbar(
            np.arange(len(means)) + shift, means, sds, fmt="o", capsize=3, color=colour, label=label
        )
    axes.axhline(50, color=canvas.GREY, linestyle="--", linewidth=0.8, label="chance")
    axes.set_xticks(range(len(published.CHANNELS)), published.CHANNELS)
    axes.set(ylabel="accuracy, % (mean ± SD)")
    canvas.add_legend(figure, axes)
    return figure
