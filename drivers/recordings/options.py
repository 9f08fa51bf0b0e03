"""What the user may have to say about a file, because the file does not."""

from dataclasses import dataclass, replace
from pathlib import Path

from somatwin.core.errors import InputError
from somatwin.drivers.recordings.recording import Recording
from somatwin.drivers.units import microvolts_in


@dataclass(frozen=True, slots=True)
class ReadOptions:
    rate_hz: float | None = None
    """Overrides the file's rate."""
    unit: str | None = None
    """What one stored number is, such as `mV` or `0.195uV`. Overrides the file's unit."""
    events: str | None = None
    """The channel, column, state or marker stream to take the events from."""
    stream: str | None = None
    """The stream of an XDF file to take the signal from."""

    def __post_init__(self) -> None:
        if self.unit is not None and microvolts_in(self.unit) is None:
            raise InputError(
                f"--unit is {self.unit!r}, but must be V, mV, uV or nV, or a multiple of one, "
                "as in 0.195uV."
            )

    def applied_to(self, recording: Recording) -> Recording:
        if self.stream is not None and recording.format != "XDF":
            raise InputError(f"{recording.path}: only XDF files have streams. Leave out --stream.")
        if self.rate_hz is not None:
            recording = replace(recording, rate_hz=self.rate_hz)
        if self.unit is not None:
            pairs = zip(recording.units, recording.is_voltage, strict=True)
            units = tuple(self.unit if voltage else stated for stated, voltage in pairs)
            recording = replace(recording, units=units)
        return recording

    def refuse_choices(self, path: Path) -> None:
        """For formats that keep their events in one place only."""
        if self.events is not None:
            raise InputError(f"{path}: it has only one source of events. Leave out --events.")
