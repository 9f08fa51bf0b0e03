"""Motor imagery, with the trial of the Graz recordings."""

from somatwin.config.paradigm import Paradigm
from somatwin.paradigms.motor_imagery.subject import ImageryScenario, ImagerySubject
from somatwin.paradigms.motor_imagery.task import ImageryTask

PARADIGM = Paradigm(
    name="motor-imagery",
    description="The person imagines moving the left or the right hand.",
    settings=ImageryScenario,
    task=ImageryTask,
    subject=ImagerySubject,
    folder=__name__,
    texts={
        "en": {
            "imagery_task": "Imagine moving {option}",
            "options": {"left": "your left hand", "right": "your right hand"},
        },
        "sr": {
            "imagery_task": "Zamislite pokret {option}",
            "options": {"left": "leve ruke", "right": "desne ruke"},
        },
    },
)
