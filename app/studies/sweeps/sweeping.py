"""Running a sweep. Finished runs are kept on disk, so that it can go on after an interruption."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, fields
from functools import partial
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path
from statistics import fmean
from typing import Any

from somatwin.config.custom_decoders import (
    OWN_CODE_KEYS,
    Estimator,
    Part,
    as_distinct_kinds,
    with_decoder,
)
from somatwin.config.document import Source
from somatwin.config.legacy import DEFAULT_SCENARIO
from somatwin.config.loading import scenario_name
from somatwin.config.scenario import Scenario
from somatwin.core.errors import InputError
from somatwin.core.progress import Progress, unreported
from somatwin.core.seeding import check_seed
from somatwin.drivers.atomic import check_writable, claim_folder, sync, write_atomically, writing_to
from somatwin.report.results import save_result
from somatwin.runner.parallel import as_finished, as_finished_on_cluster, check_jobs, run_all
from somatwin.studies.sweeps.grid import GridCell, SweepRun, make_grid, run_person
from somatwin.studies.sweeps.summary import Difference, SweepCell, SweepResult, summarize_cells

FORMAT_VERSION = 1
MAX_RUNS = 1_000_000
_ENOUGH_TRIALS = 50


class Journal:
    """Opens a new folder, or one that holds the very same sweep."""

    def __init__(self, folder: Path, cells: Sequence[GridCell], seeds: range) -> None:
        self._folder, self._path = folder, folder / "runs.jsonl"
        scenarios = "".join(cell.scenario.to_yaml() for cell in cells if cell.scenario)
        plan = {
            "format_version": FORMAT_VERSION,
            "somatwin": version("somatwin"),
            "seeds": {"first": seeds.start, "count": len(seeds)},
            "cells": [cell.settings for cell in cells],
            "scenarios_sha256": hashlib.sha256(scenarios.encode()).hexdigest(),
        }
        plan_path, plan_json = folder / "sweep.json", json.dumps(plan, indent=2) + "\n"
        if not plan_path.is_file():
            claim_folder(folder)
            with writing_to(folder):
                write_atomically(plan_path, plan_json)
        elif plan_path.read_bytes() != plan_json.encode():
            raise InputError(
                f"{folder}: it holds a sweep with other settings, people or somatwin version, and "
                "results are never overwritten. Repeat that sweep's command to resume it, or give "
                "--out a new folder."
            )
        check_writable(folder)
        with writing_to(folder):
            self._path.touch()
            sync(folder)

    def finished(self) -> list[SweepRun]:
        """Runs that failed are left out, and so are tried again."""
        lines = self._path.read_bytes().splitlines()
        runs = []
        for line in lines:
            with suppress(ValueError, TypeError):  # a line that a crash cut short
                runs.append(SweepRun(**json.loads(line)))
        return [run for run in runs if not run.error]

    def add(self, run: SweepRun) -> None:
        with writing_to(self._folder), self._path.open("ab+") as file:
            if file.tell():
                file.seek(-1, 2)
                file.write(b"" if file.read(1) == b"\n" else b"\n")
            file.write(json.dumps(asdict(run)).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())


def sweep(
    scenario: Scenario | Source = DEFAULT_SCENARIO,
    *,
    subjects: int,
    vary: Mapping[str, Sequence[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    decoder: str | Estimator | None = None,
    step: Part | None = None,
    stopping: Part | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress = unreported,
) -> SweepResult:
    """Simulate the same `subjects` people under every combination of the values in `vary`.

    The work goes to `jobs` processes, one for each core unless given, or to the Dask `scheduler`.
    With `out`, each run is saved as it ends, and the same call resumes an interrupted sweep.
    `decoder`, `step` and `stopping` are as for `run`, and so may be the values of their keys
    in `vary`.
    A cell that fails is reported in the result, and does not raise.
    """
    overrides, vary = with_decoder(overrides, decoder, step, stopping), dict(vary or {})
    for key in OWN_CODE_KEYS:
        if isinstance(vary.get(key), list | tuple):
            vary[key] = list(as_distinct_kinds(key, vary[key]))
    grid = make_grid(scenario, vary, overrides)
    _check_subjects(subjects, len(grid))
    check_seed(seed)
    check_jobs(jobs)
    if scheduler and jobs:
        raise InputError("--jobs is for this computer; a --scheduler has its own workers.")
    seeds = range(seed, seed + subjects)
    journal = None if out is None else Journal(Path(out), grid, seeds)
    # Person by person, so that the time left is known early although cells differ in cost.
    planned = {
        (position, one): partial(run_person, position, cell.scenario, one)
        for one in seeds
        for position, cell in enumerate(grid)
        if cell.scenario
    }
    runs = {(run.cell, run.seed): run for run in journal.finished()} if journal else {}
    _check_same_decoders(grid, list(runs.values()), out)
    tasks = [task for key, task in planned.items() if key not in runs]
    progress(len(runs) / len(planned))
    results = as_finished_on_cluster(tasks, scheduler) if scheduler else as_finished(tasks, jobs)
    for _, run in results:
        runs[run.cell, run.seed] = run
        if journal:
            journal.add(run)
        progress(len(runs) / len(planned))
    ordered = [runs[key] for key in sorted(planned)]
    cells, best = summarize_cells(grid, ordered, subjects)
    chances = [run.chance for run in ordered if not run.error]
    result = SweepResult(
        scenario=scenario_name(scenario),
        seed=seed,
        subjects=subjects,
        chance=fmean(chances) if chances else None,
        vary={key: list(values) for key, values in vary.items()},
        cells=cells,
        best=best,
        runs=ordered,
        warnings=tuple(dict.fromkeys(_warnings(grid, ordered))),
    )
    if out is not None:
        _save(result, overrides, Path(out))
    return result


def _check_same_decoders(
    grid: Sequence[GridCell], finished: Sequence[SweepRun], out: str | os.PathLike[str] | None
) -> None:
    """A custom decoder's name says nothing of its code, so one run of its cell is done again."""
    for position, cell in enumerate(grid):
        scenario = cell.scenario
        if not scenario or not (own_code := scenario.own_code):
            continue
        if not (own := [run for run in finished if run.cell == position]):
            continue
        # Where it erred most, another decoder is least likely to decide the same.
        worst = min(own, key=attrgetter("accuracy"))
        [again] = run_all([partial(run_person, position, scenario, worst.seed)], jobs=1)
        if again != worst:
            raise InputError(
                f"{out}: {own_code[0]} now decides otherwise than in the runs saved "
                "there, and results are never mixed. Give --out a new folder."
            )


