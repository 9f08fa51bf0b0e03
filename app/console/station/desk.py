"""The operator's wishes, where the thread that hears the window leaves them for the session."""

from collections import deque
from collections.abc import Iterator
from queue import SimpleQueue
from threading import Lock
from time import monotonic

from somatwin.console.station import requests
from somatwin.console.station.requests import Control, Job, Request, Work
from somatwin.console.station.visit import Visit


class Desk:
    def __init__(self) -> None:
        self.work: SimpleQueue[Work] = SimpleQueue()
        """For the station's main thread, while it runs no job."""
        self.halted = False
        self.speed = 1.0
        self.seen_ns: int | None = None
        """From the last heartbeat, with which every window begins."""
        self._armed_for: Visit | None = None
        self._lock = Lock()  # or a lowering could be lost between two jobs
        self._busy = False
        self._controls: deque[Control] = deque()
        self._heard_s = monotonic()

    @property
    def silence_s(self) -> float:
        """For how long the window has given no sign of life."""
        return monotonic() - self._heard_s

    def is_armed_for(self, visit: Visit) -> bool:
        return self._armed_for == visit

    def receive(self, request: Request) -> None:
        self._heard_s = monotonic()
        with self._lock:
            self._sort(request)

    def _sort(self, request: Request) -> None:
        match request:
            case requests.Heartbeat(seen_ns):
                self.seen_ns = seen_ns
            case requests.Halt():
                self.halted, self._armed_for = True, None
            case requests.AllowPulses(visit):
                self._armed_for = visit
            case requests.SetSpeed(factor):
                self.speed = factor
            case requests.Browse() | requests.Choose() | requests.ResetCeiling():
                self.work.put(request)
            case _ if isinstance(request, Job):
                # A second job must not take back the STOP of the first.
                if not self._busy:
                    self._busy, self.halted = True, False
                    self.work.put(request)
            case _:
                (self._controls.append if self._busy else self.work.put)(request)

    def take_controls(self) -> Iterator[Control]:
        while self._controls:
            yield self._controls.popleft()

    def end_job(self) -> None:
        with self._lock:
            self._armed_for, self._busy = None, False
            for control in self.take_controls():  # they can come while the report is written
                self.work.put(control)
