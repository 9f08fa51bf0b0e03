"""A session's result in the terminal."""

from typing import TYPE_CHECKING

from somatwin import wording
from somatwin.cli import display

if TYPE_CHECKING:
    from somatwin.studies.run_result import RunResult


def print_summary(result: "RunResult") -> None:
    display.print_figures(
        wording.run_title(result),
        wording.accuracy_lines(result),
        wording.rate_lines(result),
        wording.signal_lines(result),
    )
    if result.channels:
        rows = (
            (
                f"{name} (decides)" if name == result.deciding_channel else name,
                wording.percent(score.accuracy),
                wording.percent_range(score.accuracy_ci),
                "none" if score.selection_score is None else wording.percent(score.selection_score),
            )
            for name, score in result.channels.items()
        )
        display.print_table(("Channel", "Accuracy", "95 % interval", "Selection score"), rows)
    if result.checks:
        display.console().print()
        display.print_checks("Expectations", result.checks)
