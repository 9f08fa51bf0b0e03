"""Options that several commands share, and the parsing of their values."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from somatwin.core.errors import InputError

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name or a YAML file.")
]
Seed = Annotated[
    int, typer.Option(metavar="N", min=0, help="Picks the person and all else that is random.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key; may be repeated."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new folder for the results and the report.")
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Processes to use; one for each core if left out.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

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
Stream = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The XDF stream with the EEG: its name, type or #NUMBER."),
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="CODE_PAGE", help="Of labels that are not in Unicode: cp1250, gbk."),
]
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


def split_pair(text: str, option: str, example: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} {text!r}: expected a name, = and a value, as in {example}.")
    return key.strip(), value.strip()


def parse_overrides(texts: Iterable[str] | None) -> dict[str, Any]:
    from somatwin.config.document import read_value

    overrides: dict[str, Any] = {}
    for text in texts or ():
        key, value = split_pair(text, "--set", "protocol.test.trials=40")
        overrides.pop(key, None)  # a repeated key takes effect where it stands last
        overrides[key] = read_value(value, f"--set {key}")
    return overrides


def parse_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def parse_classes(text: str) -> dict[str, str]:
    pairs = [split_pair(part, "--classes", "2=target,1=nontarget") for part in text.split(",")]
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"--classes {text!r}: a code is named twice.")
    return dict(pairs)
