"""The result of a sweep: means over people, and differences within them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from somatwin.core.decoding.metrics import group_accuracy_interval, itr_wolpaw, mean_interval
from somatwin.report.results import Result
from somatwin.studies.sweeps.grid import GridCell, SweepRun

USABLE_ACCURACY = 0.7


@dataclass(frozen=True)
class Difference:
    """This cell less another, as a mean over the people who finished both."""

    accuracy: float
    accuracy_ci: tuple[float, float] | None
    itr_wolpaw: float
    itr_wolpaw_ci: tuple[float, float] | None


@dataclass(frozen=True, kw_only=True)
class SweepCell:
    """Figures are means over the `subjects` who finished, and None if nobody did."""

    settings: dict[str, Any]
    subjects: int
    failed: int
    error: str
    """Why the first of the `failed` did."""
    accuracy: float | None = None
    accuracy_ci: tuple[float, float] | None = None
    share_above_70: float | None = None
    """Of the people, those whose accuracy is above 70 %."""
    seconds_per_decision: float | None = None
    itr_wolpaw: float | None = None
    itr_wolpaw_ci: tuple[float, float] | None = None
    itr_wolpaw_with_pauses: float | None = None
    rejected_share: float | None = None
    versus_first: Difference | None = None
    versus_best: Difference | None = None
    digest: str | None = None


@dataclass(frozen=True, kw_only=True)
class SweepResult(Result):
    MAIN_TABLE = "cells"

    scenario: str
    seed: int
    """The first person's. The others follow, one by one."""
    subjects: int
    simulated: bool = True
    chance: float | None
    vary: dict[str, list[Any]]
    cells: list[SweepCell]
    best: int | None
    """The position of the cell with the highest `itr_wolpaw`, of those that everyone finished.
    The ideal observer cannot be built, and so is never the best."""
    runs: list[SweepRun]
    warnings: tuple[str, ...] = ()


def summarize_cells(
    grid: Sequence[GridCell], runs: Sequence[SweepRun], subjects: int
) -> tuple[list[SweepCell], int | None]:
    """The cells, and the position of the best. `runs` are in the order of their seeds."""
    by_cell: list[list[SweepRun]] = [[] for _ in grid]
    for run in runs:
        by_cell[run.cell].append(run)
    cells = [_summarize(cell, own, subjects) for cell, own in zip(grid, by_cell, strict=True)]
    eligible = [
        position
        for position, (cell, planned) in enumerate(zip(cells, grid, strict=True))
        if not cell.failed and planned.scenario and not planned.scenario.decoder.needs_truth
    ]
    best = max(eligible, key=lambda position: cells[position].itr_wolpaw or 0, default=None)
    best_runs = [] if best is None else by_cell[best]
    return [
        replace(cell, versus_first=_less(own, by_cell[0]), versus_best=_less(own, best_runs))
        for cell, own in zip(cells, by_cell, strict=True)
    ], best


def _summarize(planned: GridCell, runs: Sequence[SweepRun], subjects: int) -> SweepCell:
    done = [run for run in runs if not run.error]
    cell = SweepCell(
        settings=planned.settings,
        subjects=len(done),
        failed=subjects - len(done),
        error=planned.conflict or next((f"seed {r.seed}: {r.error}" for r in runs if r.error), ""),
    )
    if not done:
        return cell
    accuracy_ci = group_accuracy_interval([r.correct for r in done], [r.trials for r in done])
    rates, seconds = [r.itr_wolpaw for r in done], fmean(r.seconds_per_decision for r in done)
    low, high = mean_interval(rates) or (
        itr_wolpaw(done[0].options, accuracy, seconds) for accuracy in accuracy_ci
    )
    # A person's rate cannot fall below 0, so by luck alone the mean is above it.
    if accuracy_ci[0] <= fmean(run.chance for run in done):
        low = 0.0
    return replace(
        cell,
        accuracy=fmean(run.accuracy for run in done),
        accuracy_ci=accuracy_ci,
        share_above_70=fmean(run.accuracy > USABLE_ACCURACY for run in done),
        seconds_per_decision=seconds,
        itr_wolpaw=fmean(rates),
        itr_wolpaw_ci=(max(0.0, low), high),
        itr_wolpaw_with_pauses=fmean(run.itr_wolpaw_with_pauses for run in done),
        rejected_share=fmean(run.rejected_share for run in done),
        digest=hashlib.sha256(" ".join(run.digest for run in done).encode()).hexdigest()[:16],
    )


def _less(runs: Sequence[SweepRun], others: Sequence[SweepRun]) -> Difference | None:
    other_of = {run.seed: run for run in others if not run.error}
    pairs = [(run, other_of[run.seed]) for run in runs if not run.error and run.seed in other_of]
    if not pairs or runs is others:
        return None
    accuracies = [one.accuracy - other.accuracy for one, other in pairs]
    rates = [one.itr_wolpaw - other.itr_wolpaw for one, other in pairs]
    return Difference(
        fmean(accuracies), mean_interval(accuracies), fmean(rates), mean_interval(rates)
    )
