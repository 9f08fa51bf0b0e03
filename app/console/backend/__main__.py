"""The backend's process, which ends with the window's, but first makes the rig safe."""

from contextlib import suppress
from queue import Empty

from somatwin.console.backend.backend import Backend
from somatwin.console.backend.requests import Job, RequestQueue
from somatwin.drivers.child import Outbox, Parent

# The safe frame goes out at once. The rest is for closing the files and writing the report.
_GRACE_S = 60


def main() -> None:
    queue = RequestQueue()
    parent = Parent(queue.receive, _GRACE_S)
    patience_s: float = parent.job

    def window_problem() -> str:
        if parent.gone.is_set():
            return "the console's window is gone"
        return "the console's window stopped answering" if queue.silence_s > patience_s else ""

    backend = Backend(queue, Outbox(parent.send).put, window_problem)
    while not parent.gone.is_set():
        with suppress(Empty):
            backend.do(queue.work.get(timeout=0.05))
    while not queue.work.empty():  # the window's last word may be that a pulse hurt
        if not isinstance(work := queue.work.get(), Job):
            backend.do(work)


if __name__ == "__main__":
    main()
