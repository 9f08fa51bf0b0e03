"""What a recording holds, and what is odd about it."""

import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from somatwin.drivers.reading import read_recording
from somatwin.drivers.recordings.markers import event_name, natural_key
from somatwin.drivers.recordings.recording import ReadOptions
from somatwin.drivers.recordings.screening import screen
from somatwin.report.results import Result


@dataclass(frozen=True, kw_only=True)
class InspectResult(Result):
    path: str
    format: str
    simulated: bool
    rate_hz: float
    samples: int
    seconds: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    """Of each channel's stored numbers; empty where the file does not say."""
    amplitudes_uv: dict[str, float | None]
    """For each EEG channel, the median over seconds of its standard deviation."""
    events: dict[str, int]
    event_names: dict[str, str]
    """For the codes that OpenViBE has a name for."""
    states: tuple[str, ...]
    """BCI2000's states, any of which can serve as `events`."""
    warnings: tuple[str, ...]


def inspect(
    file: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    events: str | None = None,
    stream: str | None = None,
) -> InspectResult:
    """Describe a file, a run folder, or a BIDS folder with one recording.

    `rate_hz` and `unit` override what the file says. `events` names the channel, column, state or
    marker stream that holds the events, and `stream` the signal of an XDF file.
    """
    recording = read_recording(Path(file), ReadOptions(rate_hz, unit, events, stream))
    screening = screen(recording, recording.eeg_channels)
    counts = Counter(marker.code for marker in recording.markers)
    codes = sorted(counts, key=natural_key)
    return InspectResult(
        path=str(recording.path),
        format=recording.format,
        simulated=recording.simulated,
        rate_hz=recording.rate_hz,
        samples=recording.samples,
        seconds=recording.samples / recording.rate_hz,
        channels=recording.channels,
        units=recording.units,
        amplitudes_uv=screening.amplitudes_uv,
        events={code: counts[code] for code in codes},
        event_names={code: name for code in codes if (name := event_name(code))},
        states=tuple(recording.states),
        warnings=(*recording.warnings, *screening.warnings),
    )
