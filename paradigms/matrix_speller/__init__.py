"""The matrix speller of Farwell and Donchin (1988)."""

from somatwin.config.paradigm import Paradigm
from somatwin.paradigms.matrix_speller.subject import MatrixScenario, MatrixSubject
from somatwin.paradigms.matrix_speller.task import MatrixTask

PARADIGM = Paradigm(
    name="matrix-speller",
    description="Rows and columns of a matrix flash. The person counts the flashes of one symbol.",
    settings=MatrixScenario,
    task=MatrixTask,
    subject=MatrixSubject,
    folder=__name__,
    texts={
        "en": {"matrix_task": "Count the flashes of {option}"},
        "sr": {"matrix_task": "Brojte koliko puta zasvetli {option}"},
    },
)
