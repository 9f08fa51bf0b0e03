"""Fitting a simulated person to recordings, and writing the scenario."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from somatwin.analysis.classes import Classes, labelled_stimuli
from somatwin.analysis.epochs import ErpEpochs, collect_epochs, common_rate_hz, usable_channels
from somatwin.analysis.files import Files, as_paths, read_one_person
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import channel_key, listing
from somatwin.drivers.recordings.recording import ReadOptions, Recording
from somatwin.drivers.recordings.screening import PLAUSIBLE_UV, screen
from somatwin.paradigms.tactile.subject.recorded import read_background
from somatwin.paradigms.tactile.subject.settings import TactileScenario
from somatwin.paradigms.tactile.twin.eeg import ELECTRODES, Eeg, join, map_electrodes
from somatwin.paradigms.tactile.twin.fit_summary import (
    check_free,
    what_is_replayed,
    what_was_assumed,
    what_was_mapped,
    what_was_measured,
    write_scenario,
)
from somatwin.paradigms.tactile.twin.goodness_of_fit import (
    band_errors_db,
    compared_aucs,
    recorded_scores,
    thresholds,
)
from somatwin.paradigms.tactile.twin.measuring import measure
from somatwin.paradigms.tactile.twin.responses import LEAST_STIMULI, Stimuli
from somatwin.report.results import Result

_PathLike = str | os.PathLike[str]
_ASSUMED_UV = 10
_ENOUGH_S = 30
_CLOSE_DB = 3


@dataclass(frozen=True, kw_only=True)
class FitResult(Result):
    path: str
    """Of the scenario."""
    files: tuple[str, ...]
    seconds: float
    """Of undisturbed signal."""
    electrodes: dict[str, str]
    """The recording's channel for each electrode of the tactile montage."""
    background_rms_uv: float
    alpha_rms_uv: float
    alpha_hz: float | None
    blinks_per_minute: float | None
    """None if no blinks were measured."""
    stimuli: dict[str, int] | None
    """By class; None if no responses were measured."""
    band_errors_db: dict[str, float]
    """The twin's power less that of the signal it was fitted to, at the worst channel."""
    aucs: dict[str, float] | None
    """Of the `recording` and its `twin`, on the mapped channels. A check, not a prediction."""
    measured: dict[str, str]
    mapped: dict[str, str]
    assumed: dict[str, str]
    """These three say in words what the scenario rests on, and also stand at its top."""
    warnings: tuple[str, ...]


def fit(
    files: Files,
    *,
    out: _PathLike,
    recorded_background: bool = False,
    classes: Classes | None = None,
    channels: Sequence[str] | None = None,
    onset: str | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    events: str | None = None,
    stream: str | None = None,
    people: Sequence[str] | None = None,
) -> FitResult:
    """Measure one person's recordings, and write a scenario with their twin to the new file `out`.

    With `recorded_background`, the scenario plays the recording itself under the simulated
    responses. The other arguments are as for `analyze`.
    """
    check_free(out := Path(out))
    options = ReadOptions(rate_hz, unit, events, stream)
    recordings = read_one_person(as_paths(files), options, people)
    warnings = [warning for recording in recordings for warning in recording.warnings]
    if simulated := [str(recording.path) for recording in recordings if recording.simulated]:
        warnings.append(f"this is the twin of a simulated signal: {listing(simulated)}")
    common_rate_hz(recordings)
    sources = map_electrodes(usable_channels(recordings, channels, warnings))
    names = tuple(dict.fromkeys(sources.values()))
    eeg, assumed = _at_plausible_size(join(recordings, names), recordings[0])
    epochs = _epochs(recordings, names, classes, onset, warnings)
    stimuli = Stimuli(epochs.onsets, epochs.is_target, epochs.stimuli) if epochs else None
    with threadpool_limits(1):
        measurement = measure(eeg, stimuli)
        if stimuli and not measurement.responses:
            warnings.append(
                f"no responses were measured: each class needs {LEAST_STIMULI} stimuli in "
                f"undisturbed signal, and there are {_counts(stimuli)['target']} targets and "
                f"{_counts(stimuli)['nontarget']} non-targets in all"
            )
            stimuli = None
        recorded = recorded_scores(epochs, warnings) if epochs and stimuli else None
        shows_an_effect = recorded is not None and recorded.auc_ci[0] > recorded.chance
        if (responses := measurement.responses) and not shows_an_effect:
            unattended = replace(responses, attention_uv=0 * responses.attention_uv)
            measurement = replace(measurement, responses=unattended)
        if recorded and not shows_an_effect:
            warnings.append(
                "targets and non-targets do not differ beyond chance in this recording, so the "
                "twin has no attention effect: it would have been noise"
            )
        settings = measurement.settings(sources)
        reject, errors_db = thresholds(settings), band_errors_db(measurement, stimuli)
        aucs = compared_aucs(measurement, stimuli, recorded) if stimuli and recorded else None
    seconds = measurement.eeg.usable_s
    warnings += _doubts(seconds, errors_db)
    subject, assumed = settings["subject"], assumed | what_was_assumed(measurement, sources, reject)
    if recorded_background:
        _use_recording(subject, recordings, sources, options, out)
        assumed["artifacts"] = what_is_replayed(len(eeg.usable) / eeg.rate_hz)
    result = FitResult(
        path=str(out),
        files=tuple(recording.name for recording in recordings),
        seconds=seconds,
        electrodes=sources,
        background_rms_uv=subject["background"]["rms_uv"],
        alpha_rms_uv=subject["alpha"]["rms_uv"],
        alpha_hz=subject["alpha"].get("frequency_hz"),
        blinks_per_minute=measurement.blinks.per_minute if measurement.blinks else None,
        stimuli=_counts(stimuli) if stimuli else None,
        band_errors_db=errors_db,
        aucs=aucs,
        measured=what_was_measured(measurement, subject, stimuli),
        mapped=what_was_mapped(sources),
        assumed=assumed,
        warnings=tuple(dict.fromkeys(warnings)),
    )
    values = {
        "description": f"A twin of {listing(result.files)}."
        + (f" Here {assumed['artifacts']}." if recorded_background else ""),
        "processing": {"reject": reject.model_dump(include={"eeg_uv", "blink_uv"})},
    }
    sections = {"Measured": result.measured, "Mapped": result.mapped, "Assumed": result.assumed}
    write_scenario(out, values | settings, sections)
    return result


