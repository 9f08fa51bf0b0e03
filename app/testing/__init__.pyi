from .contract import DriverContract as DriverContract
from .rigs import EmulatedRig as EmulatedRig
from .rigs import SimulatedRig as SimulatedRig
from .rigs import invariants as invariants
from .strategies import faults as faults
from .strategies import scenarios as scenarios
