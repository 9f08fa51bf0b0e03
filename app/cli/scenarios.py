"""`somatwin scenarios`"""

import json
from typing import Annotated

import typer
from rich.table import Table

import somatwin
from somatwin.cli import display
from somatwin.cli.options import AsJson, Overrides, parse_overrides


def scenarios(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A built-in name or a YAML file.")
    ] = None,
    settings: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in scenarios, or check one and print it in full."""
    if name is not None:
        scenario = somatwin.load_scenario(name, parse_overrides(settings))
        text = scenario.model_dump_json(indent=2) if as_json else scenario.to_yaml()
        print(text.rstrip())
    elif settings:
        raise somatwin.InputError("--set needs the name of the scenario to change.")
    elif as_json:
        print(json.dumps({"scenarios": somatwin.list_scenarios()}, indent=2))
    else:
        table = Table.grid(padding=(0, 2))
        table.add_column(style="bold cyan", no_wrap=True)
        for row in somatwin.list_scenarios().items():
            table.add_row(*row)
        display.console().print(table)
