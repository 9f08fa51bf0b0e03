"""What is on the emulated bench, and what is wrong with it."""

from typing import Any, Literal

from pydantic import Field

from somatwin.core.settings import Settings
from somatwin.core.signal.epochs import Montage
from somatwin.sim.settings import Latency, WorldSettings

PlantedFault = Literal[
    "swapped-sites",
    "wrong-gain",
    "dropped-samples",
    "double-pulses",
    "high-jitter",
    "dead-channel",
    "free-running",
    "stalled-amplifier",
    "unplugged-amplifier",
    "silent-stimulator",
    "babbling-line",
    "echoing-line",
]


class EmulatorSettings(Settings):
    latency_ms: Latency | None = None
    """From frame to pulse; null for the scenario's."""
    clock_error_ppm: float | None = Field(None, ge=-4000, le=4000)
    """How much faster the amplifier's clock runs; null for the scenario's."""
    faults: tuple[PlantedFault, ...] = ()
    faults_after_pulses: int = Field(0, ge=0)
    """The faults begin after this many frames with a pulse."""
    wire_log: str | None = None
    """A file to which every frame that reaches the stimulator is appended."""
    port: int | None = Field(None, ge=1, le=65_535)
    """Where `somatwin rig emulate` is serving; null to start emulators for each run."""


class Setup(Settings):
    """Everything that the emulators are told."""

    world: WorldSettings
    emulator: EmulatorSettings = EmulatorSettings()
    montage: Montage
    sites: tuple[str, ...]
    """In the order of the stimulator's outputs that their electrodes are plugged into."""
    scenario: dict[str, Any] | None = None
    """That of the person on the bench; None for the dummy load."""
    seed: int = 0
