"""Options of the commands that read recordings and run folders."""

from pathlib import Path
from typing import Annotated

import typer

from somatwin.cli.options import split_pair
from somatwin.core.errors import InputError

RunDir = Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A folder from `run --out`.")]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sampling rate, if the file lacks it.")
]
Unit = Annotated[
    str | None,
    typer.Option("--unit", metavar="UNIT", help="Of the stored numbers: V, mV, uV, or 0.195uV."),
]
Events = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The channel, column, state or stream with the events."),
]
Stream = Annotated[str | None, typer.Option(metavar="NAME", help="The XDF stream with the EEG.")]
Classes = Annotated[
    str | None,
    typer.Option(metavar="CODE=NAME,...", help="What the event codes mean: 2=target,1=nontarget."),
]
Onset = Annotated[
    str | None,
    typer.Option(metavar="CODE", help="The stimuli's own code, if their labels come earlier."),
]

People = Annotated[
    str | None,
    typer.Option(metavar="NAME,...", help="Whose each file is, or one name for all: P1,P1,P2."),
]


def parse_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def parse_classes(text: str) -> dict[str, str]:
    pairs = [split_pair(part, "--classes", "2=target,1=nontarget") for part in text.split(",")]
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"--classes {text!r}: a code is named twice.")
    return dict(pairs)
