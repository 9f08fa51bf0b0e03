"""The amplifier's true clock, which the core can only estimate."""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf

import numpy as np

from somatwin.core.arrays import Floats, Ints
from somatwin.core.units import NS_PER_S, ns_from_ms, ns_from_s
from somatwin.sim.settings import ClockStep


class SampleClock:
    """Takes sample 0 at time 0. It runs straight between steps, where it leaps or stands still."""

    def __init__(
        self, rate_hz: float, error_ppm: float = 0, steps: Sequence[ClockStep] = ()
    ) -> None:
        self._period_ns = NS_PER_S / (rate_hz * (1 + error_ppm / 1e6))
        # Where each straight stretch begins, and an end for the last.
        self._starts_ns, self._first_indexes = [0.0, inf], [0.0, inf]
        for step in sorted(steps, key=lambda step: step.at_s):
            at_ns, by_ns = max(ns_from_s(step.at_s), self._starts_ns[-2]), ns_from_ms(step.by_ms)
            self._first_indexes.insert(-1, self.index_at(at_ns) + max(by_ns, 0) / self._period_ns)
            self._starts_ns.insert(-1, at_ns + max(-by_ns, 0))

    def index_at(self, time_ns: float) -> float:
        stretch = bisect_right(self._starts_ns, time_ns) - 1
        taken = (time_ns - self._starts_ns[stretch]) / self._period_ns
        return min(self._first_indexes[stretch] + taken, self._first_indexes[stretch + 1])

    def times_ns(self, indexes: Ints) -> Floats:
        starts_ns, firsts = np.array(self._starts_ns), np.array(self._first_indexes)
        stretches = np.searchsorted(firsts, indexes, side="right") - 1
        times_ns = starts_ns[stretches] + (indexes - firsts[stretches]) * self._period_ns
        return np.asarray(np.minimum(times_ns, starts_ns[stretches + 1]))
