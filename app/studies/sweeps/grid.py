"""The cells of a sweep, all validated before anything runs, and one person's run in a cell."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from somatwin.config.document import Source
from somatwin.config.loading import load_scenario
from somatwin.config.paradigm import make_subject
from somatwin.config.scenario import Scenario
from somatwin.core.errors import ConflictingInputError, InputError
from somatwin.runner.simulation import bare_result

MAX_CELLS = 10_000


@dataclass(frozen=True, slots=True)
class GridCell:
    settings: dict[str, Any]
    scenario: Scenario | None
    conflict: str = ""
    """Why there is no scenario: each value is allowed, but not together with the others."""


def make_grid(
    scenario: Scenario | Source, vary: Mapping[str, Sequence[Any]], overrides: Mapping[str, Any]
) -> list[GridCell]:
    """The last key changes fastest. A wrong key or value raises, as does a grid of conflicts."""
    for key, values in vary.items():
        _check_axis(key, values, overrides)
    if (count := math.prod(map(len, vary.values()))) > MAX_CELLS:
        raise InputError(f"--vary makes {count} cells, and the most is {MAX_CELLS}.")
    cells = []
    for values in product(*vary.values()):
        settings = dict(zip(vary, values, strict=True))
        try:
            cells.append(GridCell(settings, load_scenario(scenario, {**overrides, **settings})))
        except ConflictingInputError as error:
            cells.append(GridCell(settings, None, _naming_vary(error, vary)))
        except InputError as error:
            raise InputError(_naming_vary(error, vary)) from None
    if not any(cell.scenario for cell in cells):
        raise InputError(cells[0].conflict)
    _check_runnable([cell.scenario for cell in cells if cell.scenario])
    return cells


def _check_runnable(scenarios: Sequence[Scenario]) -> None:
    for scenario in scenarios:
        if scenario.decoder.records_only:
            raise InputError("decoder.kind is none, which only records. A sweep needs a decoder.")
        scenario.check_runnable()
    for example in {one.recorded_noise: one for one in scenarios if one.recorded_noise}.values():
        make_subject(example, 0)  # refuses a recording that cannot be used


def _check_axis(key: str, values: Sequence[Any], overrides: Mapping[str, Any]) -> None:
    if isinstance(values, str) or not values:
        raise InputError(f"--vary {key}: expected a list of values, as in decoder.n_average=5,10.")
    if key in overrides:
        raise InputError(f"{key} is given to both --vary and --set. Remove one of them.")
    if any(value in values[:position] for position, value in enumerate(values)):
        raise InputError(f"--vary {key}: a value stands twice in {json.dumps(list(values))}.")


def _naming_vary(error: InputError, vary: Mapping[str, Any]) -> str:
    message = str(error)
    varied = any(message.startswith(f"--set {key}:") for key in vary)
    return message.replace("--set", "--vary", 1) if varied else message


@dataclass(frozen=True, kw_only=True)
class SweepRun:
    """`somatwin run` with the cell's settings and this seed gives the same."""

    cell: int
    seed: int
    error: str = ""
    """Why the figures below are missing."""
    options: int = 0
    trials: int = 0
    correct: int = 0
    accuracy: float = 0.0
    chance: float = 0.0
    seconds_per_decision: float = 0.0
    itr_wolpaw: float = 0.0
    itr_wolpaw_with_pauses: float = 0.0
    rejected_share: float = 0.0
    confident_trials: int | None = None
    """Sequential decoder: trials that stopped at its confidence rather than at the cap."""
    confident_correct: int | None = None
    digest: str = ""


def run_person(cell: int, scenario: Scenario, seed: int) -> SweepRun:
    try:
        result = bare_result(scenario, seed)
    except Exception as error:  # whatever one run does, the others are still worth having
        return SweepRun(cell=cell, seed=seed, error=f"{type(error).__name__}: {error}")
    if result.reason or result.accuracy is None:
        return SweepRun(cell=cell, seed=seed, error=result.reason or "no trial was completed")
    sure = result.confident
    return SweepRun(
        cell=cell,
        seed=seed,
        options=result.options,
        trials=result.trials,
        correct=result.correct,
        accuracy=result.accuracy,
        chance=result.chance,
        seconds_per_decision=result.seconds_per_decision or 0,
        itr_wolpaw=result.itr_wolpaw or 0.0,
        itr_wolpaw_with_pauses=result.itr_wolpaw_with_pauses or 0.0,
        rejected_share=result.stimuli.rejected_share or 0.0,
        confident_trials=sure.trials if sure else None,
        confident_correct=sure.correct if sure else None,
        digest=result.digest,
    )
