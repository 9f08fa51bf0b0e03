"""Giving samples their indexes, so that lost ones leave a gap."""

from itertools import pairwise

import numpy as np

from somatwin.core.arrays import Floats, Ints
from somatwin.core.session.messages import Samples
from somatwin.drivers.devices.base import DeviceError

# The g.USBamp's counter goes from 1,000,000 to 1.
COUNTER_WRAP = 1_000_000


class CounterIndexer:
    """From a channel that rises by 1 with each sample, wherever it starts."""

    def __init__(self) -> None:
        self._last_count: float | None = None
        self._last_index = -1

    def __call__(self, counts: Floats) -> Ints:
        before = counts[0] - 1 if self._last_count is None else self._last_count
        steps = np.diff(counts.astype(np.float64), prepend=before) % COUNTER_WRAP
        sound = (steps == np.rint(steps)) & (steps >= 1) & (steps < COUNTER_WRAP / 2)
        if not sound.all():
            wrong = int(np.argmin(sound))
            raise DeviceError(
                f"the amplifier's counter went from {counts[wrong - 1] if wrong else before:.7g} "
                f"to {counts[wrong]:.7g}, so samples can no longer be placed in time"
            )
        indexes = self._last_index + np.cumsum(steps.astype(np.int64))
        self._last_count, self._last_index = float(counts[-1]), int(indexes[-1])
        return indexes


class StampIndexer:
    """From time stamps in seconds. A loss shorter than `tolerance_s` passes for jitter."""

    def __init__(self, rate_hz: float, tolerance_s: float) -> None:
        self._rate_hz = rate_hz
        self._longest_step = 1 + tolerance_s * rate_hz
        self._last_stamp_s: float | None = None
        self._last_index = -1

    def __call__(self, stamps_s: Floats) -> Ints:
        before_s = stamps_s[0] if self._last_stamp_s is None else self._last_stamp_s
        periods = np.diff(stamps_s, prepend=before_s) * self._rate_hz
        steps = np.where(periods > self._longest_step, np.rint(periods), 1)
        indexes = self._last_index + np.cumsum(steps.astype(np.int64))
        self._last_stamp_s, self._last_index = float(stamps_s[-1]), int(indexes[-1])
        return indexes


def unbroken_stretches(time_ns: int, indexes: Ints, values_uv: Floats) -> list[Samples]:
    """Cut a block, shape (samples, channels), wherever its indexes jump."""
    cuts = [0, *(np.flatnonzero(np.diff(indexes) != 1) + 1), len(indexes)]
    return [
        Samples.from_block(time_ns, int(indexes[start]), values_uv[start:stop])
        for start, stop in pairwise(cuts)
        if start < stop
    ]
