"""Working out the result of a session that has ended."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from statistics import fmean

import numpy as np

from somatwin.config.expectations import Expectations
from somatwin.config.scenario import Scenario
from somatwin.core.arrays import Floats
from somatwin.core.decoders.averaging import AveragingModel
from somatwin.core.decoders.evaluation import cross_validate
from somatwin.core.decoders.settings import DecoderSettings
from somatwin.core.errors import TrainingError
from somatwin.core.events import Outcome, Rejection
from somatwin.core.metrics import itr_ceiling, itr_wolpaw
from somatwin.core.paradigms.study import Study
from somatwin.core.paradigms.tactile.settings import TactileStudy
from somatwin.core.progress import Progress, unreported
from somatwin.core.session.history import History
from somatwin.core.session.session import Session
from somatwin.sim.truth import TruthScore
from somatwin.studies.background import background_warnings
from somatwin.studies.checks import Check
from somatwin.studies.run_result import (
    ChannelScore,
    ConfidentTrials,
    LatencySummary,
    RunResult,
    StimulusCounts,
)
from somatwin.studies.scoring import (
    TimedDecisions,
    as_decisions,
    confusion,
    held_out_decisions,
    online_decisions,
    score,
)


def summarize(
    session: Session,
    scenario: Scenario,
    name: str,
    seed: int,
    truth: TruthScore | None,
    progress: Progress = unreported,
) -> RunResult:
    """The result of a session that has ended. It is simulated if there is a `truth`.

    Without test trials it cross-validates the calibration, and tells `progress` of that.
    """
    result = _figures(session, scenario, name, seed, truth, progress)
    return replace(result, checks=tuple(_expected(scenario.expect, result)))


def _expected(expect: Expectations, result: RunResult) -> Iterator[Check]:
    if (least := expect.min_accuracy) is not None:
        yield Check.within("accuracy", result.accuracy, low=least)
    if (least := expect.min_itr_wolpaw) is not None:
        yield Check.within("itr_wolpaw", result.itr_wolpaw, low=least, unit="bit/min")
    if (most := expect.max_rejected_share) is not None:
        yield Check.within("rejected_share", result.stimuli.rejected_share, high=most)


def _lowered(history: History) -> Iterator[str]:
    for site in dict.fromkeys(change.site for change in history.amplitude_changes):
        own = [change for change in history.amplitude_changes if change.site == site]
        yield (
            f"the {site} amplitude was lowered from {own[0].from_ma:g} to {own[-1].to_ma:g} mA "
            "during the run, and weaker pulses can evoke other responses"
        )


def _figures(
    session: Session,
    study: Study,
    scenario: str,
    seed: int,
    truth: TruthScore | None,
    progress: Progress,
) -> RunResult:
    history, names, decoder = session.history, session.paradigm.choices.options, study.decoder
    options = len(names)
    result = RunResult(
        scenario=scenario,
        paradigm=session.paradigm.name,
        seed=seed,
        simulated=truth is not None,
        status=session.phase,
        reason=history.phase_changes[-1].reason,
        options=options,
        option_names=names,
        chance=1 / options,
        decoder=str(decoder.kind),
        itr_ceiling=(
            itr_ceiling(options, options * decoder.n_average, study.protocol.interval_ms)
            if isinstance(decoder, DecoderSettings) and decoder.averages
            else None
        ),
        signal_seconds=session.signal_seconds,
        digest=history.digest(),
        stimuli=_count_stimuli(history.outcomes),
        latency_ms=_summarize_latency(latencies_ms(session)),
        truth=truth,
        warnings=(*background_warnings(study), *_lowered(history)),
    )
    model = session.model
    if model is None:
        return result
    if isinstance(study, TactileStudy) and not study.protocol.test.trials:
        decisions = _cross_validated(history, study, progress)
    else:
        decisions = online_decisions(history)
    if decisions is None:
        return result
    choices = [item.choice for item in decisions.items]
    chance = session.paradigm.chance([item.target for item in decisions.items], choices)
    result = _with_scores(replace(result, chance=chance), decisions, study)
    # A saved model's training figures are of other data, and often of another person.
    trained_here = not study.needs_saved_model
    if isinstance(model, AveragingModel):
        return _with_voters(result, decisions, model, trained_here)
    return replace(
        result,
        confident=_count_confident(decisions, decoder.stops_at),
        epoch_auc=getattr(model, "epoch_auc", None) if trained_here else None,
        text=session.paradigm.text(choices),
    )


def latencies_ms(session: Session) -> Floats:
    """Empty without an artifact channel, where onsets are taken on trust."""
    if session.paradigm.montage.artifact_channel is None:
        return np.empty(0)
    samples = [
        outcome.onset_index - outcome.stimulus.commanded_index
        for outcome in session.history.outcomes
        if outcome.onset_index is not None
    ]
    return np.asarray(np.multiply(samples, 1000 / session.paradigm.rig.rate_hz))


def _cross_validated(
    history: History, study: TactileStudy, progress: Progress
) -> TimedDecisions | None:
    protocol = study.protocol
    try:
        folds = cross_validate(
            history.calibration(), study.decoder, protocol.test.max_pulses, progress
        )
    except TrainingError:  # enough clean epochs for one model can be too few for four fifths
        return None
    decisions = as_decisions(verdict for fold in folds for verdict in fold.verdicts)
    return held_out_decisions(history, decisions, protocol)


def _with_scores(result: RunResult, decisions: TimedDecisions, study: Study) -> RunResult:
    options, total = result.options, score(decisions.items)
    epochs = [item.epochs for item in decisions.items if item.choice is not None]
    credited = total.accuracy if total.accuracy > result.chance else 0.0
    return replace(
        result,
        **asdict(total),
        evaluation=decisions.evaluation,
        undecided=total.trials - len(epochs),
        seconds_per_decision=decisions.seconds_each,
        itr_wolpaw=itr_wolpaw(options, credited, decisions.seconds_each),
        itr_wolpaw_with_pauses=itr_wolpaw(options, credited, decisions.seconds_each_with_pauses),
        itr_ceiling=result.itr_ceiling or _own_ceiling(options, epochs, study),
        confusion=confusion(decisions.items, options),
    )


def _own_ceiling(options: int, epochs: Sequence[int], study: Study) -> float | None:
    """With as many epochs as the decisions took. The last ends with its epoch, not its interval."""
    if not epochs:
        return None
    trial_ms = (fmean(epochs) - 1) * study.protocol.interval_ms + study.processing.epoch_ms.end
    return itr_wolpaw(options, 1.0, trial_ms / 1000)


def _with_voters(
    result: RunResult, decisions: TimedDecisions, model: AveragingModel, trained_here: bool
) -> RunResult:
    decoder = model.decoder
    if trained_here:
        result = replace(result, selection_score=model.selection_score)
    if len(decoder.voters_) == 1:
        return result
    channels = {}
    for name, voter in zip(model.voter_names, decoder.voters_, strict=True):
        own = score(decisions.items, name)
        selection_score = voter.selection_score if trained_here else None
        channels[name] = ChannelScore(own.accuracy, own.accuracy_ci, selection_score)
    # In cross-validation every fold picks its own best channel.
    one_decides = decoder.final_decision == "best-channel" and decisions.evaluation == "online"
    deciding = model.voter_names[decoder.best_voter_] if one_decides else None
    return replace(result, channels=channels, deciding_channel=deciding)


def _count_confident(decisions: TimedDecisions, level: float | None) -> ConfidentTrials | None:
    if level is None:
        return None
    hits = [item.is_right for item in decisions.items if (item.confidence or 0) >= level]
    return ConfidentTrials(level, len(hits), sum(hits))


def _count_stimuli(outcomes: Sequence[Outcome]) -> StimulusCounts:
    endings = Counter(outcome.rejection for outcome in outcomes)
    return StimulusCounts(
        commanded=len(outcomes),
        detected=sum(outcome.onset_index is not None for outcome in outcomes),
        accepted=endings[None],
        rejected={reason.value: endings[reason] for reason in Rejection},
    )


def _summarize_latency(values_ms: Floats) -> LatencySummary | None:
    if not len(values_ms):
        return None
    return LatencySummary(
        float(np.median(values_ms)), float(values_ms.std()), float(values_ms.max())
    )
