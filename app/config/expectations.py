"""What a scenario says that its run must reach."""

from pydantic import Field

from somatwin.core.settings import Settings


class Expectations(Settings):
    min_accuracy: float | None = Field(None, ge=0, le=1)
    """`run` fails below this `accuracy`."""
    min_itr_wolpaw: float | None = Field(None, ge=0)
    """`run` fails below this many bit/min."""
    max_rejected_share: float | None = Field(None, ge=0, le=1)
    """`run` fails if a larger share of all stimuli is rejected."""
