"""What the loop asks of the system: priority, and signals as requests to stop in good order."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

# SIGHUP is a closed terminal. SIGBREAK is Ctrl-Break on Windows.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "SIGQUIT")


@contextmanager
def stop_requests(*, also_suspension: bool = False) -> Iterator[Callable[[], bool]]:
    """While this lasts, Ctrl-C and SIGTERM only make the yielded function return true.

    `also_suspension` adds Ctrl-Z, which would leave a stimulator armed and unwatched.
    Python hands signals to the main thread alone, so in any other this does nothing.
    """
    caught: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    names = (*_NAMES, "SIGTSTP") if also_suspension else _NAMES
    numbers = [getattr(signal, name) for name in names if in_main and hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
        numbers = [number for number in numbers if number != signal.SIGHUP]  # under nohup
    earlier = [signal.signal(number, lambda got, _: caught.append(got)) for number in numbers]
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)


if sys.platform == "win32":
    import ctypes

    _THIS_THREAD = ctypes.c_void_p(-2)
    _HIGHEST = 2

    @contextmanager
    def high_priority() -> Iterator[None]:
        kernel = ctypes.windll.kernel32
        before = kernel.GetThreadPriority(_THIS_THREAD)
        kernel.SetThreadPriority(_THIS_THREAD, _HIGHEST)
        try:
            yield
        finally:
            kernel.SetThreadPriority(_THIS_THREAD, before)

elif sys.platform == "linux":

    @contextmanager
    def high_priority() -> Iterator[None]:
        """For this thread alone. It does nothing for a user without the right to it."""
        before = os.sched_getscheduler(0), os.sched_getparam(0)
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))
        try:
            yield
        finally:
            with suppress(OSError):  # only root may take the flag off again
                os.sched_setscheduler(0, before[0] | os.SCHED_RESET_ON_FORK, before[1])

else:
    high_priority = nullcontext
