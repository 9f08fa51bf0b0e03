"""Training on the runs that the operator has picked, and saying honestly how good the model is."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from somatwin.config.paradigms.tactile import TactileScenario, tactile_only
from somatwin.config.scenario import Scenario, load_scenario
from somatwin.console.station.library import RecordedRun
from somatwin.console.station.visit import Changes, Visit
from somatwin.core.arrays import Bools, Floats
from somatwin.core.calibration import Calibration
from somatwin.core.decoders.averaging import AveragingModel
from somatwin.core.decoders.evaluation import cross_validate
from somatwin.core.decoders.settings import FOLDS
from somatwin.core.decoders.training import TrainedDecoder, train
from somatwin.core.errors import InputError, TrainingError
from somatwin.core.paradigms.tactile.montage import SITES
from somatwin.core.progress import Progress, in_parts, part_of
from somatwin.drivers.atomic import write_atomically
from somatwin.drivers.replay import recorded_calibration
from somatwin.drivers.run_folder.model_file import MODEL_FILE, save_model
from somatwin.drivers.run_folder.reader import open_run
from somatwin.drivers.run_folder.writer import claim_folder, writing_to
from somatwin.studies.recorded_run import recorded_setup
from somatwin.studies.scoring import Score, as_decisions, score

# Roughly, of the time that it all takes.
_READ, _FITTED = 0.2, 0.35
# As in the study's protocol, a trial has room for three times the pulses that it needs.
_CAP_FACTOR = 3


@dataclass(frozen=True, slots=True, eq=False)
class Trained:
    folder: Path
    calibration_epochs: int
    overall: Score | None
    """On held-out blocks; None if there are too few to hold any out."""
    by_channel: dict[str, Score]
    deciding_channel: str | None
    channels: tuple[str, ...]
    times_ms: Floats
    averages_uv: Floats
    """Shape (attended sites, stimulated sites, channels, times)."""
    selected: Bools
    """Shape (channels, times); all false for a decoder that reads whole epochs."""


def train_model(
    visit: Visit, changes: Changes, runs: Sequence[RecordedRun], progress: Progress
) -> Trained:
    if missing := set(SITES) - {run.attended for run in runs}:
        raise InputError(f"No ticked run has the {min(missing)} site attended. Tick or record one.")
    scenario = _scenario(visit, changes, load_scenario(runs[-1].folder / "scenario.yaml"))
    calibration = _pooled(runs, scenario, part_of(progress, 0, _READ))
    model = train(calibration, scenario.decoder, part_of(progress, _READ, _FITTED))
    overall, by_channel = _held_out(calibration, scenario, part_of(progress, _FITTED, 1))
    sites = range(len(SITES))
    trained = Trained(
        visit.new_folder("model"),
        len(calibration.codes),
        overall,
        by_channel,
        _deciding_channel(model),
        calibration.channels,
        calibration.times_ms,
        np.array([[calibration.condition(t, s).mean(axis=0) for s in sites] for t in sites]),
        _selected(model),
    )
    _save(trained, model, scenario, runs, simulated=visit.is_simulated)
    return trained


def _scenario(visit: Visit, changes: Changes, recorded: Scenario) -> TactileScenario:
    """That of a test with the model, in which no calibration is planned."""
    plain = tactile_only(visit.load_scenario(), "training")
    test, n_average = plain.protocol.test, changes.get("decoder.n_average", plain.decoder.n_average)
    needed = len(SITES) * n_average
    cap = test.max_pulses if test.max_pulses >= needed else _CAP_FACTOR * needed
    fixed = {
        plain.CALIBRATION_KEY: 0,
        "protocol.test": {"trials": test.trials or 1, "max_pulses": cap},
        "protocol.interval_ms": recorded.protocol.interval_ms,
        "amplifier.rate_hz": recorded.amplifier.rate_hz,
    }
    return tactile_only(visit.load_scenario({**fixed, **changes}), "training")


def _pooled(runs: Sequence[RecordedRun], scenario: Scenario, progress: Progress) -> Calibration:
    """The runs' epochs as the scenario's signal path makes them."""
    picked = [(folder, list(own)) for folder, own in groupby(runs, lambda run: run.folder)]
    channels = scenario.make_paradigm(0).montage.eeg_channels
    parts, first_block = [], 0
    for (folder, own), _ in in_parts(picked, progress):
        recording = open_run(folder)
        _, paradigm = recorded_setup(recording, {"processing": scenario.processing.model_dump()})
        same_rate = paradigm.rig.rate_hz == scenario.amplifier.rate_hz
        if paradigm.montage.eeg_channels != channels or not same_rate:
            raise InputError(
                f"{folder.name} is of the other arm, or of another sampling rate than the rest. "
                "Untick its runs, or change the arm on the Set-up page."
            )
        whole = recorded_calibration(recording, paradigm)
        blocks = [block for run in own for block in run.blocks]
        part = whole.subset(np.isin(whole.blocks, blocks))
        # Folds are made of whole blocks in time order, so no two may share a number.
        parts.append(replace(part, blocks=part.blocks + first_block))
        first_block += max(blocks) + 1
    arrays = ("epochs_uv", "codes", "targets", "blocks")
    joined = (np.concatenate([getattr(part, name) for part in parts]) for name in arrays)
    return Calibration(channels, parts[0].times_ms, *joined)


def _held_out(
    calibration: Calibration, scenario: TactileScenario, progress: Progress
) -> tuple[Score | None, dict[str, Score]]:
    try:
        folds = cross_validate(calibration, scenario.decoder, scenario.max_trial_stimuli, progress)
    except TrainingError:  # enough for one model can be too little for four fifths
        return None, {}
    decisions = as_decisions(verdict for fold in folds for verdict in fold.verdicts)
    if not decisions:
        return None, {}
    voters = decisions[0].votes if len(decisions[0].votes) > 1 else ()
    return score(decisions), {name: score(decisions, name) for name in voters}


def _deciding_channel(model: TrainedDecoder) -> str | None:
    if isinstance(model, AveragingModel) and len(model.voter_names) > 1:
        return model.voter_names[model.decoder.best_voter_]
    return None


def _selected(model: TrainedDecoder) -> Bools:
    selected = np.zeros((len(model.channels), len(model.times_ms)), dtype=bool)
    if isinstance(model, AveragingModel):
        features = [voter.features for voter in model.decoder.voters_]
        selected[:, model.window] = np.any(features, axis=(0, 1))
    return selected


def _save(
    trained: Trained,
    model: TrainedDecoder,
    scenario: Scenario,
    runs: Sequence[RecordedRun],
    *,
    simulated: bool,
) -> None:
    account = {
        "runs": [{"folder": run.folder.name, "blocks": run.blocks} for run in runs],
        "epochs": trained.calibration_epochs,
        "folds": FOLDS,
        "held_out": trained.overall and asdict(trained.overall),
        "channels": {name: asdict(own) for name, own in trained.by_channel.items()},
    }
    claim_folder(folder := trained.folder)
    with writing_to(folder):
        write_atomically(folder / "scenario.yaml", scenario.to_yaml())
        write_atomically(folder / "training.json", json.dumps(account, indent=2))
        save_model(model, scenario.make_paradigm(0), folder / MODEL_FILE, 0 if simulated else None)
