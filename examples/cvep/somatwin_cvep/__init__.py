"""A code-modulated visual BCI, after Bin et al. (2011), as a paradigm for somatwin."""

from somatwin.paradigms.api import Paradigm
from somatwin_cvep.subject import CvepScenario, CvepSubject
from somatwin_cvep.task import CvepTask

PARADIGM = Paradigm(
    name="cvep",
    description="Fields flash one code, each with its own delay. The person looks at one.",
    settings=CvepScenario,
    task=CvepTask,
    subject=CvepSubject,
    folder=__name__,
)
