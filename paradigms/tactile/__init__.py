"""The tactile paradigm: pulses at sites on a forearm, of which the person attends to one."""

from somatwin.config.paradigm import Paradigm
from somatwin.paradigms.tactile.subject.ideal_observer import tactile_task
from somatwin.paradigms.tactile.subject.settings import TactileScenario
from somatwin.paradigms.tactile.subject.subject import TactileSubject

PARADIGM = Paradigm(
    name="tactile",
    description="Electrical pulses go to two sites on one forearm, dorsal and volar. The person "
    "counts those at one site.",
    settings=TactileScenario,
    task=tactile_task,
    subject=TactileSubject,
    folder=__name__,
    texts={
        "en": {
            "tactile_task": "Count the pulses on {option}",
            "options": {
                "dorsal": "the top of your forearm",
                "volar": "the underside of your forearm",
            },
        },
        "sr": {
            "tactile_task": "Brojte impulse na {option}",
            "options": {"dorsal": "gornjoj strani podlaktice", "volar": "donjoj strani podlaktice"},
        },
    },
)
