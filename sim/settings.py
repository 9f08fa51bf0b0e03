"""The simulated person, electrodes, devices and operator.

Sizes are those of a typical member of the cohort. Defaults are assumed unless they say otherwise.
"""

from typing import Self

from pydantic import Field, model_validator

from somatwin.core.safety import RigSpec
from somatwin.core.settings import ConflictError, Settings
from somatwin.sim.tables import read_settings

FITTED = read_settings("somatwin.sim", "fitted.csv")
"""The defaults that scripts/fit_simulator.py found, by scenario key."""


class BackgroundSettings(Settings):
    rms_uv: float = Field(FITTED["subject.background.rms_uv"], ge=0, le=1e4)
    """In the band from 0.1 to 25 Hz. With `subject.measured`, over all its channels."""
    exponent: float = Field(1, ge=0, le=2)
    """Power falls as 1 / f to this power, unless `subject.measured` gives the spectrum."""
    correlation_cm: float = Field(20, gt=0, le=1000)
    """The distance over which the correlation between electrodes falls to 1 / e."""


class AlphaSettings(Settings):
    rms_uv: float = Field(FITTED["subject.alpha.rms_uv"], ge=0, le=1e4)
    """At the parietal electrode, or where `subject.measured.alpha_weights` is 1."""
    frequency_hz: float = Field(10, ge=5, le=20)
    """Centre of the peak."""
    drift: float = Field(0.25, ge=0, le=2)
    """SD of the logarithm of its size, as that wanders over minutes and so between runs."""


class AttentionSettings(Settings):
    lapse_share: float = Field(0.1, ge=0, le=0.99)
    """Share of the time in which the person attends to nothing."""
    lapse_s: float = Field(8, ge=0.1, le=3600)
    """Mean length of a lapse."""
    fatigue: float = Field(0.2, ge=0, le=1)
    """Share of the attention effect that is lost in the long run."""
    fatigue_minutes: float = Field(30, gt=0)
    """Time constant of that loss."""


class DifferenceSettings(Settings):
    """Standard deviations between people. With all at 0, every seed gives the typical person."""

    background: float = Field(0.2, ge=0, le=2)
    """Of the logarithm of the background's size."""
    alpha: float = Field(0.4, ge=0, le=2)
    """Of the logarithm of alpha's size."""
    alpha_hz: float = Field(0.8, ge=0, le=2)
    """Of alpha's frequency."""
    blinks: float = Field(0.6, ge=0, le=2)
    """Of the logarithm of the blink rate."""


class SubjectSettings(Settings):
    visit: int = Field(0, ge=0, le=1_000_000)
    """Another number gives the same person on another day: all else that is random is new."""
    attention_gain: float = Field(1, ge=0, le=1000)
    """Scales all effects of attention; with 0 there is none."""
    blinks_per_minute: float = Field(FITTED["subject.blinks_per_minute"], ge=0, le=600)
    """Mean over the cohort."""
    blink_uv: float = Field(250, ge=0, le=1e5)
    """Typical peak at Fp1."""
    muscle_bursts_per_minute: float = Field(0.5, ge=0, le=600)
    """Bursts of 0.3 to 1.5 s."""
    muscle_uv: float = Field(50, ge=0, le=1e5)
    """Typical RMS at the height of a burst, mostly above 20 Hz."""
    background: BackgroundSettings = BackgroundSettings()
    alpha: AlphaSettings = AlphaSettings()
    attention: AttentionSettings = AttentionSettings()
    differences: DifferenceSettings = DifferenceSettings()

    @property
    def identity(self) -> str | None:
        """A name for a person whom the settings describe, where the seed does not pick one."""
        return None


class ElectrodeSettings(Settings):
    offset_mv: float = Field(10, ge=0, le=1000)
    """SD of each electrode's constant offset."""
    pops_per_minute: float = Field(0.2, ge=0, le=600)
    """A pop is a step at one electrode that dies away."""
    pop_uv: float = Field(150, ge=0, le=1e6)
    """Typical height of a pop."""
    saturations_per_minute: float = Field(0, ge=0, le=60)
    """One electrode lifts for 0.5 to 2 s and drives its input out of range."""
    mains_hz: float = Field(50, ge=45, le=60)
    """Frequency of the mains."""
    mains_uv: float = Field(10, ge=0, le=1e6)
    """Typical amplitude of the hum, before the amplifier's notch."""
    artifact_uv_per_ma: float = Field(300, ge=0, le=1e6)
    """Peak of the stimulus artifact on its own channel, for a 250 µs pulse."""
    artifact_on_eeg: float = Field(0.01, ge=0, le=1)
    """Its size on the EEG, as a share of that."""


