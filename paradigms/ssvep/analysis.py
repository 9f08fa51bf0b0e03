"""Recordings of flicker, of one person or of several."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from somatwin.analysis.analyze import AnalysisRequest
from somatwin.analysis.classes import Classes
from somatwin.analysis.files import READING_OPTIONS, by_person, read_each, require_events
from somatwin.core.errors import InputError
from somatwin.core.progress import in_parts
from somatwin.drivers.atomic import claim_folder
from somatwin.drivers.recordings.recording import Recording
from somatwin.paradigms._continuous.analysis import (
    IN_TIME_ORDER,
    HeldOut,
    WindowResult,
    look_held_out,
    window_result,
)
from somatwin.paradigms._continuous.scenario import task_of
from somatwin.paradigms._continuous.trials import (
    Area,
    Events,
    Participant,
    is_run,
    named_events,
    read_participant,
    run_events,
    settings_for,
    simulated_classes,
)
from somatwin.paradigms.ssvep.decoders.welch_svm import WelchSvm, leave_one_person_out
from somatwin.paradigms.ssvep.settings import MAX_FLICKER_HZ, MIN_FLICKER_HZ, option_name
from somatwin.paradigms.ssvep.subject import SsvepScenario
from somatwin.report.results import save_result

OPTIONS = ("--classes", "--window", "--set", *READING_OPTIONS)

_DEFAULT_WINDOW_S = (0.14, 4.0)
_EXAMPLE = "33025=13,33026=21"
_AREA = Area("back of the head", (r"(o|po|i)(z|\d+)", r"(o|po|i|p)(z|\d+)"), least=4)


def analyze(request: AnalysisRequest) -> WindowResult:
    warnings: list[str] = []
    read = read_each(request.paths, request.reading, request.people)
    positions = by_person([own[0].person for own in read], request.paths, warnings)
    groups = [[recording for n in own for recording in read[n]] for own in positions]
    recordings = [recording for group in groups for recording in group]
    require_events(recordings)
    events = flicker_events(recordings, request.classes, request.window_s)
    scenario = settings_for(request, "ssvep")
    assert isinstance(scenario, SsvepScenario)
    frequencies_hz = tuple(map(frequency_hz, events.options))
    protocol = scenario.protocol.model_copy(update={"frequencies_hz": frequencies_hz})
    scenario = scenario.model_copy(update={"protocol": protocol})
    people, starts = [], iter(events.starts)
    for group in groups:
        own = replace(events, starts=[next(starts) for _ in group])
        people.append(read_participant(group, own, scenario, request.channels, _AREA))
    if request.out is not None:
        claim_folder(request.out)
    decoders = [task_of(scenario).make_decoder(one.trials.frame) for one in people]
    across_people = len(people) > 1 and scenario.decoder.kind == "welch-svm"
    with threadpool_limits(1):
        if across_people:
            held_out = _across_people(people, [d for d in decoders if isinstance(d, WelchSvm)])
        else:
            parts = in_parts(list(zip(decoders, people, strict=True)), request.progress)
            held_out = [look_held_out(own, person.trials, part) for (own, person), part in parts]
    result = window_result(
        people,
        held_out,
        paradigm="ssvep",
        decoder=scenario.decoder.kind,
        evaluation="leaving one person out" if across_people else IN_TIME_ORDER,
        stops_early=decoders[0].stops_early,
    )
    result = replace(result, warnings=(*warnings, *result.warnings))
    if request.out is not None:
        from somatwin.paradigms.ssvep.report import analysis_report  # matplotlib is slow to import

        save_result(result, analysis_report(result, people, frequencies_hz), request.out)
    return result


def flicker_events(
    recordings: Sequence[Recording], classes: Classes | None, window_s: tuple[float, float] | None
) -> Events:
    if not classes and all(map(is_run, recordings)):
        return run_events(recordings, "ssvep", window_s)
    given = (classes or simulated_classes(recordings)).items()
    options = {str(code): option_name(frequency_hz(str(name))) for code, name in given}
    return named_events(recordings, options, window_s or _DEFAULT_WINDOW_S, _EXAMPLE)


def frequency_hz(name: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*) ?(hz)?", name.strip().lower())
    if not (found and MIN_FLICKER_HZ <= float(found[1]) <= MAX_FLICKER_HZ):
        raise InputError(
            f"--classes names {name!r}, but must give each code its frequency, from "
            f"{MIN_FLICKER_HZ} to {MAX_FLICKER_HZ} Hz, as in {_EXAMPLE}. Leave out codes for rest."
        )
    return float(found[1])


def _across_people(people: Sequence[Participant], decoders: Sequence[WelchSvm]) -> list[HeldOut]:
    pairs = zip(decoders, people, strict=True)
    features = [decoder.transform(person.trials.signal_uv) for decoder, person in pairs]
    targets = [person.trials.targets for person in people]
    length_s = np.diff(people[0].window_s)
    return [
        HeldOut(length_s, choices[:, np.newaxis], np.ones_like(choices))
        for choices in leave_one_person_out(features, targets, decoders[0].kernel)
    ]


def moabb_names(option: str) -> tuple[str, str]:
    """MOABB's names for this paradigm, and for a trial of this option."""
    return "ssvep", f"{frequency_hz(option):g}"
