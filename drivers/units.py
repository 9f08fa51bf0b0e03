"""Units of voltage, as files and people spell them."""

import math
import re

_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3}
# Case folding turns the micro sign into the Greek letter.
_VOLTAGE = re.compile(
    r"(?P<factor>\d*\.?\d+(e[-+]?\d+)?)? ?(?P<prefix>m|milli|n|nano|u|μ|mu|micro|) ?(v|volts?)"
)


def microvolts_in(unit: str) -> float | None:
    """How many µV make one `unit`; None if it is no voltage."""
    parts = _VOLTAGE.fullmatch(unit.strip().casefold())
    if parts is None:
        return None
    microvolts = float(parts["factor"] or 1) * _MICROVOLTS.get(parts["prefix"], 1)
    return microvolts if 0 < microvolts < math.inf else None
