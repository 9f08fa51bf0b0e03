"""The protocol. A stretch is one cycle of the code."""

from typing import Literal

from pydantic import Field

from somatwin.paradigms import api


class CvepProtocol(api.ContinuousProtocol):
    LEAD_S = 0

    interval_ms: float = Field(1050, ge=500, le=2000)
    """The code's 63 bits take this long on a 60 Hz screen."""
    trial_s: float = Field(3.15, gt=0, le=8)
    read_from_s: float = Field(0, ge=0, le=0)
    screen: api.ScreenTimes = api.ScreenTimes(countdown_s=1, count_up_s=0, prompt_s=0, rest_s=1)
    channels: tuple[str, ...] = ("POz", "O1", "Oz", "O2")
    calibration: api.CalibrationTrials = api.CalibrationTrials(trials=20)
    fields: int = Field(4, ge=2, le=16)

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(f"field {number + 1}" for number in range(self.fields))


class CvepDecoder(api.DecoderChoice):
    kind: Literal["template"] = "template"


class CvepStudy(api.ContinuousStudy):
    protocol: CvepProtocol = CvepProtocol()
    processing: api.ContinuousProcessing = api.ContinuousProcessing(
        eeg_band_hz=api.Band(low=2, high=30), epoch_rate_hz=120
    )
    decoder: CvepDecoder = CvepDecoder()
