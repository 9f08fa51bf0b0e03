from .contract import DriverContract as DriverContract
from .rigs import EmulatedRig as EmulatedRig
from .rigs import ServedTwin as ServedTwin
from .rigs import SimulatedRig as SimulatedRig
from .rigs import check_step as check_step
from .rigs import invariants as invariants
from .strategies import faults as faults
from .strategies import scenarios as scenarios
