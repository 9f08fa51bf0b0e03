"""The simulated imagery people against Jevremović's errors under the three decision rules."""

from functools import partial
from statistics import fmean

from somatwin.paradigms._continuous.validation import (
    NO_EFFECT,
    Overrides,
    Performance,
    Recorded,
    decided_at_chance,
)
from somatwin.paradigms.motor_imagery.settings import HANDS
from somatwin.report.results import Basis, Check
from somatwin.runner.parallel import run_all
from somatwin.studies.validating import VALIDATION_SEEDS, Validated, ValidationRequest, lead_check

PUBLISHED_ERROR_PERCENT = {"final": 41.0, "largest": 39.6, "wald": 44.7}
_DEFAULT = "tangent-space"
# About twice the standard error of the mean over the people below.
_TOLERANCE = 5
_PEOPLE, _PEOPLE_WITHOUT_EFFECT = 15, 3


def measure(seed: int, overrides: Overrides) -> dict[str, Performance]:
    """For the default decoder, and for each of the published one's rules."""
    recorded = Recorded.of("motor-imagery", seed, overrides)
    found = {_DEFAULT: recorded.judge(recorded.train(kind=_DEFAULT))}
    network = recorded.train(kind="bispectral-network")
    for rule in PUBLISHED_ERROR_PERCENT:
        network.decoder.set_params(rule=rule)
        found[rule] = recorded.judge(network)
    return found


def validate(request: ValidationRequest) -> Validated:
    jobs, progress = request.jobs, request.progress
    tasks = [
        *(partial(measure, seed, {}) for seed in VALIDATION_SEEDS[:_PEOPLE]),
        *(partial(measure, seed, NO_EFFECT) for seed in VALIDATION_SEEDS[:_PEOPLE_WITHOUT_EFFECT]),
    ]
    measured = run_all(tasks, jobs, progress)
    people, without = measured[:_PEOPLE], measured[_PEOPLE:]
    names = {_DEFAULT: _DEFAULT} | {rule: f"network, {rule}" for rule in PUBLISHED_ERROR_PERCENT}
    rates = {key: [one[key].itr_wolpaw for one in people] for key in names}
    found = []
    for rule, percent in PUBLISHED_ERROR_PERCENT.items():
        check = Check.within(
            f"errors of {names[rule]}",
            100 * (1 - fmean(one[rule].accuracy for one in people)),
            low=percent - _TOLERANCE,
            high=percent + _TOLERANCE,
            unit="%",
            note=f"{_PEOPLE} people; subject.imagery.depth_db",
        )
        lead = lead_check(names[rule], rates[_DEFAULT], rates[rule])
        found += [check.resting_on(Basis.FIT, percent), lead]
    found += [
        decided_at_chance(name, [one[key] for one in without], len(HANDS), len(names))
        for key, name in names.items()
    ]
    return Validated(found)
