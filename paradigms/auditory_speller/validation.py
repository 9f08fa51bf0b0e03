"""The auditory speller against the people of Markovinović (2023)."""

from collections.abc import Sequence
from functools import partial
from statistics import fmean, median

from somatwin.core.progress import part_of
from somatwin.paradigms._speller.validation import (
    DEFAULT,
    ByDecoder,
    ahead_of,
    chance_checks,
    letters_check,
    measure_speller,
    usable,
)
from somatwin.report.results import Basis, Check
from somatwin.runner.parallel import run_all
from somatwin.studies.validating import VALIDATION_SEEDS, Validated, ValidationRequest

PUBLISHED = ("xdawn-svm", "eegnet")
PUBLISHED_AUC = (0.80, 0.94)
"""Of four people. A fifth was near chance, so the median is what is held against it."""
_PUBLISHED_LETTERS = (0.25, 0.91)
_PARADIGM = "auditory-speller"
_PEOPLE, _LETTERS_FOR_AUC = 5, 10
_SHORT = {
    "protocol.montage": 5,
    "protocol.calibration": {"letters": 12, "repetitions": 2},
    "protocol.test": {"trials": 60, "repetitions": 1},
}


def validate(request: ValidationRequest) -> Validated:
    jobs, progress = request.jobs, request.progress
    kinds = usable([DEFAULT, *PUBLISHED], network="eegnet")
    measure = partial(measure_speller, _PARADIGM, adaptive=True)
    tasks = [partial(measure, s, kinds, _LETTERS_FOR_AUC) for s in VALIDATION_SEEDS[:_PEOPLE]]
    people = run_all(tasks, jobs, part_of(progress, 0, 0.85))
    return Validated(
        [
            *(_auc_check(kind, people) for kind in PUBLISHED if kind in kinds),
            *(letters_check(k, people, _PUBLISHED_LETTERS) for k in PUBLISHED),
            *(ahead_of(kind, people) for kind in PUBLISHED),
            *chance_checks(_PARADIGM, kinds, _SHORT, jobs, part_of(progress, 0.85, 1)),
        ]
    )


def _auc_check(kind: str, people: Sequence[ByDecoder]) -> Check:
    aucs, (low, high) = [person[kind].auc for person in people], PUBLISHED_AUC
    note = f"{len(aucs)} people, from {min(aucs):.2f} to {max(aucs):.2f}; subject.p300_uv"
    check = Check.within(f"{kind} median AUC", median(aucs), low=low, high=high, note=note)
    return check.resting_on(Basis.FIT, fmean(PUBLISHED_AUC))
