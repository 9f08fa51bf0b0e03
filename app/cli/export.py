"""`somatwin export`"""

from pathlib import Path
from typing import Annotated

import typer

import somatwin
from somatwin.cli import display
from somatwin.cli.options import AsJson
from somatwin.cli.recording_options import RunDir
from somatwin.wording import Line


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
