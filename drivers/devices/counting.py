"""Giving samples their indexes, so that lost ones leave a gap."""

import math
from itertools import pairwise

import numpy as np

from somatwin.core.arrays import Floats, Ints
from somatwin.core.session.messages import Samples
from somatwin.drivers.devices.base import DeviceError

_LONGEST_WRAP = 2**32


class CounterIndexer:
    """From a channel that rises by 1 with each sample, wherever it starts.

    Without a `wrap`, that is the least power of two or ten that fits the counter's first fall.
    """

    def __init__(self, wrap: int | None = None) -> None:
        self.wrap = wrap
        self._last_count: float | None = None
        self._last_index = -1

    def __call__(self, counts: Floats) -> Ints:
        before = counts[0] - 1 if self._last_count is None else self._last_count
        steps = np.diff(counts.astype(np.float64), prepend=before)
        if self.wrap is None and len(falls := np.flatnonzero(steps < 0)):
            self.wrap = _wrap_at(max(2, counts[falls[0]] - steps[falls[0]]))
        steps %= (wrap := self.wrap or _LONGEST_WRAP)
        sound = (steps == np.rint(steps)) & (steps >= 1) & (steps < wrap / 2)
        if not sound.all():
            wrong = int(np.argmin(sound))
            raise DeviceError(
                f"the amplifier's counter went from {counts[wrong - 1] if wrong else before:.7g} "
                f"to {counts[wrong]:.7g}, so samples can no longer be placed in time"
            )
        indexes = self._last_index + np.cumsum(steps.astype(np.int64))
        self._last_count, self._last_index = float(counts[-1]), int(indexes[-1])
        return indexes


def _wrap_at(top: float) -> int | None:
    """None if the counter fell far short of any, as when it is reset."""
    wrap = min(
        base ** math.ceil(math.log(min(top, _LONGEST_WRAP), base) - 1e-9) for base in (2, 10)
    )
    return int(wrap) if top > 0.75 * wrap else None


class StampIndexer:
    """From time stamps in seconds. A loss shorter than `tolerance_s` passes for jitter.

    After a jump, samples may be late rather than lost, as when a burst is stamped on arrival. They
    are held back until the stamps have caught up, or run on for `tolerance_s` without doing so.
    """

    def __init__(self, rate_hz: float, tolerance_s: float) -> None:
        self._rate_hz, self._tolerance = rate_hz, tolerance_s * rate_hz
        self._last_lag: float | None = None
        self._seen = self._lost = 0
        self._held: Floats = np.empty((2, 0))

    def __call__(self, stamps_s: Floats, counted: Ints | None = None, turn: int = 1) -> Ints:
        """The indexes of the samples that are settled, beginning with those that were held.

        With a counter, `counted` are its indexes, and only whole turns of it can be lost unseen.
        """
        new = self._seen + np.arange(len(stamps_s)) if counted is None else counted
        self._seen += len(stamps_s)
        periods, numbers = held = np.hstack([self._held, [stamps_s * self._rate_hz, new]])
        lags, lost, stop = periods - numbers, np.full(len(numbers), self._lost), len(numbers)
        befores = np.concatenate([lags[:1] if self._last_lag is None else [self._last_lag], lags])
        least, settled = max(self._tolerance, turn / 2), 0
        for jump in np.flatnonzero(np.diff(befores) > least).tolist():
            if jump < settled:
                continue
            late = lags[jump:] - befores[jump]
            if (is_back := late <= least).any():
                settled = jump + int(is_back.argmax())
            elif (has_run_on := periods[jump:] >= periods[jump] + self._tolerance).any():
                settled = jump + max(1, int(has_run_on.argmax()))
                lost[jump:] += turn * round(late[: settled - jump].min() / turn)
            else:
                stop = jump
                break
        self._held = held[:, stop:]
        if stop:
            self._last_lag, self._lost = float(lags[stop - 1]), int(lost[stop - 1])
        return np.asarray(numbers[:stop].astype(np.int64) + lost[:stop])


def unbroken_stretches(time_ns: int, indexes: Ints, values_uv: Floats) -> list[Samples]:
    """Cut a block, shape (samples, channels), wherever its indexes jump."""
    cuts = [0, *(np.flatnonzero(np.diff(indexes) != 1) + 1), len(indexes)]
    return [
        Samples.from_block(time_ns, int(indexes[start]), values_uv[start:stop])
        for start, stop in pairwise(cuts)
        if start < stop
    ]
