"""What the window asks of the station: jobs, of which one runs at a time, and controls."""

from dataclasses import dataclass
from pathlib import Path

from somatwin.console.station.library import RecordedRun
from somatwin.console.station.visit import Changes, Visit
from somatwin.core.messages import Action
from somatwin.core.paradigms.tactile.amplitudes import Move


@dataclass(frozen=True, slots=True)
class SetUp:
    """Connect, show the signal, and give test pulses on request."""

    visit: Visit


@dataclass(frozen=True, slots=True)
class Calibrate:
    visit: Visit
    changes: Changes


@dataclass(frozen=True, slots=True)
class TrainModel:
    visit: Visit
    changes: Changes
    runs: tuple[RecordedRun, ...]


@dataclass(frozen=True, slots=True)
class GoOnline:
    visit: Visit
    changes: Changes
    model: Path


@dataclass(frozen=True, slots=True)
class WholeSession:
    """Calibration, training and test in one go, as the scenario has them."""

    visit: Visit


Job = SetUp | Calibrate | TrainModel | GoOnline | WholeSession


@dataclass(frozen=True, slots=True)
class Browse:
    """Ask for the `Library` in a participant's folder."""

    folder: Path


@dataclass(frozen=True, slots=True)
class Choose:
    """The set-up has changed. The amplitudes are void, and the participant's ceilings are read."""

    visit: Visit | None


@dataclass(frozen=True, slots=True)
class ResetCeiling:
    """The operator has confirmed that a site's ceiling is to be lifted."""

    visit: Visit
    site: str
    reason: str


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """The window still answers to its operator."""

    seen_ns: int
    """The `sent_ns` of the last pulse after which it has looked for a STOP."""


@dataclass(frozen=True, slots=True)
class AllowPulses:
    """Arm, until STOP or the end of the job that runs now or next."""

    visit: Visit


@dataclass(frozen=True, slots=True)
class Halt:
    """STOP."""


@dataclass(frozen=True, slots=True)
class SetSpeed:
    """Of the simulator, in multiples of real time."""

    factor: float


@dataclass(frozen=True, slots=True)
class NoteCount:
    count: int


@dataclass(frozen=True, slots=True)
class SiteMove:
    """Outside the search, only `LOWER` and `TWITCH` count. Those two are never dropped."""

    code: int
    move: Move


@dataclass(frozen=True, slots=True)
class AcceptAmplitudes:
    """Keep them for this visit, and end the set-up."""


Control = Action | NoteCount | SiteMove | AcceptAmplitudes
"""These are for the session that is running."""

Work = Job | Browse | Choose | ResetCeiling | Control
"""What the station takes up while it runs no job."""

Request = Work | Heartbeat | AllowPulses | Halt | SetSpeed