class Latency(Settings):
    mean: float = Field(20, ge=0, le=2000)
    """From the command to the stimulus."""
    sd: float = Field(5, ge=0, le=1000)
    """Jitter from one stimulus to the next."""


class StimulatorSettings(Settings):
    """Whatever gives the stimuli: a pulse generator, a screen or a loudspeaker."""

    latency_ms: Latency = Latency()
    outlier_rate: float = Field(0, ge=0, le=1)
    """Share of stimuli that come late."""
    outlier_ms: float = Field(200, ge=0, le=2000)
    """Those are late by anything up to this."""
    drop_rate: float = Field(0, ge=0, le=1)
    """Share of commands that give no stimulus."""
    lost_reply_rate: float = Field(0, ge=0, le=1)
    """Share of pulses that get no reply."""
    unplug_at_s: float | None = Field(None, ge=0, le=1e7)
    """From this time on, a pulse fails with an error of the driver."""


class ClockStep(Settings):
    at_s: float = Field(ge=0, le=1e7)
    by_ms: float = Field(ge=-60_000, le=60_000)


class AmplifierSettings(Settings):
    rate_hz: int = Field(1200, ge=128, le=38_400)
    """Sampling rate."""
    block_samples: int = Field(64, ge=1, le=4096)
    """Samples in each block that reaches the host."""
    notch_hz: float | None = Field(50, ge=45, le=60)
    """Centre of the 4 Hz wide notch; null for none."""
    range_mv: float = Field(250, gt=0)
    """Inputs saturate beyond this."""
    noise_uv: float = Field(1, ge=0, le=1e6)
    """RMS of the white noise at each input."""
    delay_ms: float = Field(2, ge=0, le=500)
    """Least time from a block's last sample to its arrival."""
    jitter_ms: float = Field(1, ge=0, le=500)
    """Mean further delay of a block."""
    clock_error_ppm: float = Field(0, ge=-4000, le=4000)
    """How much faster the amplifier's clock runs than the host's."""
    clock_steps: tuple[ClockStep, ...] = ()
    """A list of `{at_s, by_ms}`. The count of samples leaps ahead of the host's clock, or with a
    negative step stands still."""
    lost_block_rate: float = Field(0, ge=0, le=1)
    """Share of blocks that never arrive."""
    repeated_block_rate: float = Field(0, ge=0, le=1)
    """Share of blocks that arrive twice."""
    nan_block_rate: float = Field(0, ge=0, le=1)
    """Share of blocks in which one channel is not a number."""
    stalls_per_minute: float = Field(0, ge=0, le=60)
    """In a stall blocks pile up, and then come at once."""
    stall_s: float = Field(1.5, gt=0, le=600)
    """Length of a stall."""
    unplug_at_s: float | None = Field(None, ge=0, le=1e7)
    """From this time on, nothing arrives."""

    @model_validator(mode="after")
    def _blocks_come_often_enough(self) -> Self:
        if self.block_samples > self.rate_hz / 2:
            raise ConflictError(
                f"blocks of {self.block_samples} samples at {self.rate_hz} Hz come too seldom, "
                "as pulses cease after 1 s of silence",
                fix=f"Set block_samples to {self.rate_hz // 2} or less",
                keys=("block_samples", "rate_hz"),
            )
        return self


class HostSettings(Settings):
    """The computer that runs the session."""

    late_timer_rate: float = Field(0, ge=0, le=1)
    """Share of the session's timers that fire late."""
    max_late_ms: float = Field(200, ge=0, le=60_000)
    """Those are late by anything up to this."""


class OperatorPause(Settings):
    at_s: float = Field(ge=0, le=1e7)
    for_s: float = Field(ge=0, le=86_400)


class OperatorSettings(Settings):
    pauses: tuple[OperatorPause, ...] = ()
    """A list of `{at_s, for_s}`."""
    stop_at_s: float | None = Field(None, ge=0, le=1e7)
    """When the operator stops the session, if at all."""
    training_s: float = Field(5, ge=0, le=3600)
    """How long training takes in simulated time, whatever it takes on this computer."""


class WorldSettings(Settings):
    """Everything that exists only in simulation."""

    subject: SubjectSettings = SubjectSettings()
    electrodes: ElectrodeSettings = ElectrodeSettings()
    stimulator: StimulatorSettings = StimulatorSettings()
    amplifier: AmplifierSettings = AmplifierSettings()
    host: HostSettings = HostSettings()
    operator: OperatorSettings = OperatorSettings()

    def rig_spec(self) -> RigSpec:
        """The little that the core is told about this world."""
        return RigSpec(self.amplifier.rate_hz)
