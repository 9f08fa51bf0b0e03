"""The cells of a sweep, all validated before anything runs."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from somatwin.config.layers import Source
from somatwin.config.paradigms.tactile import TactileScenario
from somatwin.config.scenario import Scenario, load_scenario
from somatwin.core.errors import ConflictingInputError, InputError
from somatwin.studies.background import read_background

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
        if scenario.decoder.kind == "none":
            raise InputError("decoder.kind is none, which only records. A sweep needs a decoder.")
        scenario.check_runnable()
    tactile = [one for one in scenarios if isinstance(one, TactileScenario)]
    for example in {one.subject.background.recording: one for one in tactile}.values():
        read_background(example)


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
