"""The flashes, as a session sees them."""

from somatwin.core.task.task import Cue
from somatwin.paradigms._speller.task import SpellingTask
from somatwin.paradigms.matrix_speller.decoders import MatrixDecoding
from somatwin.paradigms.matrix_speller.settings import MatrixStudy


class MatrixTask(SpellingTask):
    DECODING = MatrixDecoding
    study: MatrixStudy

    def stimulus(self, code: int) -> Cue:
        return Cue(code, self.study.protocol.flash_ms)
