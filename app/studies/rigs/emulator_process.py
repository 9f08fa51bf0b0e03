"""The emulators in a process of their own, where the session's work cannot upset their timing."""

import sys
import threading
from collections.abc import Callable
from contextlib import closing

from threadpoolctl import threadpool_limits

from somatwin.drivers.child import Parent
from somatwin.drivers.devices.lsl.library import confine_to_loopback
from somatwin.sim.emulators.motimove import Frame
from somatwin.sim.emulators.server import Emulators
from somatwin.sim.emulators.settings import Setup

# A device outlives a session that is killed, and so gets the guardian's safe frame.
_LINGER_S = 2.0


def serve(setup: Setup, lsl: bool, on_frame: Callable[[Frame], None] = lambda _: None) -> Emulators:
    """Start the emulators, in a process that does nothing else."""
    threadpool_limits(1)
    sys.setswitchinterval(0.0002)  # a frame must be stamped as it comes
    return Emulators(setup, confine_to_loopback() if lsl else None, on_frame)


if __name__ == "__main__":
    done = threading.Event()
    parent = Parent(on_message=lambda _: done.set(), grace_s=_LINGER_S + 2)
    with closing(serve(Setup(), lsl=parent.job)) as emulators:
        parent.send(emulators.addresses.port)
        parent.gone.wait()
        done.wait(_LINGER_S)
