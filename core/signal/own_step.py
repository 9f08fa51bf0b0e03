"""A user's own preprocessing step, and the test that it could run on a live signal.

A step is called with each block, shape (channels, samples) in µV, and returns one of the same
shape. If it has a method `start(channels, rate_hz)`, that is called first.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.errors import DecoderError
from somatwin.core.settings import built
from somatwin.core.signal.epochs import Montage
from somatwin.core.signal.settings import Processing

_TEST_S = 12
_TEST_UV, _BLINK_UV = 10, 500
# Of the output's own spread, whatever its unit. Single precision stays well below it.
_TOLERANCE = 1e-5


def _started(step: Any, channels: Sequence[str], rate_hz: float) -> Any:
    try:
        if hasattr(step, "start"):
            step.start(tuple(channels), rate_hz)
    except Exception as error:
        raise DecoderError(f"the step's start raised {error!r}") from error
    return step


def _applied(step: Any, block_uv: Floats) -> Floats:
    try:
        result_uv = np.array(step(np.array(block_uv, np.float64, order="C")), np.float64)
    except Exception as error:
        raise DecoderError(f"the step raised {error!r}") from error
    if result_uv.shape != block_uv.shape:
        raise DecoderError(
            f"the step turned the shape {block_uv.shape} into {result_uv.shape}, and must keep it"
        )
    if not np.isfinite(result_uv).all():
        raise DecoderError("the step returned values that are not numbers")
    return result_uv


class OwnStep:
    """Hands a step the electrodes' signal. The artifact channel passes it by."""

    def __init__(self, step: Any, montage: Montage, rate_hz: float) -> None:
        self._step = _started(step, montage.head_channels, rate_hz)
        self._columns = [montage.channels.index(name) for name in montage.head_channels]
        self.breakdown = ""
        """Why it has failed. It then gives no more signal."""

    @classmethod
    def of(cls, processing: Processing, montage: Montage, rate_hz: float) -> Self | None:
        return cls(built(processing.step), montage, rate_hz) if processing.step else None

    def __call__(self, values_uv: Floats) -> Floats | None:
        """Both have shape (samples, channels)."""
        values_uv = values_uv.astype(np.float64)
        try:
            if len(values_uv) and not self.breakdown:
                values_uv[:, self._columns] = _applied(self._step, values_uv[:, self._columns].T).T
        except DecoderError as error:
            self.breakdown = str(error)
        return None if self.breakdown else values_uv


def step_problem(make: Callable[[], Any], channels: Sequence[str], rate_hz: float) -> str | None:
    """Why the steps that `make` gives would score otherwise in a simulation than on a rig.

    The simulator hands over seconds at once, in which a step could see a response before its time.
    """
    rng, samples = np.random.default_rng(0), round(_TEST_S * rate_hz)
    signal_uv = _TEST_UV * rng.standard_normal((len(channels), samples))
    signal_uv += _BLINK_UV * (np.arange(samples) % round(2.3 * rate_hz) > 2 * rate_hz)

    def output(input_uv: Floats, cuts: Sequence[int] = ()) -> Floats:
        step = _started(make(), channels, rate_hz)
        edges = pairwise(sorted({0, *cuts, samples}))
        return np.hstack([_applied(step, input_uv[:, start:stop]) for start, stop in edges])

    def differs(one_uv: Floats, other_uv: Floats) -> bool:
        return not np.allclose(one_uv, other_uv, rtol=1e-6, atol=_TOLERANCE * other_uv.std())

    try:
        whole_uv = output(signal_uv)
        if differs(output(signal_uv), whole_uv):
            return "two copies of the step differ on one signal: it is random, or they share state"
        for now in (samples // 7, samples // 2 + 1, samples - 3):
            other_uv = np.hstack([signal_uv[:, :now], _BLINK_UV - 3 * signal_uv[:, now:]])
            if differs(output(other_uv)[:, :now], whole_uv[:, :now]):
                return "the step looks ahead: its output changes with samples that come later"
        ragged = (
            np.cumsum(rng.integers(1, 8, 40)).tolist() + rng.integers(samples, size=20).tolist()
        )
        for cuts in (
            range(0, samples, max(64, samples // 200)),
            [c for c in ragged if c < samples],
        ):
            if differs(output(signal_uv, cuts), whole_uv):
                return (
                    "the step depends on the size of the blocks. Keep its state, such as a "
                    "filter's, from one block to the next"
                )
    except DecoderError as error:
        return str(error)
    return None
