"""What a recording holds, and what is odd about it."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from somatwin.analysis.files import File, as_paths
from somatwin.drivers.reading import read_recording
from somatwin.drivers.recordings.markers import event_name, natural_key
from somatwin.drivers.recordings.recording import ReadOptions
from somatwin.drivers.recordings.screening import screen
from somatwin.report.results import Result


@dataclass(frozen=True, slots=True)
class Interruption:
    sample: int
    """The first that is missing, or else the first after the break."""
    seconds: float
    lost_samples: int | None
    cause: str


@dataclass(frozen=True, kw_only=True)
class InspectResult(Result):
    MAIN_TABLE = "channels"

    path: str
    format: str
    simulated: bool
    rate_hz: float
    samples: int
    seconds: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    """Of each channel's stored numbers; empty where the file does not say."""
    roles: dict[str, str]
    """Of each channel, and of the markers, counters and clocks beside them. EEG is `eeg`."""
    amplitudes_uv: dict[str, float | None]
    """For each EEG channel, the median over seconds of its standard deviation."""
    events: dict[str, int]
    event_names: dict[str, str]
    """For the codes that the file or OpenViBE has a name for."""
    interruptions: tuple[Interruption, ...]
    epochs: int | None
    """How many, if the file holds epochs rather than a continuous signal."""
    states: tuple[str, ...]
    """BCI2000's states, any of which can serve as `events`."""
    warnings: tuple[str, ...]

    def table_rows(self) -> dict[str, list[dict[str, Any]]]:
        units, sizes_uv = dict(zip(self.channels, self.units, strict=True)), self.amplitudes_uv
        channels = [
            {"channel": c, "role": role, "unit": units.get(c), "amplitude_uv": sizes_uv.get(c)}
            for c, role in self.roles.items()
        ]
        events = [{"code": code, "count": count} for code, count in self.events.items()]
        return super().table_rows() | {"channels": channels, "events": events}


def inspect(
    file: File,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    events: str | None = None,
    stream: str | None = None,
    encoding: str | None = None,
) -> InspectResult:
    """Describe a file, a run folder, a BIDS folder with one recording, or MNE's `Raw` or `Epochs`.

    `rate_hz` and `unit` override what the file says. `events` names the channel, column, state or
    marker stream that holds the events, and `stream` the signal of an XDF file. `encoding` is the
    code page of labels that are not in Unicode.
    """
    [path], objects = as_paths([file])
    recording = read_recording(path, ReadOptions(rate_hz, unit, events, stream, encoding, objects))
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
        roles={name: str(role) for name, role in (recording.roles | screening.not_eeg).items()},
        amplitudes_uv=screening.amplitudes_uv,
        events={code: counts[code] for code in codes},
        event_names={
            code: name
            for code in codes
            if (name := recording.code_names.get(code) or event_name(code))
        },
        interruptions=tuple(
            Interruption(one.sample, one.sample / recording.rate_hz, one.lost, one.cause)
            for one in recording.interruptions
        ),
        epochs=len(recording.epoched.onsets) if recording.epoched else None,
        states=tuple(recording.states),
        warnings=(*recording.warnings, *screening.warnings),
    )
