"""Figures in words, the same in the terminal and in reports."""

from collections.abc import Sequence
from typing import NamedTuple


class Line(NamedTuple):
    label: str
    figure: str
    note: str = ""


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


class Summary(NamedTuple):
    title: str
    lines: Sequence[Line]
    tables: Sequence[tuple[str, TextTable]] = ()
    """Each with its heading, which may be empty."""


def percent(fraction: float) -> str:
    return f"{100 * fraction:.1f} %"


def percent_range(interval: tuple[float, float]) -> str:
    return f"{100 * interval[0]:.1f} to {percent(interval[1])}"


def interval_line(accuracy_ci: tuple[float, float], chance: float) -> Line:
    verdict = "above" if accuracy_ci[0] > chance else "not clearly above"
    return Line(
        "95 % interval", percent_range(accuracy_ci), f"{verdict} chance ({percent(chance)})"
    )
