"""The typical simulated person against the two people of Đokić and Stefanović."""

from functools import partial

from somatwin.core.progress import part_of
from somatwin.paradigms._speller.validation import (
    DEFAULT,
    ahead_of,
    chance_checks,
    letters_check,
    measure_speller,
    usable,
)
from somatwin.runner.parallel import run_all
from somatwin.sim.subject.evoked import EvokedDifferences
from somatwin.studies.validating import VALIDATION_SEEDS, Validated, ValidationRequest

PUBLISHED = {
    "threshold": (0.41, 0.44),
    "pearson": (0.42, 0.55),
    "svm": (0.19, 0.50),
    "cnn": (0.68, 0.75),
}
"""The share of letters right after 15 repetitions."""
TYPICAL = {"subject.differences": dict.fromkeys(EvokedDifferences.model_fields, 0)}
"""Two people tell nothing of a spread, and the limits allow for none. So seeds differ in noise."""
_FITTED = {"threshold": "subject.p300_uv", "cnn": "subject.n2_uv"}
_PARADIGM = "matrix-speller"
_SESSIONS, _LETTERS = 4, 20
_SHORT = {
    "protocol.montage": 8,
    "protocol.calibration": {"letters": 6, "repetitions": 5},
    "protocol.test": {"trials": 100, "repetitions": 1},
}


def validate(request: ValidationRequest) -> Validated:
    jobs, progress = request.jobs, request.progress
    kinds = usable([DEFAULT, *PUBLISHED], network="cnn")
    seeds = VALIDATION_SEEDS[:_SESSIONS]
    tasks = [partial(measure_speller, _PARADIGM, seed, kinds, _LETTERS, TYPICAL) for seed in seeds]
    people = run_all(tasks, jobs, part_of(progress, 0, 0.85))
    return Validated(
        [
            *(
                letters_check(kind, people, span, _FITTED.get(kind, ""))
                for kind, span in PUBLISHED.items()
            ),
            *(ahead_of(kind, people) for kind in PUBLISHED),
            *chance_checks(_PARADIGM, kinds, _SHORT, jobs, part_of(progress, 0.85, 1)),
        ]
    )
