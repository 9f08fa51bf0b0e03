"""Whether a command was rightly placed among the samples. Only the blocks after it can tell."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from somatwin.core.units import NS_PER_S, ns_from_ms

# How long after an epoch's end a block may take to come on time again.
_PATIENCE_NS = NS_PER_S
# Blocks that arrive within this time may be one backlog.
_BACKLOG_NS = ns_from_ms(25)


class Finding(NamedTuple):
    holds: bool
    last_index: int
    """Of the block that showed it."""


@dataclass(frozen=True, slots=True)
class Placement:
    """Where the map between the clocks put a command, and how it expected them to go on."""

    time_ns: int
    index: float
    period_ns: float
    next_index: int
    """The first sample that had not yet come."""

    def check(
        self, arrivals: Iterable[tuple[int, int]], end_index: int, tolerance_ns: int
    ) -> Finding | None:
        """Whether the map held up to `end_index`; None while more blocks are needed.

        A late block may only have been held up, so it proves nothing. Nor does one punctual block,
        as those of a backlog come at once with every delay. It takes two, at different times.
        """
        first_punctual_ns = ended_ns = None
        any_early = False
        for index, time_ns in arrivals:
            if index < self.next_index:
                continue
            late_ns = time_ns - self.time_ns - (index - self.index) * self.period_ns
            punctual = abs(late_ns) <= tolerance_ns
            any_early |= late_ns < -tolerance_ns
            if punctual and first_punctual_ns is None:
                first_punctual_ns = time_ns
            if index < end_index:
                continue
            ended_ns = ended_ns or time_ns
            if any_early:
                return Finding(False, index)
            if punctual and time_ns - (first_punctual_ns or 0) > _BACKLOG_NS:
                return Finding(True, index)
            if time_ns - ended_ns > _PATIENCE_NS:
                return Finding(False, index)
        return None
