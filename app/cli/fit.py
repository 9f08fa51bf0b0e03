"""`somatwin fit`"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

import somatwin
from somatwin.cli import display
from somatwin.cli.options import AsJson
from somatwin.cli.recording_options import (
    Classes,
    Events,
    Onset,
    People,
    Rate,
    Stream,
    Unit,
    parse_classes,
    parse_names,
)


def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="One person's recordings.")],
    out: Annotated[Path, typer.Option(metavar="SCENARIO_FILE", help="A new YAML file.")],
    recorded_background: Annotated[
        bool,
        typer.Option(
            "--recorded-background", help="Play the recording itself under simulated responses."
        ),
    ] = False,
    classes: Classes = None,
    channels: Annotated[
        str | None,
        typer.Option(metavar="NAME,...", help="Choose among these rather than all EEG channels."),
    ] = None,
    onset: Onset = None,
    rate: Rate = None,
    unit: Unit = None,
    events: Events = None,
    stream: Stream = None,
    people: People = None,
    as_json: AsJson = False,
) -> None:
    """Fit a simulated person to recordings. It is saved as a scenario for `run` and `sweep`."""
    result = somatwin.fit(
        files,
        out=out,
        recorded_background=recorded_background,
        classes=parse_classes(classes) if classes else None,
        channels=parse_names(channels) if channels else None,
        onset=onset,
        rate_hz=rate,
        unit=unit,
        events=events,
        stream=stream,
        people=None if people is None else people.split(","),
    )
    display.print_warnings(result.warnings)
    if as_json:
        print(result.to_json())
        return
    errors = ", ".join(f"{db:+.1f} dB at {band}" for band, db in result.band_errors_db.items())
    display.print_title(f"A twin of {', '.join(result.files)}")
    _print_section("Measured", result.measured)
    _print_section("Mapped", result.mapped)
    _print_section("Assumed", result.assumed)
    likeness = {"power": f"at the worst channel, {errors}"}
    if result.aucs:
        likeness["AUC"] = "{twin:.3f} simulated, {recording:.3f} recorded".format(**result.aucs)
    _print_section("The twin against the signal that it was fitted to", likeness)
    display.console().print(f"\nScenario: {result.path}", soft_wrap=True)


def _print_section(heading: str, entries: Mapping[str, str]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", min_width=11, no_wrap=True)
    for topic, text in entries.items():
        table.add_row(topic, text)
    display.console().print(f"\n{heading}", style="bold")
    display.console().print(table)