def _at_plausible_size(eeg: Eeg, first: Recording) -> tuple[Eeg, dict[str, str]]:
    """A twin of the wrong size would drown in the amplifier's noise, or drive it out of range."""
    sizes_uv = screen(first, eeg.channels).amplitudes_uv.values()
    typical_uv = float(np.median([size or 0 for size in sizes_uv]))
    if not typical_uv or PLAUSIBLE_UV[0] <= typical_uv <= PLAUSIBLE_UV[1]:
        return eeg, {}
    note = (
        f"the file's {typical_uv:.2g} µV are implausible, so the signal was scaled to "
        f"{_ASSUMED_UV} µV and no size in µV is a measurement (--unit settles this)"
    )
    return replace(eeg, values_uv=eeg.values_uv * (_ASSUMED_UV / typical_uv)), {"size": note}


def _epochs(
    recordings: Sequence[Recording],
    names: tuple[str, ...],
    classes: Classes | None,
    onset: str | None,
    warnings: list[str],
) -> ErpEpochs | None:
    """Events that are not of two classes are an error only if the caller expected them to be."""
    if not classes and onset is None:
        if not any(recording.markers for recording in recordings):
            return None
        try:
            labelled_stimuli(recordings, None, None, [])
        except InputError as error:
            warnings.append(f"no responses were measured. {str(error).removesuffix('.')}")
            return None
    epochs = collect_epochs(recordings, classes, None, names, onset)
    warnings += epochs.warnings
    return epochs if len(epochs.onsets) else None


def _doubts(seconds: float, errors_db: dict[str, float]) -> Iterator[str]:
    if seconds < _ENOUGH_S:
        yield (
            f"{seconds:.0f} s of signal give only a rough twin, whose accuracy may be far too "
            "high. Use a minute or more"
        )
    if far := [band for band, error_db in errors_db.items() if abs(error_db) > _CLOSE_DB]:
        yield f"the twin is over {_CLOSE_DB} dB from the recording at {', '.join(far)}"


def _counts(stimuli: Stimuli) -> dict[str, int]:
    return {"target": int(stimuli.is_target.sum()), "nontarget": int((~stimuli.is_target).sum())}


def _use_recording(
    subject: dict[str, Any],
    recordings: Sequence[Recording],
    sources: dict[str, str],
    options: ReadOptions,
    out: Path,
) -> None:
    if len(recordings) > 1:
        raise InputError(f"--recorded-background takes one file, and {len(recordings)} were given.")
    path = recordings[0].path.resolve()
    given = {"rate_hz": options.rate_hz, "unit": options.unit, "stream": options.stream}
    recording: dict[str, Any] = {"path": str(path)} | {k: v for k, v in given.items() if v}
    # Left unnamed where they can be, the channels follow `protocol.arm`.
    if any(name.lower() != channel_key(sources[name]) for name in ELECTRODES):
        recording["channels"] = [sources[name] for name in TactileScenario().head_electrodes()]
    subject["background"]["recording"], subject["blinks_per_minute"] = recording, 0
    # Better refused now than when it is run.
    read_background(TactileScenario.model_validate({"subject": subject}))
    with suppress(ValueError):  # Windows has no relative path to another drive
        recording["path"] = Path(os.path.relpath(path, out.resolve().parent)).as_posix()
