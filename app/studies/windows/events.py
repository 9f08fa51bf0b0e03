"""Where a recording's trials are, what each is of, and the settings to analyse them with."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from somatwin.config.paradigms._windows import WindowScenario
from somatwin.config.scenario import load_scenario
from somatwin.core.errors import InputError
from somatwin.core.events import BlockEnd, Phase, Rejection
from somatwin.drivers.recordings import Recording
from somatwin.drivers.recordings.markers import Marker, canonical_code
from somatwin.drivers.run_folder.reader import open_run
from somatwin.studies.analysis_request import AnalysisRequest
from somatwin.studies.erp_classes import codes_found, spelled_as_found


@dataclass(frozen=True, slots=True)
class Events:
    options: tuple[str, ...]
    starts: Sequence[Sequence[Marker]]
    """For each recording, its trials. A marker's code is the name of an option."""
    window_s: tuple[float, float]


def is_run(recording: Recording) -> bool:
    return recording.format == "run folder"


def settings_for(request: AnalysisRequest, paradigm: str) -> WindowScenario:
    for key in request.overrides:
        if key.partition(".")[0].strip() != "decoder":
            raise InputError(f"--set {key}: an analysis can change only keys under decoder.")
    scenario = request.scenario(paradigm, request.overrides)
    assert isinstance(scenario, WindowScenario)
    return scenario


def named_events(
    recordings: Sequence[Recording],
    classes: Mapping[str, str],
    window_s: tuple[float, float],
    example: str,
) -> Events:
    """`classes` maps event codes to options, of which one may have several codes."""
    counts = Counter(marker.code for recording in recordings for marker in recording.markers)
    options = tuple(dict.fromkeys(classes.values()))
    if len(options) < 2:
        raise InputError(
            f"name at least two classes, as in --classes {example}. {codes_found(counts)}"
        )
    labels = {
        spelled_as_found(canonical_code(code), counts, "--classes"): option
        for code, option in classes.items()
    }
    if len(labels) < len(classes):
        raise InputError(f"--classes: a code is named twice. {codes_found(counts)}")
    starts = [
        [Marker(sample, labels[code]) for sample, code in recording.markers if code in labels]
        for recording in recordings
    ]
    return Events(options, starts, window_s)


def run_events(
    recordings: Sequence[Recording], paradigm: str, window_s: tuple[float, float] | None
) -> Events:
    protocols = [_scenario_of(recording, paradigm).protocol for recording in recordings]
    if len({protocol.options for protocol in protocols}) > 1:
        raise InputError("the runs have different options. Analyse them apart.")
    starts, stretches = zip(*map(_run_trials, recordings), strict=True)
    end_s = min(n * one.interval_ms / 1000 for n, one in zip(stretches, protocols, strict=True))
    if window_s and window_s[1] > end_s:
        raise InputError(f"--window ends at {window_s[1]:g} s, but the trials at {end_s:g} s.")
    return Events(protocols[0].options, starts, window_s or (protocols[0].read_from_s, end_s))


def _scenario_of(recording: Recording, paradigm: str) -> WindowScenario:
    scenario = load_scenario(recording.path / "scenario.yaml")
    if scenario.paradigm != paradigm:
        raise InputError(
            f"{recording.path}: the run's paradigm is {scenario.paradigm}, not {paradigm}. "
            "Change --paradigm."
        )
    assert isinstance(scenario, WindowScenario)
    return scenario


def _run_trials(recording: Recording) -> tuple[list[Marker], int]:
    """The trials to use, and the stretches that each of them has at least.

    A test that stopped early counts only without a calibration: its long trials are the hard ones.
    """
    run = open_run(recording.path)
    lengths = Counter(outcome.stimulus.block for outcome in run.outcomes)
    stimuli = [one.stimulus for one in run.outcomes if one.rejection is not Rejection.CLOCK_STEP]
    blocks = [event for event in run.events if isinstance(event, BlockEnd)]
    if not blocks:
        raise InputError(f"{run.path}: the run ended before its first trial did.")
    if len({lengths[one.block] for one in blocks}) > 1:
        blocks = [one for one in blocks if one.phase is Phase.CALIBRATION] or blocks
    chosen = {one.block for one in blocks}
    starts = [
        Marker(round(one.commanded_index), run.choices.options[one.target])
        for one in stimuli
        if one.code == 0 and one.block in chosen
    ]
    return starts, min(lengths[block] for block in chosen)
