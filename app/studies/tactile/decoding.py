"""Nested evaluation of one decoder for one person, and its summary over people."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.calibration import Calibration
from somatwin.core.decoders.averaging import AveragingModel
from somatwin.core.decoders.evaluation import cross_validate
from somatwin.core.decoders.settings import DecoderSettings
from somatwin.core.decoders.training import train
from somatwin.core.errors import TrainingError
from somatwin.core.metrics import group_accuracy_interval
from somatwin.core.progress import Progress, part_of, unreported
from somatwin.studies.scoring import Decision, as_decisions, cross_validated, score


@dataclass(frozen=True, slots=True, eq=False)
class Evaluated:
    held_out: list[Decision]
    new_trials: list[Decision]
    """By the model that was trained on the whole calibration; none for a real person."""
    selection_scores: dict[str | None, float]
    """The mean over folds for each voter, and under None for the best."""
    selected: Floats | None
    """In what share of the folds each feature was chosen, shape (sites, channels, times)."""
    times_ms: Floats | None


@dataclass(frozen=True, kw_only=True)
class DecodingRow:
    person: str | None
    """None for the mean over people."""
    classifier: str
    n_average: int | None
    channel: str | None
    """None for the final decision."""
    trials: int
    accuracy: float
    accuracy_ci: tuple[float, float]
    selection_score: float | None
    new_trials_accuracy: float | None
    new_trials_accuracy_ci: tuple[float, float] | None


def evaluate(
    calibration: Calibration,
    further: Calibration | None,
    settings: DecoderSettings,
    cap: int,
    progress: Progress = unreported,
) -> Evaluated | None:
    """None if the calibration is too short for these settings."""
    try:
        folds = cross_validate(calibration, settings, cap, part_of(progress, 0, 0.8))
    except TrainingError:
        return None
    held_out = cross_validated(as_decisions(one for fold in folds for one in fold.verdicts))
    if not held_out:
        return None
    new_trials = []
    if further is not None:
        whole = train(calibration, settings, part_of(progress, 0.8, 1))
        new_trials = as_decisions(whole.decide_recorded(further, cap))
    models = [fold.model for fold in folds if isinstance(fold.model, AveragingModel)]
    if not models:
        return Evaluated(held_out, new_trials, {}, None, None)
    first, voters = models[0], [model.decoder.voters_ for model in models]
    scores: dict[str | None, float] = {None: fmean(model.selection_score for model in models)}
    if len(first.voter_names) > 1:
        means = np.mean([[voter.selection_score for voter in row] for row in voters], axis=0)
        scores.update(zip(first.voter_names, means.tolist(), strict=True))
    selected = np.array([[voter.features for voter in row] for row in voters]).any(axis=1)
    return Evaluated(
        held_out, new_trials, scores, selected.mean(axis=0), first.times_ms[first.window]
    )


def pooled(visits: Sequence[Evaluated]) -> Evaluated:
    """One person's. Each visit had decoders of its own."""
    first = visits[0]
    selected = [one.selected for one in visits if one.selected is not None]
    new = [one.new_trials for one in visits]
    return Evaluated(
        [decision for one in visits for decision in one.held_out],
        [decision for trials in new for decision in trials] if all(new) else [],
        {key: fmean(one.selection_scores[key] for one in visits) for key in first.selection_scores},
        np.mean(selected, axis=0) if selected else None,
        first.times_ms,
    )


def decoding_rows(
    person: str | None, settings: DecoderSettings, evaluated: Sequence[Evaluated]
) -> list[DecodingRow]:
    """For the final decision and then each channel, as means over `evaluated`."""
    rows = []
    for channel in evaluated[0].selection_scores or [None]:
        accuracy, interval = mean_accuracy([one.held_out for one in evaluated], channel)
        new = [one.new_trials for one in evaluated]
        new_accuracy, new_interval = mean_accuracy(new, channel) if all(new) else (None, None)
        selection = [one.selection_scores[channel] for one in evaluated if one.selection_scores]
        rows.append(
            DecodingRow(
                person=person,
                classifier=settings.classifier
                if settings.averages
                else settings.custom or settings.scorer,
                n_average=settings.n_average if settings.averages else None,
                channel=channel,
                trials=sum(len(one.held_out) for one in evaluated),
                accuracy=accuracy,
                accuracy_ci=interval,
                selection_score=fmean(selection) if selection else None,
                new_trials_accuracy=new_accuracy,
                new_trials_accuracy_ci=new_interval,
            )
        )
    return rows


def mean_accuracy(
    people: Sequence[Sequence[Decision]], channel: str | None = None
) -> tuple[float, tuple[float, float]]:
    scores = [score(decisions, channel) for decisions in people]
    interval = group_accuracy_interval(
        [s.correct for s in scores], [s.trials for s in scores], people[0][0].worth
    )
    return fmean(one.accuracy for one in scores), interval
