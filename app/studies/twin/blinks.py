"""Finding a recording's blinks, and taking them out."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, stats

from somatwin.core.arrays import Floats
from somatwin.drivers.recordings.markers import channel_key
from somatwin.sim.measured import WAVE_RATE_HZ, wave_basis
from somatwin.studies.twin.eeg import Eeg

_BEFORE_PEAK_S = 0.3
_LENGTH_S = 1
_WIDTHS_S = np.array([0.05, 0.4])
_LEAST_SDS = 4
_LEAST_UV = 40
_LEAST_COUNT = 3


@dataclass(frozen=True, slots=True, eq=False)
class Blinks:
    channel: str
    count: int
    per_minute: float
    peak_uv: float
    shape: Floats
    """At `WAVE_RATE_HZ`, with a peak of 1."""
    weights: Floats


def eye_channel(channels: tuple[str, ...]) -> str | None:
    near = (name for row in ("fp", "af") for name in channels if channel_key(name).startswith(row))
    return next(near, None)


def separate_blinks(eeg: Eeg) -> tuple[Blinks | None, Eeg]:
    """The mean blink, if there are enough to tell, and the signal without the blinks."""
    if (channel := eye_channel(eeg.channels)) is None:
        return None, eeg
    column = eeg.channels.index(channel)
    basis = wave_basis(_LENGTH_S * WAVE_RATE_HZ + 1, eeg.rate_hz)
    spans = _find(eeg, column, len(basis))
    if len(spans) < _LEAST_COUNT:
        return None, eeg
    blinks_uv = np.array([_on_level_ground(eeg.values_uv[span]) for span in spans])
    mean_uv = blinks_uv.mean(axis=0)
    shape = np.linalg.lstsq(basis, mean_uv[:, column])[0]
    shape *= signal.windows.tukey(len(shape), 0.2)
    shape /= shape[round(_BEFORE_PEAK_S * WAVE_RATE_HZ)]
    wave = basis @ shape
    sizes_uv = blinks_uv[:, :, column] @ wave / (wave @ wave)
    weights = wave @ mean_uv / (wave @ wave) / abs(sizes_uv.mean())
    found_uv = np.zeros_like(eeg.values_uv)
    for span, size_uv in zip(spans, sizes_uv, strict=True):
        found_uv[span] += np.outer(size_uv * weights[column] * wave, weights)
    per_minute = 60 * len(spans) / eeg.usable_s
    blinks = Blinks(channel, len(spans), per_minute, abs(sizes_uv.mean()), shape, weights)
    return blinks, eeg.minus(found_uv)


def _find(eeg: Eeg, column: int, length: int) -> list[slice]:
    trace_uv = eeg.band(1, 10)[:, column]
    # Which way a blink points depends on the reference.
    trace_uv *= np.sign(stats.skew(trace_uv))
    least_uv = max(_LEAST_UV, _LEAST_SDS * stats.median_abs_deviation(trace_uv, scale="normal"))
    peaks, _ = signal.find_peaks(
        trace_uv, least_uv, distance=_BEFORE_PEAK_S * eeg.rate_hz, width=_WIDTHS_S * eeg.rate_hz
    )
    starts = peaks - round(_BEFORE_PEAK_S * eeg.rate_hz)
    spans = (slice(start, start + length) for start in starts if start >= 0)
    return [span for span in spans if eeg.usable[span].sum() == length]


def _on_level_ground(values_uv: Floats) -> Floats:
    """Less the line between its two ends."""
    edge = len(values_uv) // 10
    ends_uv = values_uv[:edge].mean(axis=0), values_uv[-edge:].mean(axis=0)
    return np.asarray(values_uv - np.linspace(*ends_uv, len(values_uv)))
