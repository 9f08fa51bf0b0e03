"""Finding a stretch of signal that occurs twice, in one recording or in two.

Each channel is described from each of its larger peaks on, by the signs of a narrow band. Peaks
move with the signal, so a description does not depend on where a file begins, nor on the channel's
name, scale or rounding. Sorting the descriptions then brings those that are alike together.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.drivers.recordings.recording import Recording

# Means over this long hold no mains hum, which two different recordings could share.
_MEAN_S = 0.1
_SIGNS, _SIGN_STEP_S = 128, 0.05
_SPAN_S = _SIGNS * _SIGN_STEP_S
_PEAK_REACH_S = 0.5
_FINE_ENOUGH_HZ = 240
_LEAST_RATE_HZ = 1 / _SIGN_STEP_S
# How many signs may differ. So near a match can be chance once, but not twice at one distance.
_NEAR, _CLOSE = 12, 4
_KEY_BYTES = 3
_SAME_LAG_S = 0.25
_LEAST_SIGN_CHANGES = 24
# Below this lag, in signs, the band's own shape makes any signal resemble itself.
_LEAST_PERIOD = 5
_PERIODIC_CORRELATION = 0.6

_Signs = NDArray[np.uint8]


class Place(NamedTuple):
    recording: Recording
    start_s: float


def find_copy(recordings: Sequence[Recording]) -> tuple[Place, Place] | None:
    """Two places from which on the signal is the same, on at least one channel."""
    parts = [(n, *part) for n, one in enumerate(recordings) for part in _descriptions(one)]
    if not parts:
        return None
    files = np.concatenate([np.full(len(times_s), number) for number, times_s, _ in parts])
    times_s = np.concatenate([times_s for _, times_s, _ in parts])
    signs = np.concatenate([signs for _, _, signs in parts])
    matches: dict[tuple[int, int, int], list[tuple[float, float, int]]] = defaultdict(list)
    for one, other, errors in _alike(files, times_s, signs):
        lag = round((times_s[other] - times_s[one]) / _SAME_LAG_S)
        matches[files[one], files[other], lag].append((times_s[one], times_s[other], errors))
    for (first, second, _), found in sorted(matches.items(), key=lambda item: -len(item[1])):
        close_s = [time_s for time_s, _, errors in found if errors <= _CLOSE]
        (start_s, again_s, _), (last_s, _, _) = min(found), max(found)
        if last_s - start_s >= _SPAN_S or (close_s and np.ptp(close_s) >= _PEAK_REACH_S):
            return Place(recordings[first], start_s), Place(recordings[second], again_s)
    return None


def _alike(files: Ints, times_s: Floats, signs: _Signs) -> Iterator[tuple[int, int, int]]:
    """Pairs of descriptions, the earlier first, and in how many signs they differ."""
    for start in range(0, signs.shape[1] - _KEY_BYTES + 1, _KEY_BYTES):
        order = np.lexsort((times_s, files, *signs[:, start : start + _KEY_BYTES].T))
        ones, others = order[:-1], order[1:]
        errors = np.unpackbits(signs[ones] ^ signs[others], axis=1).sum(axis=1)
        # Neighbouring electrodes are alike at the same moment.
        later = np.where(
            files[ones] == files[others],
            times_s[others] - times_s[ones] > _SPAN_S / 2,
            files[ones] < files[others],
        )
        kept = later & (errors <= _NEAR)
        yield from zip(ones[kept], others[kept], errors[kept], strict=True)


def _descriptions(recording: Recording) -> Iterator[tuple[Floats, _Signs]]:
    """Piece by piece: the times of the peaks on all channels, and the signs that follow each."""
    if recording.rate_hz < _LEAST_RATE_HZ:
        return
    step = max(1, int(recording.rate_hz // _FINE_ENOUGH_HZ))
    rate_hz = recording.rate_hz / step
    offsets = np.round(np.arange(_SIGNS) * _SIGN_STEP_S * rate_hz).astype(int)
    width, reach = round(_MEAN_S * rate_hz), round(_PEAK_REACH_S * rate_hz)
    overlap, first = reach + offsets[-1] + 3 * width, 0
    held = None
    for piece in _thinned(recording, step):
        held = piece if held is None else np.hstack([held, piece])
        if (ready := held.shape[1] - overlap) <= reach:
            continue
        band, floor = _band(held, width)
        size = np.abs(band)
        is_peak = (size == maximum_filter1d(size, 2 * reach + 1)) & (size > floor)
        rows, peaks = np.nonzero(is_peak[:, reach : ready + reach])
        peaks += reach
        waves = band[rows[:, np.newaxis], peaks[:, np.newaxis] + offsets]
        telling = _is_telling(waves, floor[rows])
        waves = waves[telling]
        yield (first + peaks[telling]) / rate_hz, np.packbits(waves * waves[:, :1] > 0, axis=1)
        held, first = held[:, ready:], first + ready


def _thinned(recording: Recording, step: int) -> Iterator[Floats]:
    """Sums of `step` samples, shape (channels, times). What is missing counts as 0."""
    names = recording.eeg_channels or recording.channels
    rest = np.empty((0, len(names)))
    for _, values in recording.chunks(names):
        values = np.concatenate([rest, values])
        whole = len(values) // step * step
        with np.errstate(all="ignore"):
            sums = values[:whole].reshape(-1, step, len(names)).sum(axis=1)
        rest = values[whole:]
        yield np.ascontiguousarray(np.where(np.abs(sums) < 1e100, sums, 0).T)


def _band(values: Floats, width: int) -> tuple[Floats, Floats]:
    """Second differences of running means, as two recordings may well drift alike.

    With them, for each channel, the size below which they are only the rounding of hum or offset.
    """
    sums = np.cumsum(values, axis=1)
    for _ in range(3):
        sums = sums[:, width:] - sums[:, :-width]
    jitter = np.abs(np.diff(values)).mean(axis=1, keepdims=True)
    return sums / width, 0.01 * jitter + 1e-9 * np.abs(values).max(axis=1, keepdims=True)


def _is_telling(waves: Floats, floor: Floats) -> Bools:
    """Flat, smooth and periodic stretches are alike without being copies."""
    signs = np.sign(waves) * (np.abs(waves) > floor)
    is_lively = (signs != 0).mean(axis=1) > 0.75
    is_lively &= (signs[:, 1:] * signs[:, :-1] < 0).sum(axis=1) >= _LEAST_SIGN_CHANGES
    waves = waves / np.abs(waves[:, :1])
    products = fft.irfft(np.abs(fft.rfft(waves, 2 * _SIGNS)) ** 2)
    lags = np.arange(_LEAST_PERIOD, _SIGNS // 2 + 1)
    correlations = products[:, lags] / products[:, :1] * _SIGNS / (_SIGNS - lags)
    return np.asarray(is_lively & (np.abs(correlations).max(axis=1) < _PERIODIC_CORRELATION))
