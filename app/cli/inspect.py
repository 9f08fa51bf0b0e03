"""`somatwin inspect`"""

from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated

import typer

import somatwin
from somatwin.cli import display
from somatwin.cli.options import AsJson
from somatwin.cli.recording_options import Events, Rate, Stream, Unit
from somatwin.wording import Line

if TYPE_CHECKING:
    from somatwin.studies.inspection import InspectResult

_MAX_CODES_SHOWN = 40


def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A recording, a run folder or a BIDS folder.")
    ],
    rate: Rate = None,
    unit: Unit = None,
    events: Events = None,
    stream: Stream = None,
    as_json: AsJson = False,
) -> None:
    """Show a recording's rate, channels, events and oddities."""
    result = somatwin.inspect(file, rate_hz=rate, unit=unit, events=events, stream=stream)
    display.print_warnings(result.warnings)
    if as_json:
        print(result.to_json())
        return
    display.print_figures(result.path, _lines(result))
    if result.events:
        rows = [
            (f"{code}  {result.event_names.get(code, '')}".rstrip(), str(count))
            for code, count in result.events.items()
        ]
        if (hidden := len(rows) - _MAX_CODES_SHOWN) > 0:
            rows[_MAX_CODES_SHOWN:] = [(f"{hidden} more codes; --json lists all", "")]
        display.print_table(("Event", "Count"), rows)


def _lines(result: "InspectResult") -> list[Line]:
    eeg = result.amplitudes_uv
    others = [name for name in result.channels if name not in eeg]
    units = ", ".join(unit or "not stated" for unit in dict.fromkeys(result.units))
    lines = [
        Line("Format", result.format, "a simulated signal" if result.simulated else ""),
        Line("Rate", f"{result.rate_hz:g} Hz"),
        Line("Length", f"{result.seconds:.1f} s", f"{result.samples} samples"),
        Line("EEG channels", str(len(eeg)), ", ".join(eeg)),
    ]
    if others:
        lines.append(Line("Other channels", str(len(others)), ", ".join(others)))
    if sizes_uv := [size for size in eeg.values() if size is not None]:
        note = f"median SD in a second; stored unit: {units}"
        lines.append(Line("Amplitude", f"{median(sizes_uv):.3g} µV", note))
    if result.states:
        lines.append(Line("States", str(len(result.states)), ", ".join(result.states)))
    return [*lines, Line("Events", str(sum(result.events.values())))]
