"""Causal IIR filters that carry their state from one block to the next."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import signal

from somatwin.core.arrays import Floats
from somatwin.core.errors import MisuseError
from somatwin.core.signal.biquads import LANES, aligned, filter_rows

_PASS_THROUGH = np.array([[1.0, 0, 0, 1, 0, 0]])


def butterworth(low_hz: float | None, high_hz: float, rate_hz: float, order: int = 2) -> Floats:
    """Second-order sections, shape (sections, 6). A cut-off beyond Nyquist leaves the top open."""
    return _designed(low_hz, high_hz, rate_hz, order).copy()


@lru_cache  # every channel and every burst of muscle noise asks for the same few
def _designed(low_hz: float | None, high_hz: float, rate_hz: float, order: int) -> Floats:
    top_open = high_hz >= rate_hz / 2
    if low_hz is None and top_open:
        return _PASS_THROUGH
    if low_hz is None:
        kind, edges = "lowpass", np.array(high_hz)
    elif top_open:
        kind, edges = "highpass", np.array(low_hz)
    else:
        kind, edges = "bandpass", np.array([low_hz, high_hz])
    return np.asarray(signal.butter(order, edges, kind, fs=rate_hz, output="sos"))


def peak_delay(sections: Floats) -> int:
    """By how many samples a filter delays the peak of a short pulse."""
    return int(np.argmax(np.abs(signal.sosfilt(sections, signal.unit_impulse(1024)))))


class FilterBank:
    """One cascade of sections for each channel. Any cutting of the input gives the same bits."""

    def __init__(self, cascades: Sequence[Floats], *, start_settled: bool = True) -> None:
        """With `start_settled`, the first sample counts as an offset that was always there."""
        depth = max(len(cascade) for cascade in cascades)
        self._cascades = [np.vstack([c, *[_PASS_THROUGH] * (depth - len(c))]) for c in cascades]
        self._coefficients = _in_lanes(self._cascades)
        self._state = _in_lanes([np.zeros((depth, 2))] * len(cascades))
        self._unsettled = start_settled

    def __call__(self, values: Floats) -> Floats:
        """Filter the next samples, shape (samples, channels), into a new float64 array."""
        if values.shape[1:] != (len(self._cascades),):
            raise MisuseError(f"expected {len(self._cascades)} channels, got shape {values.shape}")
        if self._unsettled and len(values):
            self._unsettled = False
            offsets = zip(self._cascades, values[0].tolist(), strict=True)
            self._state = _in_lanes([signal.sosfilt_zi(c) * offset for c, offset in offsets])
        return filter_rows(self._coefficients, self._state, values)


def _in_lanes(by_channel: Sequence[Floats]) -> Floats:
    """From one (sections, n) array for each channel to shape (groups, sections, n, LANES)."""
    spare = [np.zeros_like(by_channel[0])] * (-len(by_channel) % LANES)
    grouped = np.reshape([*by_channel, *spare], (-1, LANES, *by_channel[0].shape))
    return aligned(np.moveaxis(grouped, 1, -1))
