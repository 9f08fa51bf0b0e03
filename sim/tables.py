"""Reading the small CSV tables that ship with the simulator."""

import csv
from collections.abc import Mapping, Sequence
from importlib.resources import files

import numpy as np

from somatwin.core.arrays import Floats


def read_rows(package: str, name: str) -> list[dict[str, str]]:
    text = files(package).joinpath(*name.split("/")).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def read_cells(package: str, name: str, column: str, axes: Mapping[str, Sequence[str]]) -> Floats:
    """One column as an array, with an axis for each of the columns that name a cell."""
    cells = np.full([len(labels) for labels in axes.values()], np.nan)
    for row in read_rows(package, name):
        cells[tuple(labels.index(row[axis]) for axis, labels in axes.items())] = float(row[column])
    return cells


def read_settings(package: str, name: str) -> dict[str, float]:
    return {row["key"]: float(row["value"]) for row in read_rows(package, name)}
