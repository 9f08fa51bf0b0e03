"""`somatwin replay`"""

from typing import TYPE_CHECKING, Annotated

import typer

import somatwin
from somatwin.cli import display
from somatwin.cli.options import AsJson, Out, parse_overrides
from somatwin.cli.recording_options import RunDir
from somatwin.cli.run_summary import print_summary
from somatwin.core.errors import RunError
from somatwin.wording import Line

if TYPE_CHECKING:
    from somatwin.studies.replaying import ReplayResult


def replay(
    run_dir: RunDir,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="What if a key under decoder or processing had been different? May be repeated.",
        ),
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Decode a recorded run again, as it was or with other settings."""
    result = somatwin.replay(run_dir, overrides=parse_overrides(settings), out=out)
    display.print_warnings(result.warnings)
    if as_json:
        print(result.to_json())
    else:
        print_summary(result)
        display.console().print()
        display.print_figures("Replay", _lines(result))
        display.print_report_path(out)
    if not (result.matches or result.changed):
        raise RunError(
            f"the replay's digest is {result.digest}, but the run's is {result.recorded_digest}. "
            "Either its files were changed, or it was made by other versions than those "
            "installed; manifest.json lists them."
        )


def _lines(result: "ReplayResult") -> list[Line]:
    lines = [Line("Changed", str(value), key) for key, value in result.changed.items()]
    if result.reason:
        lines.append(Line("Session", result.status, result.reason))
    verdict = "the same" if result.matches else "different"
    return [*lines, Line("Digest", verdict, f"the run's is {result.recorded_digest}")]
