"""A plain oddball, and the analysis of any recording of targets and non-targets."""

from somatwin.config.paradigm import Paradigm
from somatwin.paradigms.erp.subject import ErpScenario, ErpSubject
from somatwin.paradigms.erp.task import ErpTask

PARADIGM = Paradigm(
    name="erp",
    description="Rare stimuli come among frequent ones. The person counts one kind of the rare.",
    settings=ErpScenario,
    task=ErpTask,
    subject=ErpSubject,
    folder=__name__,
    texts={"en": {"erp_task": "Count each {option}"}, "sr": {"erp_task": "Brojte svako {option}"}},
)
