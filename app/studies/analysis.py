"""Analysing recordings: the choice between the paradigms."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from somatwin.config.custom_decoders import Estimator, as_kind
from somatwin.config.parts import paradigm_part, paradigms_in
from somatwin.core.errors import InputError
from somatwin.core.progress import Progress, unreported
from somatwin.drivers.recordings import ReadOptions
from somatwin.studies.analysis_request import AnalysisRequest, Files, as_paths
from somatwin.studies.parallel import check_jobs
from somatwin.studies.result import AnalysisResult

_ANALYSES = "somatwin.studies.analyses"
_PathLike = str | os.PathLike[str]


def analyze(
    files: Files,
    *,
    paradigm: str = "erp",
    decoder: str | Estimator | None = None,
    classes: Mapping[str, str] | Mapping[int, str] | None = None,
    window_s: tuple[float, float] | None = None,
    channels: Sequence[str] | None = None,
    onset: str | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    events: str | None = None,
    stream: str | None = None,
    people: Sequence[str] | None = None,
    classifiers: Sequence[str] | None = None,
    averages: Sequence[int] | None = None,
    clinical: _PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    out: _PathLike | None = None,
    progress: Progress = unreported,
) -> AnalysisResult:
    """Score a decoder on recordings, with folds in time order.

    For `erp`, the files are one person's, in time order. `classes` maps event codes to `target` or
    `nontarget`. Without it, the classes are those that the files name, or else the rarer of two
    codes is the target. If these codes come before their stimuli, `onset` is the code that marks
    the stimuli themselves. `rate_hz`, `unit`, `events` and `stream` are as for `inspect`.

    For `tactile`, each is a run folder. Every one of `classifiers` is tried with every one of
    `averages`, and `clinical` is a table of scores with a row for each person or folder.

    For the other paradigms, `overrides` changes the decoder's keys as in their scenarios.
    `decoder` is as for `run`.

    `people` names the person of each file, or of all, in place of what the files say. `tactile` and
    `ssvep` take several people and count each once. The other paradigms take one.
    """
    if paradigm not in (known := paradigms_in(_ANALYSES)):
        raise InputError(f"--paradigm is {paradigm!r}, but must be one of {', '.join(known)}.")
    given = {
        "--classes": classes,
        "--window": window_s,
        "--channels": channels,
        "--onset": onset,
        "--rate": rate_hz,
        "--unit": unit,
        "--events": events,
        "--stream": stream,
        "--classifiers": classifiers,
        "--averages": averages,
        "--clinical": clinical,
        "--set": overrides or None,
    }
    analysis = paradigm_part(_ANALYSES, paradigm)
    for option, value in given.items():
        if value is not None and option not in analysis.OPTIONS:
            owners = [name for name in known if option in paradigm_part(_ANALYSES, name).OPTIONS]
            raise InputError(f"{option} is for --paradigm {' or '.join(owners)}, not {paradigm}.")
    check_jobs(jobs)
    request = AnalysisRequest(
        paths=as_paths(files),
        people=people,
        reading=ReadOptions(rate_hz, unit, events, stream),
        decoder=as_kind(decoder),
        classes=classes,
        window_s=window_s,
        channels=channels,
        onset=onset,
        classifiers=classifiers,
        averages=averages,
        clinical=None if clinical is None else Path(clinical),
        overrides=overrides or {},
        jobs=jobs,
        out=None if out is None else Path(out),
        progress=progress,
    )
    result: AnalysisResult = analysis.analyze(request)
    return result
