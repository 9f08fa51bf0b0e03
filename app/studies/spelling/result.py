"""The figures of a speller's analysis."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from somatwin import wording
from somatwin.core.metrics import HELD_OUT_WORTH
from somatwin.core.paradigms.spelling.evaluation import SpeltLetter, averaged_scores
from somatwin.core.paradigms.spelling.language import text_of
from somatwin.studies.result import AnalysisResult
from somatwin.studies.scoring import Score
from somatwin.wording.spelling import spelling_summary


@dataclass(frozen=True)
class Detection:
    """Telling targets from non-targets, with a score above 0 taken for a target."""

    accuracy: float
    """The mean of both classes' hit rates, so chance is 0.5."""
    precision: float | None
    """At the recorded share of targets. None if nothing was taken for one."""
    recall: float


@dataclass(frozen=True)
class Repetitions(Score):
    """The letters after this many repetitions of every stimulus."""

    repetitions: int
    text: str
    detection: Detection | None
    """On means of that many scores."""


@dataclass(frozen=True)
class Stopping(Score):
    """The letters if the decoder's own rule had ended each trial."""

    text: str
    seconds_per_decision: float
    itr_wolpaw: float


@dataclass(frozen=True, kw_only=True)
class SpellingResult(AnalysisResult):
    """Every letter was spelt by a decoder that was trained without it."""

    files: tuple[str, ...]
    decoder: str
    options: int
    option_names: tuple[str, ...]
    channels: tuple[str, ...]
    folds: int
    text: str
    """From all repetitions, as are `correct` and `accuracy`."""
    target_text: str
    trials: int
    correct: int
    accuracy: float
    accuracy_ci: tuple[float, float]
    chance: float
    """With a letter prior, what that alone gets right."""
    auc: float
    """Over single epochs."""
    auc_ci: tuple[float, float]
    by_repetitions: list[Repetitions]
    early_stopping: Stopping
    ica_dropped: list[list[str]] | None
    """With ICA cleaning: the components that were dropped, in each half of the recording."""

    def summary(self) -> wording.Summary:
        return spelling_summary(self)


def letter_score(letters: Sequence[SpeltLetter], choices: Sequence[int]) -> Score:
    correct = sum(one.target == choice for one, choice in zip(letters, choices, strict=True))
    return Score.of(correct, len(letters), HELD_OUT_WORTH)


def by_repetitions(letters: Sequence[SpeltLetter], symbols: Sequence[str]) -> list[Repetitions]:
    rows = []
    for count in range(1, max(len(letter.choices) for letter in letters) + 1):
        choices = [letter.choice_after(count) for letter in letters]
        rows.append(
            Repetitions(
                **asdict(letter_score(letters, choices)),
                repetitions=count,
                text=text_of(choices, symbols),
                detection=_detection(letters, count),
            )
        )
    return rows


def _detection(letters: Sequence[SpeltLetter], count: int) -> Detection | None:
    pairs = [(score > 0, truth) for one in letters for score, truth in averaged_scores(one, count)]
    said, is_target = np.array(pairs, dtype=bool).reshape(-1, 2).T
    if is_target.all() or not is_target.any():
        return None
    recall = float(said[is_target].mean())
    return Detection(
        accuracy=(recall + 1 - float(said[~is_target].mean())) / 2,
        precision=float(is_target[said].mean()) if said.any() else None,
        recall=recall,
    )
