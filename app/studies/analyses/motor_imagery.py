"""One person's recordings of imagined or real movement, in time order."""

from threadpoolctl import threadpool_limits

from somatwin.drivers.recordings.names import plain
from somatwin.drivers.run_folder.writer import claim_folder
from somatwin.studies.analysis_request import READING_OPTIONS, AnalysisRequest
from somatwin.studies.result import save_result
from somatwin.studies.windows.events import is_run, named_events, run_events, settings_for
from somatwin.studies.windows.held_out import IN_TIME_ORDER, cross_validate
from somatwin.studies.windows.participant import Area, read_participant
from somatwin.studies.windows.result import WindowResult, window_result

OPTIONS = ("--classes", "--window", "--set", *READING_OPTIONS)

_PARADIGM = "motor-imagery"
_DEFAULT_WINDOW_S = (0.5, 3.5)
_AREA = Area("motor cortex", (r"(fc|c|cp)(z|[1-6])", r"(f|fc|c|cp|p)(z|[1-6])|t[3478]"), least=7)


def analyze(request: AnalysisRequest) -> WindowResult:
    recordings = request.recordings()
    if not request.classes and all(map(is_run, recordings)):
        events = run_events(recordings, _PARADIGM, request.window_s)
    else:
        classes = {str(code): plain(name) for code, name in (request.classes or {}).items()}
        window_s = request.window_s or _DEFAULT_WINDOW_S
        events = named_events(recordings, classes, window_s, "T1=left,T2=right")
    scenario = settings_for(request, _PARADIGM)
    person = read_participant(recordings, events, scenario, request.channels, _AREA)
    if request.out is not None:
        claim_folder(request.out)
    decoder = scenario.make_paradigm(0).make_decoder(person.trials.frame)
    with threadpool_limits(1):
        held_out = cross_validate(decoder, person.trials, request.progress)
    result = window_result(
        [person],
        [held_out],
        paradigm=_PARADIGM,
        decoder=scenario.decoder.kind,
        evaluation=IN_TIME_ORDER,
        stops_early=decoder.stops_early,
    )
    if request.out is not None:
        from somatwin.reports.paradigms.motor_imagery import analysis_report  # slow to import

        save_result(result, analysis_report(result, person), request.out)
    return result
