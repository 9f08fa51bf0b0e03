"""One person's recordings as one signal, and the stretches that can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import signal

from somatwin.analysis.epochs import bridged_columns
from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.core.errors import InputError
from somatwin.core.signal.filters import butterworth
from somatwin.drivers.recordings.recording import Recording

SEGMENT_S = 4
_MAX_VALUES = 50_000_000
# A second is disturbed if a channel's RMS is this many times its median.
_DISTURBED_RATIO = 5
_PAUSE_IN_INTERVALS = 1.25


@dataclass(frozen=True, slots=True, eq=False)
class Eeg:
    channels: tuple[str, ...]
    rate_hz: float
    values_uv: Floats
    """Shape (samples, channels), as if the files followed each other."""
    usable: Bools
    """For each sample."""

    @property
    def usable_s(self) -> float:
        return int(self.usable.sum()) / self.rate_hz

    def band(self, low_hz: float, high_hz: float, order: int = 2) -> Floats:
        """Filtered without a shift in time."""
        sections = butterworth(low_hz, high_hz, self.rate_hz, order)
        # The default padding would turn hum at either end into a step.
        pad = min(round(SEGMENT_S * self.rate_hz), len(self.usable) - 1)
        return np.asarray(signal.sosfiltfilt(sections, self.values_uv, 0, "even", pad))

    def minus(self, part_uv: Floats) -> Self:
        return replace(self, values_uv=self.values_uv - part_uv)

    def around(self, onsets: Ints) -> Self:
        """Without the pauses between trains of stimuli, in which people blink and move.

        Trains that are too short for a spectrum keep their pauses.
        """
        reach = max(self.rate_hz, float(np.median(np.diff(onsets, prepend=0))))
        near = np.zeros_like(self.usable)
        for onset in onsets:
            near[onset : onset + round(_PAUSE_IN_INTERVALS * reach)] = True
        trains = replace(self, usable=self.usable & near)
        return trains if trains.segments() else self

    def undisturbed(self) -> Self:
        """Without the seconds in which an electrode moved or an amplifier settled."""
        starts = np.arange(0, len(self.usable), round(self.rate_hz))
        lengths = np.diff(starts, append=len(self.usable))
        powers = np.add.reduceat(self.band(0.5, 40) ** 2, starts) / lengths[:, np.newaxis]
        calm = (powers <= _DISTURBED_RATIO**2 * np.median(powers, axis=0)).all(axis=1)
        return replace(self, usable=self.usable & np.repeat(calm, lengths))

    def segments(self) -> list[slice]:
        """The usable stretches of `SEGMENT_S`, which overlap."""
        length = round(SEGMENT_S * self.rate_hz)
        starts = range(0, len(self.usable) - length + 1, length // 4)
        return [part for s in starts if self.usable[part := slice(s, s + length)].all()]


def join(recordings: Sequence[Recording], channels: tuple[str, ...]) -> Eeg:
    rate_hz, samples = recordings[0].rate_hz, sum(one.samples for one in recordings)
    if samples * len(channels) > _MAX_VALUES:
        raise InputError(
            f"{samples / rate_hz / 60:.0f} min of {len(channels)} channels at {rate_hz:g} Hz are "
            f"too many: the limit is {_MAX_VALUES / len(channels) / rate_hz / 60:.0f} min. Give "
            "fewer files or --channels."
        )
    if samples < SEGMENT_S * rate_hz:
        raise InputError(
            f"{recordings[0].path}: it lasts {samples / rate_hz:.1f} s, and a spectrum needs at "
            f"least {SEGMENT_S}. A minute or more is best."
        )
    files = [np.concatenate([part for _, part in one.chunks(channels)]) for one in recordings]
    usable = np.concatenate([np.isfinite(file).all(axis=1) for file in files])
    usable[np.cumsum([len(file) for file in files])[:-1]] = False  # no segment may span two files
    files = [_levelled(bridged_columns(f), one) for f, one in zip(files, recordings, strict=True)]
    values_uv = np.concatenate([file - np.median(file, axis=0) for file in files])
    return Eeg(channels, rate_hz, values_uv, usable)


def _levelled(values_uv: Floats, recording: Recording) -> Floats:
    """Unfiltered epochs each have an offset of their own, which would make a step at every seam."""
    if recording.epoched is None:
        return values_uv
    epochs_uv = values_uv.reshape(-1, recording.epoched.length, values_uv.shape[1])
    offsets_uv = epochs_uv.mean(axis=1, keepdims=True)
    drifts = offsets_uv.std(axis=0) > np.median(epochs_uv.std(axis=1), axis=0)
    return np.asarray(epochs_uv - offsets_uv * drifts).reshape(values_uv.shape)
