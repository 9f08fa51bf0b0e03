"""What the people of both spellers have in common."""

from pydantic import Field

from somatwin.core.settings import Settings
from somatwin.sim.person.settings import DifferenceSettings, SubjectSettings


class SpellerDifferences(DifferenceSettings):
    attention: float = Field(0.15, ge=0, le=2)
    """Of the logarithm of the attention effect's size."""
    latency: float = Field(0.08, ge=0, le=0.25)
    """Of the logarithm of each component's latency."""
    place_cm: float = Field(1.5, ge=0, le=10)
    """Of where each component is largest."""


class SpellerResponses(Settings):
    sensory_gain: float = Field(1, ge=0, le=1000)
    """Scales the response that every stimulus gets."""
    jitter_ms: float = Field(30, ge=0, le=100)
    """SD of each component's latency from stimulus to stimulus, at a latency of 300 ms."""
    variation: float = Field(0.3, ge=0, le=10)
    """Relative SD of each component's size from stimulus to stimulus."""
    recovery_ms: float = Field(ge=0, le=60_000)
    """Time constant with which the attention effect comes back after a target; 0 for at once."""


class SpellerSubject(SubjectSettings):
    differences: SpellerDifferences = SpellerDifferences()
    responses: SpellerResponses
