"""Running the campaign, and reporting what broke."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

from somatwin.config.custom_decoders import Estimator, with_decoder
from somatwin.config.document import Document
from somatwin.config.layers import Source
from somatwin.config.scenario import Scenario, as_yaml, list_scenarios, load_scenario
from somatwin.core.errors import InputError, InvariantError
from somatwin.core.progress import Progress, unreported
from somatwin.core.seeding import check_seed
from somatwin.drivers.atomic import write_atomically
from somatwin.drivers.run_folder.writer import claim_folder, writing_to
from somatwin.studies.checks import Check, Status
from somatwin.studies.parallel import check_jobs, run_all
from somatwin.studies.result import Result
from somatwin.studies.stress.checking import REPLAY_AGREES, CheckedSession
from somatwin.studies.stress.draws import Overrides, draw_decoder, draw_faults, short_scenarios
from somatwin.studies.stress.invariants import AGAINST_THE_TRUTH, ON_ANY_RIG
from somatwin.studies.stress.shrinking import shrink

MAX_RUNS = 1_000_000
_NO_CRASH = "nothing crashes"
_CASES = {kind.NAME: kind.CASES for kind in (*ON_ANY_RIG, *AGAINST_THE_TRUTH)} | {
    REPLAY_AGREES: "sessions",
    _NO_CRASH: "sessions",
}


@dataclass(frozen=True)
class StressFailure:
    invariant: str
    problem: str
    seed: int
    scenario_yaml: str
    """With only the faults that it takes. `stress --reproduce` runs it with that seed."""


@dataclass(frozen=True, kw_only=True)
class StressResult(Result):
    passed: bool
    simulated: bool = True
    runs: int
    seed: int
    """The first session's. The others follow, one by one."""
    checks: list[Check]
    """For each invariant, the number of sessions that broke it."""
    endings: dict[str, int]
    """How many sessions finished, were stopped, or failed in good order on a fault."""
    trials: int
    failures: list[StressFailure]
    """The first for each invariant."""


@dataclass(frozen=True)
class _Case:
    base: Scenario
    source: str | None
    """The name or file that gives `base`, if one does."""
    seed: int
    overrides: Overrides

    def to_yaml(self) -> str:
        if self.source is None:
            return load_scenario(self.base, self.overrides).to_yaml()
        return as_yaml(Document({"extends": self.source}).overridden(self.overrides).values)


@dataclass(frozen=True)
class _Findings:
    case: _Case
    cases: dict[str, int] = field(default_factory=dict)
    ending: str | None = None
    reason: str = ""
    trials: int = 0
    broken: str | None = None
    problem: str = ""


def stress(
    scenario: Scenario | Source | None = None,
    *,
    runs: int = 200,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    decoder: str | Estimator | None = None,
    reproduce: bool = False,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress = unreported,
) -> StressResult:
    """Simulate sessions under random faults, and check the invariants at every step.

    Without a `scenario`, the sessions are short ones of every paradigm and decoder. A session
    depends on its seed alone. With `reproduce`, the scenario runs once, with no faults but its
    own. `out` is a new folder for the result and the scenario of each failure.
    """
    check_seed(seed)
    check_jobs(jobs)
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"--runs is {runs}, but must be 1 to {MAX_RUNS}.")
    overrides = with_decoder(overrides, decoder)
    if scenario is None and reproduce:
        raise InputError("--reproduce needs the scenario that a failure printed, as a file.")
    if scenario is None and overrides:
        raise InputError("each paradigm has keys of its own, so name the scenario to change.")
    own = None if scenario is None else _own_case(scenario, overrides, seed)
    undisturbed = own and _try(own)
    if undisturbed and undisturbed.reason and not reproduce:
        raise InputError(
            f"with seed {seed} the scenario does not finish even without added faults, so the "
            f"campaign would test little: {undisturbed.reason}. --reproduce runs it as it is."
        )
    if out is not None:
        claim_folder(Path(out))
    if undisturbed and (reproduce or undisturbed.broken):
        findings = [undisturbed]
    else:
        tasks = [partial(_try_seed, own, one) for one in range(seed, seed + runs)]
        findings = run_all(tasks, jobs, progress)
    result = _summarize(findings, seed)
    if out is not None:
        _save(result, Path(out))
    return result


def _own_case(scenario: Scenario | Source, overrides: Overrides, seed: int) -> _Case:
    base = load_scenario(scenario, overrides)
    if overrides or isinstance(scenario, Scenario):
        return _Case(base, None, seed, {})
    # A failure's file may lie in another folder.
    source = scenario if scenario in list_scenarios() else Path(scenario).absolute()
    return _Case(base, str(source), seed, {})


def _try_seed(own: _Case | None, seed: int) -> _Findings:
    rng = Random(seed)
    if own:
        return _try(replace(own, seed=seed, overrides=draw_faults(rng, own.base)))
    name, base = [*short_scenarios().items()][seed % len(short_scenarios())]
    return _try(_Case(base, name, seed, draw_decoder(rng, base) | draw_faults(rng, base)))


def _try(case: _Case) -> _Findings:
    """Wrong input raises, as it is no finding."""
    session = CheckedSession(load_scenario(case.base, case.overrides), "", case.seed)
    try:
        result = session.run()
        result.to_json()  # it refuses a figure that is not a number
    except InvariantError as error:
        return _Findings(case, broken=error.invariant, problem=error.problem)
    except Exception as error:
        return _Findings(case, broken=_NO_CRASH, problem=repr(error))
    cases = {one.NAME: one.cases for one in session.invariants} | {REPLAY_AGREES: 1, _NO_CRASH: 1}
    return _Findings(case, cases, result.status.value, result.reason, result.trials)


def _summarize(findings: Sequence[_Findings], seed: int) -> StressResult:
    failures = [_shrunk(first) for first in _first_of_each_kind(findings)]
    return StressResult(
        passed=not failures,
        runs=len(findings),
        seed=seed,
        checks=[_check(name, findings) for name in _CASES],
        endings=dict(Counter(one.ending for one in findings if one.ending).most_common()),
        trials=sum(one.trials for one in findings),
        failures=failures,
    )


def _check(name: str, findings: Sequence[_Findings]) -> Check:
    broken = sum(one.broken == name for one in findings)
    cases = sum(one.cases.get(name, 0) for one in findings)
    status = Status.FAIL if broken else Status.PASS if cases else Status.SKIPPED
    return Check(name, status, broken, "0 sessions", f"held for {cases:,} {_CASES[name]}")


def _first_of_each_kind(findings: Sequence[_Findings]) -> Iterator[_Findings]:
    for name in _CASES:
        yield from [one for one in findings if one.broken == name][:1]


def _shrunk(found: _Findings) -> StressFailure:
    assert found.broken is not None
    case = found.case

    def with_only(overrides: Overrides) -> _Findings:
        return _try(replace(case, overrides=overrides))

    needed = shrink(case.overrides, lambda fewer: with_only(fewer).broken == found.broken)
    problem = with_only(needed).problem or f"{found.problem}; a second try did not repeat it"
    return StressFailure(
        found.broken, problem, case.seed, replace(case, overrides=needed).to_yaml()
    )


def _save(result: StressResult, folder: Path) -> None:
    with writing_to(folder):
        for failure in result.failures:
            write_atomically(folder / f"seed-{failure.seed}.yaml", failure.scenario_yaml)
        write_atomically(folder / "result.json", result.to_json() + "\n")
