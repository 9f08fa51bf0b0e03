"""Analysing run folders of the tactile paradigm, one for each person."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.decoders.settings import FOLDS, DecoderSettings
from somatwin.core.errors import InputError
from somatwin.core.paradigms.tactile.montage import SITES
from somatwin.core.progress import Progress, part_of
from somatwin.core.statistics import MIN_PAIRS
from somatwin.drivers.recordings.names import listing, plain
from somatwin.drivers.run_folder.writer import claim_folder
from somatwin.sim.published import CHANNELS
from somatwin.studies.parallel import run_all
from somatwin.studies.result import save_result
from somatwin.studies.scoring import Decision, confusion, score
from somatwin.studies.tactile import comparisons, responses
from somatwin.studies.tactile.clinical import read_scores
from somatwin.studies.tactile.decoding import Evaluated, decoding_rows, evaluate, mean_accuracy
from somatwin.studies.tactile.participant import Participant, load_participant
from somatwin.studies.tactile.plan import Plan, make_plan
from somatwin.studies.tactile.result import (
    ConfusionRow,
    SelectedFeature,
    TactileResult,
    TactileTables,
)

_Grid = Mapping[DecoderSettings, Sequence[Evaluated]]
"""For each decoder that all people had enough epochs for, everyone's evaluation."""


def analyze_tactile(
    paths: Sequence[Path],
    *,
    decoder: str | None,
    classifiers: Sequence[str] | None,
    n_averages: Sequence[int] | None,
    clinical: Path | None,
    jobs: int | None,
    out: Path | None,
    progress: Progress,
) -> TactileResult:
    names = [plain(path.resolve().name) for path in paths]
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(f"each person needs a folder name of their own: {listing(twice)}.")
    make_plan(DecoderSettings(), decoder, classifiers, n_averages)  # to refuse bad options early
    scores, warnings = read_scores(clinical, names) if clinical else ({}, [])
    if out is not None:
        claim_folder(out)
    people = run_all([partial(load_participant, p) for p in paths], jobs, part_of(progress, 0, 0.1))
    _check_alike(people)
    plan = make_plan(people[0].scenario.decoder, decoder, classifiers, n_averages)
    grid = _evaluate_all(people, plan, jobs, part_of(progress, 0.1, 1), warnings)
    tables = _tables(people, plan.main, grid, scores)
    warnings += _notes(people, tables, scores)
    if others := [one.name for one in people if one.online and one.scenario.decoder != plan.main]:
        warnings.append(
            f"online figures, and tests that use them, are of the run's own decoder, which for "
            f"{listing(others)} is not the one analysed here"
        )
    headline = decoding_rows(None, plan.main, grid[plan.main])[0]
    online = [person.online for person in people]
    online_accuracy, online_accuracy_ci = mean_accuracy(online) if all(online) else (None, None)
    result = TactileResult(
        people=tuple(names),
        simulated=any(person.simulated for person in people),
        decoder=plan.main.kind,
        **{key: value for key, value in vars(headline).items() if key not in ("person", "channel")},
        online_accuracy=online_accuracy,
        online_accuracy_ci=online_accuracy_ci,
        smallest_n_average=comparisons.smallest_averages(tables.averages_tests, len(people)),
        tables=tables,
        warnings=tuple(warnings),
    )
    if out is not None:
        from somatwin.reports.tactile_report import tactile_report  # matplotlib is slow to import

        accuracies = _accuracies(_decisions(people, grid[plan.main]))
        save_result(
            result, tactile_report(result, people, accuracies, scores), out, tables.as_rows()
        )
    return result


def _check_alike(people: Sequence[Participant]) -> None:
    first = people[0]
    for other in people:
        if not (
            np.array_equal(other.times_ms, first.times_ms)
            and np.array_equal(other.calibration.times_ms, first.calibration.times_ms)
        ):
            raise InputError(
                f"{other.name} and {first.name} differ in their sampling rate or their epochs' "
                "length. Analyse them apart."
            )


