"""The thresholds on an epoch's size, applied a second time with SciPy's filters."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy import signal

from somatwin.core.arrays import Floats, Ints
from somatwin.core.events import Rejection, Stimulus
from somatwin.core.messages import Command, Input, Samples
from somatwin.core.paradigms.base import Paradigm
from somatwin.core.signal.settings import Band, RejectionSettings
from somatwin.sim.world import World
from somatwin.studies.stress.invariants.epochs import BY_SIZE, OnOutcome

# This near a threshold, either verdict is right.
_LEEWAY = 0.01
_KEPT_MS = 60_000


class _FilteredChannels:
    def __init__(self, columns: Sequence[int], bands: Sequence[Band], rate_hz: float) -> None:
        self._columns = list(columns)
        self._sections = np.vstack([_butterworth(band, rate_hz) for band in bands])
        self._state: Floats | None = None
        self._pieces: deque[tuple[Ints, Floats]] = deque()

    def add(self, indexes: Ints, values_uv: Floats) -> None:
        own_uv = values_uv[:, self._columns].astype(np.float64)
        if self._state is None:
            self._state = np.multiply.outer(signal.sosfilt_zi(self._sections), own_uv[0])
        filtered, self._state = signal.sosfilt(self._sections, own_uv, axis=0, zi=self._state)
        self._pieces.append((indexes, filtered))

    def between(self, start: int, stop: int) -> Floats:
        """Shape (samples, channels), with zeros where none came."""
        window_uv = np.zeros((stop - start, len(self._columns)))
        for indexes, filtered in reversed(self._pieces):
            if indexes[-1] < start:
                break
            first, last = np.searchsorted(indexes, (start, stop))
            window_uv[indexes[first:last] - start] = filtered[first:last]
        return window_uv

    def forget_before(self, index: int) -> None:
        while self._pieces and self._pieces[0][0][-1] < index:
            self._pieces.popleft()


def _butterworth(band: Band, rate_hz: float) -> Floats:
    edges, kind = (
        ((band.low, band.high), "bandpass") if band.high < rate_hz / 2 else (band.low, "highpass")
    )
    return np.asarray(signal.butter(2, edges, kind, fs=rate_hz, output="sos"))


class RightSize(OnOutcome):
    NAME, CASES = "the thresholds alone reject by size", "epochs"

    def __init__(self, paradigm: Paradigm, world: World) -> None:
        super().__init__(paradigm, world)
        montage, rate_hz = paradigm.montage, self.amplifier.rate_hz
        bands = self.processing.eeg_band_hz, self.processing.blink_band_hz
        eeg = [montage.channels.index(name) for name in montage.eeg_channels]
        self._groups = [_FilteredChannels(eeg, bands[:1], rate_hz)]
        if montage.blink_channel:
            blink = [montage.channels.index(montage.blink_channel)]
            self._groups.append(_FilteredChannels(blink, bands, rate_hz))
        self._next_index = 0

    def see(self, item: Input | Command) -> None:
        if isinstance(item, Samples) and self.processing.reject:
            indexes = item.first_index + np.arange(len(item.values_uv))
            usable = (indexes >= self._next_index) & np.isfinite(item.values_uv).all(axis=1)
            self._next_index = max(self._next_index, item.first_index + len(indexes))
            for group in self._groups if usable.any() else ():
                group.add(indexes[usable], item.values_uv[usable])
        super().see(item)

    def check(self, stimulus: Stimulus, onset_index: int, rejection: Rejection | None) -> None:
        if rejection not in (None, *BY_SIZE):
            return
        allowed: set[Rejection | None] = {None}
        if reject := self.processing.reject:
            self.cases += 1
            eeg_uv, *blink_uv = (self._checked(one, onset_index, reject) for one in self._groups)
            allowed = {_verdict(eeg_uv, blink_uv, reject, 1 + way * _LEEWAY) for way in (-1, 0, 1)}
        self.require(
            rejection in allowed,
            f"stimulus {stimulus.id} went as {rejection or 'clean'}, but is "
            + " or ".join(sorted(one or "clean" for one in allowed)),
        )

    def _checked(self, group: _FilteredChannels, onset: int, reject: RejectionSettings) -> Floats:
        epoch = self.processing.epoch_ms
        lead = -self.samples(epoch.start)
        group.forget_before(onset - self.samples(_KEPT_MS))
        window_uv = group.between(onset - lead, onset + self.samples(epoch.end))
        if lead and not self.processing.ONGOING:
            window_uv -= np.median(window_uv[:lead], axis=0)
        return window_uv[lead + self.samples(reject.after_ms) :]


def _verdict(
    eeg_uv: Floats, blink_uv: Sequence[Floats], reject: RejectionSettings, gain: float
) -> Rejection | None:
    if gain * np.abs(blink_uv).max(initial=0) > reject.blink_uv:
        return Rejection.BLINK
    if gain * np.abs(eeg_uv).max() > reject.eeg_uv:
        return Rejection.AMPLITUDE
    return Rejection.FLAT if gain * np.ptp(eeg_uv, axis=0).min() < reject.flat_uv else None
