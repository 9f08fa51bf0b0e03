"""Finding a stretch of signal that occurs twice, in one recording or in two.

Each channel is described from each of its larger peaks on, by the signs of a narrow band. Peaks
move with the signal, so a description does not depend on where a file begins, nor on the channel's
name, scale or rounding. Sorting the descriptions then brings those that are alike together.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.drivers.recordings.recording import Recording
from somatwin.drivers.recordings.screening import screen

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
_LONGEST_PERIOD = 2000  # in samples
_JUDGED_FOR_S = 30

_Signs = NDArray[np.uint8]


class Place(NamedTuple):
    recording: Recording
    start_s: float


def find_copy(recordings: Sequence[Recording]) -> tuple[Place, Place] | None:
    """Two places at which the signal is the same, on at least one channel."""
    parts = [(n, *part) for n, one in enumerate(recordings) for part in _descriptions(one)]
    if not parts:
        return None
    files = np.concatenate([np.full(len(part[1]), part[0]) for part in parts])
    times_s, channels, signs = (np.concatenate([part[n] for part in parts]) for n in (1, 2, 3))
    # A channel of markers repeats with the order of the stimuli.
    no_eeg = cache(lambda file: screen(recordings[file], _compared(recordings[file])).not_eeg)
    generated: dict[tuple[int, int, float], bool] = {}
    matches: dict[tuple[int, int, int], list[tuple[float, float, int]]] = defaultdict(list)
    for one, other, errors in _alike(files, times_s, signs):
        first, second, time_s = recordings[files[one]], recordings[files[other]], times_s[one]
        if (place := (files[one], channels[one], time_s // _JUDGED_FOR_S)) not in generated:
            generated[place] = _is_generated(first, channels[one], time_s)
        if generated[place] or _compared(first)[channels[one]] in no_eeg(files[one]):
            continue
        found = matches[files[one], files[other], round((times_s[other] - time_s) / _SAME_LAG_S)]
        for earlier_s, again_s, its_errors in found:
            apart_s = _PEAK_REACH_S if max(errors, its_errors) <= _CLOSE else _SPAN_S
            if abs(time_s - earlier_s) >= apart_s:
                return Place(first, earlier_s), Place(second, again_s)
        found.append((float(time_s), float(times_s[other]), errors))
    return None


def _is_generated(recording: Recording, channel: int, start_s: float) -> bool:
    """Whether its steps recur exactly. The rounding of a test signal can look like noise."""
    start, length = round(start_s * recording.rate_hz), round(recording.rate_hz)
    (column,) = recording.columns([_compared(recording)[channel]])
    with np.errstate(all="ignore"):
        steps = np.diff(recording.read(start, start + 3 * length)[:, column])
        tolerance = 1e-4 * np.abs(steps).mean()
        lags = range(1, min(length, _LONGEST_PERIOD) + 1)
        return any((np.abs(steps[n:] - steps[:-n]) <= tolerance).mean() > 0.8 for n in lags)


def _compared(recording: Recording) -> tuple[str, ...]:
    return recording.eeg_channels or recording.channels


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


def _descriptions(recording: Recording) -> Iterator[tuple[Floats, Ints, _Signs]]:
    """Piece by piece: the peaks' times and channels, and the signs that follow each."""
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
        signs = np.packbits(waves * waves[:, :1] > 0, axis=1)
        yield (first + peaks[telling]) / rate_hz, rows[telling], signs
        held, first = held[:, ready:], first + ready


def _thinned(recording: Recording, step: int) -> Iterator[Floats]:
    """Sums of `step` samples, shape (channels, times). What is missing counts as 0."""
    names = _compared(recording)
    rest: Floats = np.empty((0, len(names)))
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
