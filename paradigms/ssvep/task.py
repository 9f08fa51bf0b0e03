"""The SSVEP paradigm as a session sees it."""

from somatwin.paradigms._continuous.decoders import WindowDecoder
from somatwin.paradigms._continuous.settings import Frame
from somatwin.paradigms._continuous.task import ContinuousTask
from somatwin.paradigms.ssvep.decoders.fbcca import FilterBankCca
from somatwin.paradigms.ssvep.decoders.welch_svm import WelchSvm
from somatwin.paradigms.ssvep.settings import SsvepStudy


class SsvepTask(ContinuousTask):
    """Option n is the field that flickers at `protocol.frequencies_hz[n]`."""

    study: SsvepStudy

    def built_in_decoder(self, frame: Frame) -> WindowDecoder:
        frequencies_hz, own = self.study.protocol.frequencies_hz, self.study.decoder
        if own.kind == "welch-svm":
            return WelchSvm(frame, frequencies_hz, own.harmonics, own.kernel)
        return FilterBankCca(frame, frequencies_hz, own.harmonics, own.bands, own.confidence)
