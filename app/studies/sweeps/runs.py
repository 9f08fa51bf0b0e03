"""One person in one cell."""

from dataclasses import dataclass

from somatwin.config.scenario import Scenario
from somatwin.studies.simulation import bare_result


@dataclass(frozen=True, kw_only=True)
class SweepRun:
    """`somatwin run` with the cell's settings and this seed gives the same."""

    cell: int
    seed: int
    error: str = ""
    """Why the figures below are missing."""
    options: int = 0
    trials: int = 0
    correct: int = 0
    accuracy: float = 0.0
    chance: float = 0.0
    seconds_per_decision: float = 0.0
    itr_wolpaw: float = 0.0
    itr_wolpaw_with_pauses: float = 0.0
    rejected_share: float = 0.0
    confident_trials: int | None = None
    """Sequential decoder: trials that stopped at its confidence rather than at the cap."""
    confident_correct: int | None = None
    digest: str = ""


def run_person(cell: int, scenario: Scenario, seed: int) -> SweepRun:
    try:
        result = bare_result(scenario, seed)
    except Exception as error:  # whatever one run does, the others are still worth having
        return SweepRun(cell=cell, seed=seed, error=f"{type(error).__name__}: {error}")
    if result.reason or result.accuracy is None:
        return SweepRun(cell=cell, seed=seed, error=result.reason or "no trial was completed")
    sure = result.confident
    return SweepRun(
        cell=cell,
        seed=seed,
        options=result.options,
        trials=result.trials,
        correct=result.correct,
        accuracy=result.accuracy,
        chance=result.chance,
        seconds_per_decision=result.seconds_per_decision or 0,
        itr_wolpaw=result.itr_wolpaw or 0.0,
        itr_wolpaw_with_pauses=result.itr_wolpaw_with_pauses or 0.0,
        rejected_share=result.stimuli.rejected_share or 0.0,
        confident_trials=sure.trials if sure else None,
        confident_correct=sure.correct if sure else None,
        digest=result.digest,
    )
