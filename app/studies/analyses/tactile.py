"""Run folders of the tactile study, of one person or of several."""

from somatwin.studies.analysis_request import AnalysisRequest
from somatwin.studies.tactile.analysis import analyze_tactile
from somatwin.studies.tactile.result import TactileResult

OPTIONS = ("--classifiers", "--averages", "--clinical")


def analyze(request: AnalysisRequest) -> TactileResult:
    return analyze_tactile(
        request.paths,
        named=request.people,
        decoder=request.decoder,
        classifiers=request.classifiers,
        n_averages=request.averages,
        clinical=request.clinical,
        jobs=request.jobs,
        out=request.out,
        progress=request.progress,
    )