def _evaluate_all(
    people: Sequence[Participant],
    plan: Plan,
    jobs: int | None,
    progress: Progress,
    warnings: list[str],
) -> _Grid:
    tasks = [
        partial(evaluate, one.calibration, one.further, cell, one.scenario.protocol.test.max_pulses)
        for cell, one in product(plan.cells, people)
    ]
    if jobs == 1 or len(tasks) == 1:  # in this process, a slow training can tell how far it is
        parts = [part_of(progress, n / len(tasks), (n + 1) / len(tasks)) for n in range(len(tasks))]
        tasks = [partial(task, part) for task, part in zip(tasks, parts, strict=True)]
    results, grid = iter(run_all(tasks, jobs, progress)), {}
    for cell in plan.cells:
        own = {person.name: next(results) for person in people}
        if lacking := [name for name, evaluated in own.items() if evaluated is None]:
            what = f"{cell.n_average} averages" if cell.averages else "the decoder"
            problem = f"too few clean epochs to cross-validate {what} for {listing(lacking)}"
            if cell == plan.main:
                raise InputError(
                    f"{problem}. Each of {FOLDS} folds needs whole blocks of both attended sites, "
                    "with enough epochs for --averages. Leave them out, or choose fewer averages."
                )
            warnings += [] if problem in warnings else [problem]
        else:
            grid[cell] = [evaluated for evaluated in own.values() if evaluated]
    return grid


def _tables(
    people: Sequence[Participant], main: DecoderSettings, grid: _Grid, scores: Mapping[str, Floats]
) -> TactileTables:
    is_group, decisions = len(people) > 1, _decisions(people, grid[main])
    decoding = [row for cell in grid for row in decoding_rows(None, cell, grid[cell])]
    for number, person in enumerate(people if is_group else ()):
        decoding += [r for c in grid for r in decoding_rows(person.name, c, [grid[c][number]])]
    classifiers = list(dict.fromkeys(cell.classifier for cell in grid))
    n_averages = list(dict.fromkeys(cell.n_average for cell in grid))
    by_cell = [_accuracies([one.held_out for one in row]) for row in grid.values()]
    accuracies = np.transpose(by_cell).reshape(len(people), len(classifiers), len(n_averages))
    by_channel = {name: _accuracies(decisions, name) for name in CHANNELS}
    channels_vote = all(any(CHANNELS[0] in one.votes for one in own) for own in decisions)
    evaluations = {
        "cross-validation": [decision for one in grid[main] for decision in one.held_out],
        "online": [decision for person in people for decision in person.online],
    }
    return TactileTables(
        components=list(responses.peak_rows(people)),
        attention_tests=list(responses.attention_tests(people)),
        spans=list(responses.attention_spans(people)),
        decoding=decoding,
        confusion=[
            ConfusionRow(name, site, *counts)
            for name, own in evaluations.items()
            for site, counts in zip(SITES, confusion(own, len(SITES)), strict=True)
            if own
        ],
        selected_features=list(_selected_features(grid[main])),
        anova=list(comparisons.anova_rows(accuracies)),
        averages_tests=(
            list(comparisons.averages_tests(accuracies, classifiers, n_averages))
            if is_group
            else []
        ),
        hemispheres=(
            list(comparisons.hemisphere_tests(by_channel)) if is_group and channels_vote else []
        ),
        correlations=list(comparisons.correlation_rows(_accuracies(decisions), scores)),
    )


def _decisions(
    people: Sequence[Participant], evaluated: Sequence[Evaluated]
) -> list[list[Decision]]:
    """Those of the online test if everyone had one, as in the study; else the held-out ones."""
    online = [person.online for person in people]
    return online if all(online) else [one.held_out for one in evaluated]


def _accuracies(people: Sequence[Sequence[Decision]], channel: str | None = None) -> Floats:
    return np.array([score(decisions, channel).accuracy for decisions in people])


def _selected_features(evaluated: Sequence[Evaluated]) -> Iterator[SelectedFeature]:
    times_ms = evaluated[0].times_ms
    if times_ms is not None:
        shares = np.mean([one.selected for one in evaluated if one.selected is not None], axis=0)
        cells = product(SITES, CHANNELS, times_ms.tolist())
        for (site, channel, time_ms), share in zip(cells, shares.ravel().tolist(), strict=True):
            yield SelectedFeature(site, channel, time_ms, share)


def _notes(
    people: Sequence[Participant], tables: TactileTables, scores: Mapping[str, Floats]
) -> Iterator[str]:
    for person in people:
        yield from person.warnings
    if left := [person.name for person in people if person.scenario.protocol.arm == "left"]:
        yield f"channels are named as for the right arm, so they are mirrored for {listing(left)}"
    if (pairs := tables.attention_tests[0].pairs) < MIN_PAIRS:
        yield f"with {pairs} pairs no signed-rank test can be significant; that takes {MIN_PAIRS}"
    if untested := [name for name in scores if all(c.score != name for c in tables.correlations)]:
        yield f"no correlation with {listing(untested)}: it takes three people, not all alike"
