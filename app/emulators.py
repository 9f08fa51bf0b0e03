"""What a package builds the emulator of its own device from. These names are public."""

from somatwin.sim.emulators.bench import Bench, Block
from somatwin.sim.emulators.server import LOOPBACK, Emulator, listen

__all__ = ["LOOPBACK", "Bench", "Block", "Emulator", "listen"]
