"""`somatwin console`"""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from somatwin.cli.options import ScenarioArgument
from somatwin.core.errors import RunError


def console(
    scenario: ScenarioArgument = "tactile-online",
    rig: Annotated[
        str | None,
        typer.Option(
            "--rig", metavar="RIG", help="Begin with this rig: a built-in name or a file."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Gets a folder for each participant; Documents/somatwin."),
    ] = None,
) -> None:
    """Open the operator's console. It leads from set-up to online feedback."""
    from platformdirs import user_documents_path

    from somatwin.drivers.libraries import library_of_extra

    library_of_extra("gui", "PySide6", "the console")
    try:
        import PySide6.QtWidgets  # noqa: F401 - before pyqtgraph, which takes any Qt that it finds
    except ImportError as error:
        raise RunError(f"Qt lacks a system library: {error}. See docs/console.md.") from error
    library_of_extra("gui", "pyqtgraph", "the console")
    from somatwin.console.launch import check_arguments, run_console

    check_arguments(scenario, rig)
    # Qt would abort the process.
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, displays)):
        raise RunError("the console needs a desktop, and there is none. Use `somatwin run` here.")
    run_console(scenario, rig, out or user_documents_path() / "somatwin")
