"""`somatwin stress`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import somatwin
from somatwin.cli import display
from somatwin.cli.options import AsJson, Jobs, Overrides, parse_overrides
from somatwin.core.errors import RunError

if TYPE_CHECKING:
    from somatwin.studies.stress.campaign import StressResult


def stress(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="SCENARIO", help="Short ones of every paradigm if left out."),
    ] = None,
    runs: Annotated[int, typer.Option(metavar="N", help="How many sessions.")] = 200,
    seed: Annotated[int, typer.Option(metavar="N", help="The first session's seed.")] = 0,
    settings: Overrides = None,
    reproduce: Annotated[
        bool, typer.Option("--reproduce", help="Run the scenario once, with no faults but its own.")
    ] = False,
    jobs: Jobs = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder for the result and failures.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Simulate sessions under random faults. Every step is held against the invariants."""
    with display.progress_bar("Simulating") as progress:
        result = somatwin.stress(
            scenario,
            runs=runs,
            seed=seed,
            overrides=parse_overrides(settings),
            reproduce=reproduce,
            jobs=jobs,
            out=out,
            progress=progress,
        )
    if as_json:
        print(result.to_json())
    else:
        _print_summary(result, out)
    if not result.passed:
        seeds = ", ".join(str(failure.seed) for failure in result.failures)
        raise RunError(f"invariants were broken, as in the sessions with these seeds: {seeds}.")


def _print_summary(result: "StressResult", out: Path | None) -> None:
    display.print_checks(f"{result.runs} simulated sessions from seed {result.seed}", result.checks)
    if result.endings:
        endings = ", ".join(f"{count} {how}" for how, count in result.endings.items())
        display.print_paragraph([f"Ended in good order: {endings}; with {result.trials} trials."])
    for failure in result.failures:
        file = (out or Path()) / f"seed-{failure.seed}.yaml"
        print(f"\nSeed {failure.seed} broke '{failure.invariant}': {failure.problem}.")
        print(f"# {file}" if out else f"# Save this as {file}")
        print(failure.scenario_yaml, end="")
        print(f"# To reproduce it: somatwin stress {file} --reproduce --seed {failure.seed}")
