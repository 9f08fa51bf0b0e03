"""`somatwin run`"""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

import somatwin
from somatwin.cli import display
from somatwin.cli.options import AsJson, Out, Overrides, ScenarioArgument, Seed, parse_overrides
from somatwin.cli.run_summary import print_summary
from somatwin.core.errors import RunError


def run(
    scenario: ScenarioArgument = "tactile-online",
    seed: Seed = 0,
    settings: Overrides = None,
    model: Annotated[
        Path | None,
        typer.Option(metavar="RUN_DIR", help="Test with this run's model, and do not calibrate."),
    ] = None,
    rig: Annotated[
        str | None,
        typer.Option("--rig", metavar="RIG", help="Run in real time: a built-in name or a file."),
    ] = None,
    arm: Annotated[
        bool, typer.Option("--arm", help="Allow a real stimulator to send current.")
    ] = False,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run a session: practice, calibration, training and the test."""
    from somatwin.cli.progress import SessionProgress, print_cues, progress_bars
    from somatwin.drivers.realtime.signals import stop_requests

    overrides = parse_overrides(settings)
    protocol = somatwin.load_scenario(scenario, overrides).protocol
    has_participant = rig is not None and somatwin.load_rig(rig).amplifier.is_real
    if has_participant and out is None:
        out = Path("runs", datetime.now().strftime("%Y-%m-%d_%H-%M-%S"))
    with progress_bars() as bars, stop_requests() as stop_wanted:
        shown = SessionProgress(bars, protocol, calibrating=model is None)
        result = somatwin.run(
            scenario,
            seed=seed,
            overrides=overrides,
            model=model,
            rig=rig,
            arm=arm,
            out=out,
            observers=[shown, *([print_cues] if has_participant else [])],
            stop_wanted=stop_wanted,
            progress=shown.training,
        )
    display.print_warnings(result.warnings)
    if as_json:
        print(result.to_json())
        display.print_warnings([f"the run is in {out}"] if has_participant else [])
    else:
        print_summary(result)
        display.print_report_path(out)
    if result.status != "finished":
        raise RunError(f"the session did not finish: {result.reason}.")
    if missed := [check for check in result.checks if check.status == "fail"]:
        figures = (
            f"{c.name} is {c.measured_text or 'unknown'}, but must be {c.limit}" for c in missed
        )
        raise RunError(f"the scenario's expectations were missed: {'; '.join(figures)}.")
