"""The motor imagery paradigm as a session sees it."""

from somatwin.core.paradigms.motor_imagery.bispectral_network import BispectralNetwork
from somatwin.core.paradigms.motor_imagery.settings import ImageryStudy
from somatwin.core.paradigms.motor_imagery.tangent_space import BandTangentSpace
from somatwin.core.paradigms.windows.decoder import Frame, WindowDecoder
from somatwin.core.paradigms.windows.paradigm import WindowParadigm


class ImageryParadigm(WindowParadigm):
    """The options are indexes into `HANDS`."""

    name = "motor-imagery"
    study: ImageryStudy

    def _built_in_decoder(self, frame: Frame) -> WindowDecoder:
        own = self.study.decoder
        if own.kind == "bispectral-network":
            return BispectralNetwork(frame, own.rule, own.wald_threshold)
        return BandTangentSpace(frame)
