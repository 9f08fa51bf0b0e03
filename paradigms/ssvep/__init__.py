"""Steady-state visual evoked potentials."""

from somatwin.config.paradigm import Paradigm
from somatwin.paradigms.ssvep.subject import SsvepScenario, SsvepSubject
from somatwin.paradigms.ssvep.task import SsvepTask

PARADIGM = Paradigm(
    name="ssvep",
    description="Fields flicker at different rates. The person looks at one of them.",
    settings=SsvepScenario,
    task=SsvepTask,
    subject=SsvepSubject,
    folder=__name__,
    texts={
        "en": {"ssvep_task": "Look at the framed field"},
        "sr": {"ssvep_task": "Gledajte u uokvireno polje"},
    },
)
