"""The commands on recordings: `analyze`, `inspect`, `export` and `fit`."""

from collections.abc import Mapping
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

import somatwin
from somatwin.cli import display
from somatwin.cli.options import (
    AsJson,
    Classes,
    Encoding,
    Events,
    Jobs,
    Onset,
    Out,
    Overrides,
    People,
    Rate,
    RunDir,
    Stream,
    Unit,
    parse_classes,
    parse_names,
    parse_overrides,
)
from somatwin.config.legacy import DEFAULT_ANALYSIS
from somatwin.core.errors import InputError
from somatwin.report.formatting import Line

if TYPE_CHECKING:
    from somatwin.analysis.inspection import InspectResult

_MAX_CODES_SHOWN = 40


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
            "ssvep, motor-imagery, or a plugin's.",
        ),
    ] = DEFAULT_ANALYSIS,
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
    encoding: Encoding = None,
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
            encoding=encoding,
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


def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A recording, a run folder or a BIDS folder.")
    ],
    rate: Rate = None,
    unit: Unit = None,
    events: Events = None,
    stream: Stream = None,
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Show a recording's rate, channels, events and oddities."""
    result = somatwin.inspect(
        file, rate_hz=rate, unit=unit, events=events, stream=stream, encoding=encoding
    )
    display.print_warnings(result.warnings)
    if as_json:
        print(result.to_json())
        return
    display.print_figures(result.path, _inspection_lines(result))
    if result.events:
        rows = [
            (f"{code}  {result.event_names.get(code, '')}".rstrip(), str(count))
            for code, count in result.events.items()
        ]
        if (hidden := len(rows) - _MAX_CODES_SHOWN) > 0:
            rows[_MAX_CODES_SHOWN:] = [(f"{hidden} more codes; --json lists all", "")]
        display.print_table(("Event", "Count"), rows)


def _inspection_lines(result: "InspectResult") -> list[Line]:
    eeg = result.amplitudes_uv
    stored = (unit for name, unit in zip(result.channels, result.units, strict=True) if name in eeg)
    units = ", ".join(unit or "not stated" for unit in dict.fromkeys(stored))
    lines = [
        Line("Format", result.format, "a simulated signal" if result.simulated else ""),
        Line("Rate", f"{result.rate_hz:g} Hz"),
        Line("Length", f"{result.seconds:.1f} s", f"{result.samples} samples"),
        Line("EEG channels", str(len(eeg)), ", ".join(eeg)),
    ]
    for role in dict.fromkeys(role for role in result.roles.values() if role != "eeg"):
        names = [name for name, own in result.roles.items() if own == role]
        lines.append(Line(f"Not EEG: {role}", str(len(names)), ", ".join(names)))
    if result.epochs:
        lines.append(
            Line("Epochs", str(result.epochs), f"of {result.seconds / result.epochs:.3g} s")
        )
    if result.interruptions:
        lines.append(Line("Interruptions", str(len(result.interruptions))))
    if sizes_uv := [size for size in eeg.values() if size is not None]:
        note = f"median SD in a second; stored unit: {units}"
        lines.append(Line("Amplitude", f"{median(sizes_uv):.3g} µV", note))
    if result.states:
        lines.append(Line("States", str(len(result.states)), ", ".join(result.states)))
    return [*lines, Line("Events", str(sum(result.events.values())))]


def export(
    run_dir: RunDir,
    kind: Annotated[str, typer.Option("--format", metavar="FORMAT", help="bids, edf, mat or fif.")],
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="A new file; for bids and mat, a new folder.")
    ],
    subject: Annotated[
        str, typer.Option(metavar="LABEL", help="The participant's label in BIDS.")
    ] = "01",
    as_json: AsJson = False,
) -> None:
    """Write a run as BIDS, EDF+, FIF or the tactile study's MAT."""
    result = somatwin.export(run_dir, format=kind, out=out, subject=subject)
    display.print_warnings(result.warnings)
    if as_json:
        print(result.to_json())
        return
    origin = "simulated" if result.simulated else "recorded"
    minutes = result.samples / result.rate_hz / 60
    lines = [
        Line("Format", result.format.upper()),
        Line("Signal", f"{minutes:.1f} min", f"{origin}, at {result.rate_hz:g} Hz"),
        Line("Channels", str(len(result.channels)), ", ".join(result.channels)),
        Line("Stimuli", str(sum(result.events.values())), "with a known onset"),
    ]
    display.print_figures(result.path, lines)


def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="One person's recordings.")],
    out: Annotated[Path, typer.Option(metavar="SCENARIO_FILE", help="A new YAML file.")],
    paradigm: Annotated[
        str | None,
        typer.Option(
            metavar="P", help="Keep the recording's channels, rate and pace, for this one."
        ),
    ] = None,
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
    window: Annotated[
        str | None,
        typer.Option(
            metavar="START,END", help="Of a trial of ongoing signal, in s from its event."
        ),
    ] = None,
    rate: Rate = None,
    unit: Unit = None,
    events: Events = None,
    stream: Stream = None,
    encoding: Encoding = None,
    people: People = None,
    as_json: AsJson = False,
) -> None:
    """Fit a simulated person to recordings. It is saved as a scenario for `run` and `sweep`."""
    result = somatwin.fit(
        files,
        out=out,
        paradigm=paradigm,
        window_s=_parse_window(window) if window else None,
        recorded_background=recorded_background,
        classes=parse_classes(classes) if classes else None,
        channels=parse_names(channels) if channels else None,
        onset=onset,
        rate_hz=rate,
        unit=unit,
        events=events,
        stream=stream,
        encoding=encoding,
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
    goodness_of_fit = {"power": f"at the worst channel, {errors}"}
    if result.aucs:
        goodness_of_fit["AUC"] = "{twin:.3f} simulated, {recording:.3f} recorded".format(
            **result.aucs
        )
    _print_section("The twin against the signal that it was fitted to", goodness_of_fit)
    display.console().print(f"\nScenario: {result.path}", soft_wrap=True)


def _print_section(heading: str, entries: Mapping[str, str]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", min_width=11, no_wrap=True)
    for topic, text in entries.items():
        table.add_row(topic, text)
    display.console().print(f"\n{heading}", style="bold")
    display.console().print(table)
