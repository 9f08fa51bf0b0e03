"""The station's process, which ends with the window's, but first makes the rig safe."""

from contextlib import suppress
from queue import Empty

from somatwin.console.station.desk import Desk
from somatwin.console.station.requests import Job
from somatwin.console.station.station import Station
from somatwin.drivers.child import Outbox, Parent

# The safe frame goes out at once. The rest is for closing the files and writing the report.
_GRACE_S = 60


def main() -> None:
    desk = Desk()
    parent = Parent(desk.receive, _GRACE_S)
    patience_s: float = parent.job

    def window_problem() -> str:
        if parent.gone.is_set():
            return "the console's window is gone"
        return "the console's window stopped answering" if desk.silence_s > patience_s else ""

    station = Station(desk, Outbox(parent.send).put, window_problem)
    while not parent.gone.is_set():
        with suppress(Empty):
            station.do(desk.work.get(timeout=0.05))
    while not desk.work.empty():  # the window's last word may be that a pulse hurt
        if not isinstance(work := desk.work.get(), Job):
            station.do(work)


if __name__ == "__main__":
    main()
