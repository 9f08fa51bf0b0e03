"""The window's line to the backend. Nothing here waits, so a backend that hangs hangs alone."""

from collections.abc import Iterator
from math import inf
from time import monotonic

from somatwin.console.backend.reports import Exchange, Report
from somatwin.console.backend.requests import Heartbeat, Request
from somatwin.core.session.messages import Stimulate
from somatwin.drivers.child import Child, Outbox

PATIENCE_S = 2.0
"""A window that is silent for longer ends the run. Pulses wait for it far sooner."""

_HEARTBEAT_S = 0.1
# A fast simulation can send more than the window can take, and STOP must stay pressable.
_MAX_READING_S = 0.01
_CLOSING_S = 30


class Link:
    def __init__(self, patience_s: float = PATIENCE_S) -> None:
        self._child = Child(f"{__package__}.backend", patience_s)
        self._outbox = Outbox(self._child.send)
        self._beat_s, self._seen_ns = -inf, 0
        self._beat(monotonic())

    def send(self, request: Request) -> None:
        self._outbox.put(request)

    def reports(self) -> Iterator[Report]:
        """Raises `ChildGoneError`. Only the thread that handles STOP may call this: it beats."""
        self._beat(now_s := monotonic())
        while monotonic() - now_s < _MAX_READING_S and (report := self._child.receive(0)):
            if isinstance(report, Exchange) and any(
                isinstance(command, Stimulate) for command in report.commands
            ):
                # It is confirmed on the next call, so that a waiting click on STOP goes first.
                self._beat_s, self._seen_ns = -inf, report.sent_ns
            yield report

    def close(self) -> None:
        self._outbox.close()
        self._child.close(_CLOSING_S)

    def _beat(self, now_s: float) -> None:
        if now_s - self._beat_s >= _HEARTBEAT_S:
            self._beat_s = now_s
            self.send(Heartbeat(self._seen_ns))
