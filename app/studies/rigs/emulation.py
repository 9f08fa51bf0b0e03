"""Pointing a rig's drivers at the emulators."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from operator import itemgetter
from pathlib import Path

from somatwin.config.document import Document
from somatwin.config.paradigms.tactile import TactileScenario
from somatwin.config.rig import Rig
from somatwin.config.scenario import Scenario
from somatwin.core.errors import InputError, RunError
from somatwin.core.messages import Action, Command, Input, Observer, OperatorAction, Show
from somatwin.core.units import ns_from_s
from somatwin.drivers.child import Child, ChildGoneError
from somatwin.drivers.devices.base import Driver
from somatwin.drivers.devices.gusbamp.driver import GUsbAmpDriver
from somatwin.drivers.devices.lsl.amplifier import LslDriver
from somatwin.drivers.devices.lsl.library import confine_to_loopback
from somatwin.drivers.devices.motimove.driver import MotimoveDriver
from somatwin.sim.emulators.link import Link, RefusedError
from somatwin.sim.emulators.server import Addresses
from somatwin.sim.emulators.settings import EmulatorSettings, Setup
from somatwin.sim.paradigms.tactile.settings import TactileWorld
from somatwin.sim.settings import OperatorSettings

_START_TIMEOUT_S = 120
_SIMULATED_ONLY = (
    "stimulator.unplug_at_s",
    "amplifier.clock_steps",
    "amplifier.repeated_block_rate",
    "amplifier.nan_block_rate",
    "host.late_timer_rate",
)


def person_setup(rig: Rig, scenario: TactileScenario, seed: int) -> Setup:
    world = TactileWorld(**{name: getattr(scenario, name) for name in TactileWorld.model_fields})
    return Setup(world=world, emulator=_emulator(rig), arm=scenario.protocol.arm, seed=seed)


def dummy_setup(rig: Rig) -> Setup:
    world = TactileWorld.model_validate({"amplifier": {"rate_hz": rig.amplifier.rate_hz}})
    return Setup(world=world, emulator=_emulator(rig), arm=rig.check.arm, load="dummy")


def unemulated_faults(scenario: Scenario) -> tuple[str, ...]:
    """A warning, so that nobody thinks that a fault was tested which never came."""
    values, usual = Document(scenario.model_dump()), Document(TactileWorld().model_dump())
    keys = [key for key in _SIMULATED_ONLY if values.get(key) != usual.get(key)]
    return (
        (f"only the simulator has these faults, so none came: {', '.join(keys)}",) if keys else ()
    )


def needs_emulators(rig: Rig) -> bool:
    return _is_emulated(rig.stimulator) or _is_emulated(rig.amplifier)


def streams_over_lsl(rig: Rig) -> bool:
    return isinstance(rig.amplifier, LslDriver) and _is_emulated(rig.amplifier)


@contextmanager
def attached(rig: Rig, setup: Setup) -> Iterator[tuple[Link, Addresses]]:
    """The emulators at the rig's `emulator.port`, or else new ones, with `setup` on their bench."""
    if streams_over_lsl(rig) or (rig.marker_stream and not rig.amplifier.is_real):
        confine_to_loopback()
    with ExitStack() as stack:
        port = rig.emulator.port or _start(rig, stack)
        try:
            link = stack.enter_context(closing(Link(port)))
            addresses = Addresses(**link.ask("attach", setup=setup.model_dump(mode="json")))
        except (OSError, RefusedError, ValueError) as error:
            raise RunError(
                f"the emulators on port {port} cannot be used: {error}. Start `somatwin rig "
                "emulate`, or take emulator.port out of the rig"
            ) from error
        yield link, addresses


@contextmanager
def emulated(rig: Rig, setup: Setup) -> Iterator[tuple[Rig, Observer]]:
    """The rig with the emulators' addresses, and an observer that shows the person the screen."""
    with attached(rig, setup) as (link, addresses):

        def show(message: Input, commands: Sequence[Command]) -> None:
            for command in commands:
                if isinstance(command, Show):
                    with suppress(OSError):  # if they have died, the drivers say so
                        link.ask("attend", target=command.target)

        yield _pointed_at(rig, addresses), show


def scripted_operator(script: OperatorSettings, post: Callable[[Input], None]) -> Observer:
    """Pauses and stops when the scenario says, counted from the first input."""
    planned = [(pause.at_s, Action.PAUSE) for pause in script.pauses]
    planned += [(pause.at_s + pause.for_s, Action.RESUME) for pause in script.pauses]
    planned += [] if script.stop_at_s is None else [(script.stop_at_s, Action.STOP)]
    due = deque(sorted(planned, key=itemgetter(0)))
    first_ns: int | None = None

    def act(message: Input, commands: Sequence[Command]) -> None:
        nonlocal first_ns
        first_ns = first_ns or message.time_ns
        while due and message.time_ns - first_ns >= ns_from_s(due[0][0]):
            post(OperatorAction(message.time_ns, due.popleft()[1]))

    return act


def _is_emulated(driver: Driver) -> bool:
    return isinstance(driver, MotimoveDriver | GUsbAmpDriver | LslDriver) and not driver.is_real


def _emulator(rig: Rig) -> EmulatorSettings:
    if rig.emulator.wire_log is None:
        return rig.emulator
    path = Path(rig.emulator.wire_log).absolute()  # the emulators may run in another folder
    try:
        path.open("a").close()
    except OSError as error:
        raise InputError(f"emulator.wire_log: cannot write to {path}: {error.strerror}") from error
    return rig.emulator.model_copy(update={"wire_log": str(path)})


def _start(rig: Rig, stack: ExitStack) -> int:
    child = Child(f"{__package__}.emulator_process", streams_over_lsl(rig))
    stack.callback(child.close)
    stack.callback(child.send, "done")
    with suppress(ChildGoneError):
        if port := child.receive(_START_TIMEOUT_S):
            return int(port)
    raise RunError("the emulators did not start")


def _pointed_at(rig: Rig, addresses: Addresses) -> Rig:
    stimulator, amplifier = rig.stimulator, rig.amplifier
    if _is_emulated(stimulator):
        stimulator = stimulator.model_copy(update={"port": addresses.motimove_url})
    if streams_over_lsl(rig):
        if addresses.lsl_stream is None:
            raise RunError("these emulators have no LSL stream. Serve them for a rig that has one")
        amplifier = amplifier.model_copy(update={"stream": addresses.lsl_stream})
    elif _is_emulated(amplifier):
        amplifier = amplifier.model_copy(
            update={"serial": addresses.gusbamp_serial, "pygds_folder": addresses.pygds_folder}
        )
    return rig.model_copy(update={"stimulator": stimulator, "amplifier": amplifier})
