"""The tactile paradigm's scenario: what it adds to the simulated person and devices."""

import zlib
from typing import Literal, Self

from pydantic import Field, model_validator

from somatwin.config.scenario import Scenario
from somatwin.core.safety import Limits, Pulse, RigSpec
from somatwin.core.settings import ConflictError, Settings
from somatwin.paradigms.tactile.published import FITTED
from somatwin.paradigms.tactile.settings import TactileStudy
from somatwin.paradigms.tactile.subject.measured import MeasuredSettings
from somatwin.sim.settings import (
    BackgroundSettings,
    DifferenceSettings,
    StimulatorSettings,
    SubjectSettings,
)


class ResponseSettings(Settings):
    gain: float = Field(1, ge=0, le=1000)
    """Scales the whole response, attention effect included."""
    jitter_ms: float = Field(15, ge=0, le=100)
    """SD of each component's latency from pulse to pulse, at a latency of 300 ms."""
    variation: float = Field(0.3, ge=0, le=10)
    """Relative SD of each component's size from pulse to pulse."""
    recovery_ms: float = Field(300, ge=0, le=10_000)
    """Time constant with which responses regain their size after a pulse; 0 for at once."""


class RecordingSettings(Settings):
    path: str
    """Relative to the scenario file that names it, or with `--set` to the current folder."""
    channels: tuple[str, ...] = ()
    """Its channels for Fp1, C3, Cz, C4 and the arm's CP and P; if empty, those of these names."""
    rate_hz: float | None = Field(None, ge=50, le=100_000)
    """Overrides the file's rate."""
    unit: str | None = None
    """What one stored number is, such as `mV` or `0.195uV`. Overrides the file's unit."""
    stream: str | None = None
    """The stream of an XDF file that holds the EEG."""


class TactileBackground(BackgroundSettings):
    recording: RecordingSettings | None = None
    """Real EEG, at its own size, in place of the simulated background and alpha."""


class TactileDifferences(DifferenceSettings):
    amplitude_uv: float = Field(FITTED["subject.differences.amplitude_uv"], ge=0, le=100)
    """Of each component's size."""
    latency_ms: float = Field(FITTED["subject.differences.latency_ms"], ge=0, le=100)
    """Of each component's latency."""
    attention: float = Field(FITTED["subject.differences.attention"], ge=0, le=3)
    """Of the logarithm of the size of the cohort's attention effect."""
    own_attention_uv: float = Field(FITTED["subject.differences.own_attention_uv"], ge=0, le=100)
    """Of each person's own attention effect, which averages out of the cohort."""


class LesionSettings(Settings):
    """How the stroke cohort differs from the healthy one."""

    response_gain: float = Field(1, ge=0, le=10)
    """Scales the whole response. The study gives no amplitudes for patients."""
    contralesional_gain: float = Field(FITTED["subject.lesion.contralesional_gain"], ge=0, le=10)
    """Scales it again over the intact hemisphere."""
    delay_ms: float = Field(10, ge=0, le=200)
    """Added to all latencies."""


class TactileSubjectSettings(SubjectSettings):
    cohort: Literal["healthy", "stroke"] = "stroke"
    """Each seed draws a new person from it."""
    background: TactileBackground = TactileBackground()
    differences: TactileDifferences = TactileDifferences()
    responses: ResponseSettings = ResponseSettings()
    lesion: LesionSettings = LesionSettings()
    measured: MeasuredSettings | None = None
    """One person's spectrum, topographies and waveforms, as `somatwin fit` writes them."""

    @property
    def identity(self) -> str | None:
        if self.measured is None:
            return None
        return f"twin-{zlib.crc32(self.measured.model_dump_json().encode()):08x}"


class SiteAmplitudes(Settings):
    dorsal: float = Field(10, gt=0)
    """Sets the size of the artifact, not of the response."""
    volar: float = Field(10, gt=0)
    """Sets the size of the artifact, not of the response."""


class TactileStimulator(StimulatorSettings):
    amplitude_ma: SiteAmplitudes = SiteAmplitudes()
    width_us: float = Field(250, gt=0)
    """Of each phase."""
    limits: Limits = Limits()

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        self.limits.require_within(dict(self.amplitude_ma), self.width_us)
        return self


class TactileScenario(TactileStudy, Scenario):
    PATH_KEYS = ("subject.background.recording.path",)

    subject: TactileSubjectSettings = TactileSubjectSettings()
    stimulator: TactileStimulator = TactileStimulator()

    def rig_spec(self) -> RigSpec:
        stimulator = self.stimulator
        pulses = {
            site: Pulse(site, ma, stimulator.width_us) for site, ma in stimulator.amplitude_ma
        }
        return RigSpec(self.amplifier.rate_hz, pulses, stimulator.limits)

    @property
    def recorded_noise(self) -> RecordingSettings | None:
        return self.subject.background.recording

    @model_validator(mode="after")
    def _interval_fits_limit(self) -> Self:
        least_ms = self.stimulator.limits.min_interval_ms
        if self.protocol.interval_ms < least_ms:
            raise ConflictError(
                f"a pulse every {self.protocol.interval_ms:g} ms is faster than the "
                f"stimulator's limit of {least_ms:g} ms",
                fix="Lengthen protocol.interval_ms",
                keys=("protocol.interval_ms", "stimulator.limits.min_interval_ms"),
            )
        return self

    @model_validator(mode="after")
    def _person_fits_study(self) -> Self:
        measured, recording = self.subject.measured, self.subject.background.recording
        electrodes = self.head_electrodes()
        if measured and (missing := [e for e in electrodes if e not in measured.channels]):
            raise ConflictError(
                f"subject.measured.channels lacks {', '.join(missing)}",
                fix=f"The {self.protocol.arm} arm's montage needs {', '.join(electrodes)}",
                keys=("subject.measured.channels", "protocol.arm"),
            )
        if recording and len(recording.channels) not in (0, len(electrodes)):
            raise ConflictError(
                f"subject.background.recording.channels names {len(recording.channels)} channels",
                fix=f"Name one for each of {', '.join(electrodes)}",
                keys=("subject.background.recording.channels",),
            )
        if recording and self.decoder.needs_truth:
            raise ConflictError(
                "the ideal observer must know the noise's true covariance, and that of "
                "subject.background.recording is unknown",
                fix="Choose another decoder.kind, or use a twin from `somatwin fit`",
                keys=("decoder.kind", "subject.background.recording"),
            )
        return self

    def head_electrodes(self) -> tuple[str, ...]:
        """The montage without the artifact channel."""
        montage = self.montage
        return tuple(name for name in montage.channels if name != montage.artifact_channel)
