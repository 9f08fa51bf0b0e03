"""A rig's devices, open."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from somatwin.config.rig import AmplifierRig, Rig
from somatwin.core.messages import Observer
from somatwin.core.paradigms.tactile.montage import montage_for
from somatwin.drivers.devices.base import Amplifier
from somatwin.drivers.devices.replies import ReplyReader
from somatwin.drivers.realtime.guard import GuardedStimulator
from somatwin.sim.emulators.settings import Setup
from somatwin.studies.rigs.emulation import emulated, needs_emulators

STILL_LIVE = "the stimulator did not confirm that its high voltage is off: switch it off by hand"


@dataclass(frozen=True, slots=True)
class Connection:
    stimulator: GuardedStimulator
    amplifier: Amplifier
    observers: Sequence[Observer]
    """These must watch any session on it: an emulated person needs to see the screen."""


@contextmanager
def connect_amplifier(rig: AmplifierRig, channels: Sequence[str]) -> Iterator[Connection]:
    with closing(rig.amplifier.open(channels)) as amplifier:
        yield Connection(GuardedStimulator(None), amplifier, ())


@contextmanager
def connect(rig: Rig, setup: Setup, reader: ReplyReader | None = None) -> Iterator[Connection]:
    """Open the devices, disarmed and stopped. `setup` gives the montage, and what to emulate.

    This asks for no clearance: see `require_clearance` before any pulse reaches a person.
    """
    with ExitStack() as stack:
        observers = []
        if needs_emulators(rig):
            rig, show = stack.enter_context(emulated(rig, setup))
            observers.append(show)
        channels = montage_for(setup.arm).channels
        amplifier = stack.enter_context(closing(rig.amplifier.open(channels)))
        # Last, so that it is the first to be closed.
        stimulator = stack.enter_context(closing(GuardedStimulator(rig.stimulator, reader)))
        try:
            yield Connection(stimulator, amplifier, observers)
        except BaseException as error:
            if stimulator.may_be_live:
                error.add_note(STILL_LIVE)  # for a caller that has no terminal
                print(f"warning: {STILL_LIVE}.", file=sys.stderr)
            raise
