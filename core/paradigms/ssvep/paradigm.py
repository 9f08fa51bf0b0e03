"""The SSVEP paradigm as a session sees it."""

from somatwin.core.paradigms.ssvep.fbcca import FilterBankCca
from somatwin.core.paradigms.ssvep.settings import SsvepStudy
from somatwin.core.paradigms.ssvep.welch_svm import WelchSvm
from somatwin.core.paradigms.windows.decoder import Frame, WindowDecoder
from somatwin.core.paradigms.windows.paradigm import WindowParadigm


class SsvepParadigm(WindowParadigm):
    """Option n is the field that flickers at `protocol.frequencies_hz[n]`."""

    name = "ssvep"
    study: SsvepStudy

    def _built_in_decoder(self, frame: Frame) -> WindowDecoder:
        frequencies_hz, own = self.study.protocol.frequencies_hz, self.study.decoder
        if own.kind == "welch-svm":
            return WelchSvm(frame, frequencies_hz, own.harmonics, own.kernel)
        return FilterBankCca(frame, frequencies_hz, own.harmonics, own.bands, own.confidence)
