"""The simulated person and the electrodes. Sizes are those of a typical member of the cohort."""

from pydantic import Field

from somatwin.core.settings import Settings
from somatwin.sim.fitted import FITTED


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


class ResponseSettings(Settings):
    gain: float = Field(1, ge=0, le=1000)
    """Scales the whole response, attention effect included."""
    jitter_ms: float = Field(15, ge=0, le=100)
    """SD of each component's latency from pulse to pulse, at a latency of 300 ms."""
    variation: float = Field(0.3, ge=0, le=10)
    """Relative SD of each component's size from pulse to pulse."""
    recovery_ms: float = Field(300, ge=0, le=10_000)
    """Time constant with which responses regain their size after a pulse; 0 for at once."""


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
