"""What SSVEP adds to the simulated person. Defaults are assumed unless they say otherwise."""

from pydantic import Field

from somatwin.core.settings import Settings
from somatwin.sim.person.settings import DifferenceSettings, SubjectSettings
from somatwin.sim.settings import AmplifierSettings, WorldSettings


class FlickerResponse(Settings):
    amplitude_uv: float = Field(2.37, ge=0, le=1000)
    """Fitted. Of the first harmonic above the source near Oz, as a mean over people."""
    harmonic_ratio: float = Field(0.5, ge=0, le=2)
    """The size of each of the next three harmonics, over that of the one before."""
    latency_ms: float = Field(100, ge=0, le=1000)
    """From the flicker to the start of the response."""
    lag_ms: float = Field(100, ge=1, le=2000)
    """Time constant with which it builds up and dies away."""
    variation: float = Field(0.3, ge=0, le=2)
    """SD of the logarithm of its size from trial to trial."""
    lateral_share: float = Field(0.5, ge=0, le=2)
    """The size of the sources near PO7 and PO8, over that of the one near Oz."""
    reach_cm: float = Field(8, gt=0, le=100)
    """It falls to 1 / e over this distance from a source."""


class SsvepDifferences(DifferenceSettings):
    response: float = Field(0.6, ge=0, le=2)
    """Of the logarithm of the response's size."""
    tuning: float = Field(0.3, ge=0, le=2)
    """Of the logarithm of the size of each harmonic of each frequency, on top of that."""
    source_cm: float = Field(2, ge=0, le=10)
    """Of the place of each source, along each axis."""


class SsvepSubject(SubjectSettings):
    responses: FlickerResponse = FlickerResponse()
    differences: SsvepDifferences = SsvepDifferences()


class SsvepWorld(WorldSettings):
    subject: SsvepSubject = SsvepSubject()
    amplifier: AmplifierSettings = AmplifierSettings(rate_hz=250, block_samples=8)