def _warnings(grid: Sequence[GridCell], runs: Sequence[SweepRun]) -> Iterator[str]:
    for cell in grid:
        yield from cell.scenario.warnings if cell.scenario else ()
    if any(run.trials < _ENOUGH_TRIALS for run in runs if not run.error):
        yield (
            f"with fewer than {_ENOUGH_TRIALS} trials for each person, ITRs come out too high. "
            "Raise protocol.test.trials"
        )


def _check_subjects(subjects: int, cells: int) -> None:
    if not 1 <= subjects <= MAX_RUNS // cells:
        raise InputError(
            f"--subjects is {subjects}, but with {cells} cells must be 1 to {MAX_RUNS // cells}."
        )


def _save(result: SweepResult, overrides: Mapping[str, Any], folder: Path) -> None:
    from somatwin.studies.sweeps.report import sweep_report  # matplotlib is slow to import

    tables = {
        "cells": [_cell_row(cell) for cell in result.cells],
        "runs": [result.cells[run.cell].settings | _run_row(run) for run in result.runs],
    }
    save_result(result, sweep_report(result, overrides), folder, tables)


def _run_row(run: SweepRun) -> dict[str, Any]:
    return {"cell": run.cell, "seed": run.seed, "error": run.error} if run.error else asdict(run)


def _cell_row(cell: SweepCell) -> dict[str, Any]:
    values = asdict(cell)
    row: dict[str, Any] = values.pop("settings")
    for name in ("versus_first", "versus_best"):
        difference = values.pop(name) or dict.fromkeys(field.name for field in fields(Difference))
        values |= {f"{name}_{key}": value for key, value in difference.items()}
    return row | values
