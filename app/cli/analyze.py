"""`somatwin analyze`"""

from pathlib import Path
from typing import Annotated

import typer

import somatwin
from somatwin.cli import display
from somatwin.cli.options import AsJson, Jobs, Out, Overrides, parse_overrides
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
from somatwin.core.errors import InputError


def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="One person's, in time order; for tactile and ssvep, several people's.",
        ),
    ],
    paradigm: Annotated[
        str,
        typer.Option(
            metavar="P",
            help="erp (any targets and non-targets), tactile, matrix-speller, auditory-speller, "
            "ssvep or motor-imagery.",
        ),
    ] = "erp",
    classes: Classes = None,
    window: Annotated[
        str | None, typer.Option(metavar="START,END", help="Seconds from the event: 0,0.8.")
    ] = None,
    decoder: Annotated[
        str | None, typer.Option(metavar="KIND", help="The decoder to score.")
    ] = None,
    channels: Annotated[
        str | None, typer.Option(metavar="NAME,...", help="Use these rather than all EEG channels.")
    ] = None,
    onset: Onset = None,
    rate: Rate = None,
    unit: Unit = None,
    events: Events = None,
    stream: Stream = None,
    people: People = None,
    classifiers: Annotated[
        str | None, typer.Option(metavar="NAME,...", help="tactile: the classifiers to compare.")
    ] = None,
    averages: Annotated[
        str | None, typer.Option(metavar="N,...", help="tactile: the numbers of averages to try.")
    ] = None,
    clinical: Annotated[
        Path | None, typer.Option(metavar="CSV", help="tactile: scores, a row for each person.")
    ] = None,
    settings: Overrides = None,
    jobs: Jobs = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Score a decoder on recordings, with folds in time order."""
    with display.progress_bar("Analysing") as progress:
        result = somatwin.analyze(
            files,
            paradigm=paradigm,
            decoder=decoder,
            classes=parse_classes(classes) if classes else None,
            window_s=_parse_window(window) if window else None,
            channels=parse_names(channels) if channels else None,
            onset=onset,
            rate_hz=rate,
            unit=unit,
            events=events,
            stream=stream,
            people=None if people is None else people.split(","),
            classifiers=parse_names(classifiers.lower()) if classifiers else None,
            averages=_parse_averages(averages) if averages else None,
            clinical=clinical,
            overrides=parse_overrides(settings),
            jobs=jobs,
            out=out,
            progress=progress,
        )
    display.print_warnings(result.warnings)
    if as_json:
        print(result.to_json())
        return
    summary = result.summary()
    display.print_figures(summary.title, summary.lines)
    for heading, table in summary.tables:
        display.print_table(*table, title=heading)
    display.print_report_path(out)


def _parse_averages(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--averages {text!r}: expected whole numbers, as in 2,5,10.") from None


def _parse_window(text: str) -> tuple[float, float]:
    try:
        start_s, end_s = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"--window {text!r}: expected two times in seconds, as in 0,0.8."
        ) from None
    return start_s, end_s
