"""Waiting for a device, without a sleep of fixed length."""

import time
from collections.abc import Callable
from typing import TypeVar

from somatwin.core.messages import Samples
from somatwin.drivers.devices.base import Amplifier

_Outcome = TypeVar("_Outcome")


def eventually(condition: Callable[[], _Outcome], patience_s: float = 60) -> _Outcome:
    give_up_s = time.monotonic() + patience_s
    while not (outcome := condition()):
        if time.monotonic() > give_up_s:
            raise AssertionError(f"it did not happen within {patience_s:g} s")
        time.sleep(0.005)
    return outcome


def read_samples(amplifier: Amplifier, count: int) -> list[Samples]:
    """Pieces that hold at least `count` samples."""
    pieces: list[Samples] = []

    def enough() -> bool:
        pieces.extend(amplifier.read(0.1))
        return sum(len(piece.values_uv) for piece in pieces) >= count

    eventually(enough)
    return pieces
