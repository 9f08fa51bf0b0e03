"""Offline cleaning: Infomax ICA, less what ICLabel takes for eye or muscle.

Bell and Sejnowski (1995), through MNE; Pion-Tonachini et al. (2019), through mne-icalabel.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from somatwin.core.arrays import Floats, Ints
from somatwin.core.errors import InputError
from somatwin.drivers.libraries import hushed, library_of_extra
from somatwin.drivers.recordings.markers import channel_key, listing
from somatwin.paradigms._speller.letters import Letter

_SURE = 0.9
_ARTIFACTS = {1: "muscle", 2: "eye"}
"""By their columns in ICLabel's output."""
_ICLABEL_BAND_HZ = (1, 100)
_ICLABEL_RATE_HZ = 256
# MNE's default measures each source's kurtosis after every small block, which takes minutes.
_INFOMAX = {"extended": True, "ext_blocks": 50}
_MIN_CHANNELS = 4
_MIN_SECONDS, _MAX_SECONDS = 20, 300


class Cleaner(NamedTuple):
    matrix: Floats
    """Shape (channels, channels). It keeps the recording's reference."""
    dropped: list[str]


class CrossedIca:
    """Two decompositions, of the earlier and the later letters. Each serves to test the others."""

    def __init__(self, letters: Sequence[Letter], channels: Sequence[str], middle: int) -> None:
        """`middle` is the first of the later letters, and must start a fold."""
        self._middle = middle
        self.cleaners = [
            fit_cleaner(half, channels) for half in (letters[:middle], letters[middle:])
        ]

    def __call__(self, held_out: Ints) -> Floats:
        return self.cleaners[int(held_out[0] < self._middle)].matrix


def fit_cleaner(letters: Sequence[Letter], channels: Sequence[str]) -> Cleaner:
    iclabel = library_of_extra("deep", "mne_icalabel.iclabel", "ICA cleaning")
    library_of_extra("deep", "torch", "ICA cleaning")
    from mne.preprocessing import ICA

    with hushed():
        raw = _as_raw(letters, channels)
        # ICLabel learnt from extended Infomax on an average reference.
        averaged = raw.copy().set_eeg_reference("average")
        rank = np.linalg.matrix_rank(np.cov(averaged.get_data()), rtol=1e-9)
        ica = ICA(
            int(rank), method="infomax", fit_params=dict(_INFOMAX), max_iter=200, random_state=0
        )
        ica.fit(averaged, decim=2)
        ratings = iclabel.iclabel_label_components(averaged, ica, backend="torch")
        sources, signal = ica.get_sources(averaged).get_data(), raw.get_data()
    found = np.argwhere(ratings > _SURE).tolist()
    dropped = {component: _ARTIFACTS[kind] for component, kind in found if kind in _ARTIFACTS}
    return Cleaner(without_sources(signal, sources[list(dropped)]), list(dropped.values()))


def without_sources(signal: Floats, sources: Floats) -> Floats:
    """The spatial filter that takes from `signal` all that goes with `sources`, mixtures of it."""
    signal, sources = (one - one.mean(axis=1, keepdims=True) for one in (signal, sources))
    patterns, filters = signal @ np.linalg.pinv(sources), sources @ np.linalg.pinv(signal)
    return np.asarray(np.eye(len(signal)) - patterns @ filters)


def _as_raw(letters: Sequence[Letter], channels: Sequence[str]) -> Any:
    import mne

    layout = mne.channels.make_standard_montage("spherical_1005")
    names = {name.casefold(): name for name in layout.ch_names}
    unknown = [name for name in channels if channel_key(name) not in names]
    if unknown or len(channels) < _MIN_CHANNELS:
        raise InputError(
            f"ICLabel needs at least {_MIN_CHANNELS} channels with 10-05 names, which "
            f"{listing(unknown or channels)} are not. Choose others with --channels."
        )
    rate_hz = letters[0].recording.rate_hz
    low_hz, high_hz = _ICLABEL_BAND_HZ
    info = mne.create_info([names[channel_key(name)] for name in channels], rate_hz, "eeg")
    # Each stretch is filtered by itself, for they do not follow each other.
    raw = mne.concatenate_raws(
        [mne.io.RawArray(1e-6 * s.T, info) for s in _signal(letters, channels)]
    )
    raw.set_montage(layout).filter(low_hz, high_hz if high_hz < 0.45 * rate_hz else None)
    return raw.resample(_ICLABEL_RATE_HZ) if rate_hz > _ICLABEL_RATE_HZ else raw


def _signal(letters: Sequence[Letter], channels: Sequence[str]) -> list[Floats]:
    """That of the first letters which lost no samples."""
    stretches, seconds = [], 0.0
    for letter in letters:
        recording, start, stop = letter.recording, letter.onsets[0], letter.onsets[-1]
        values_uv = recording.read(start, stop)[:, recording.columns(channels)]
        has_gap = any(gap.start < stop and start < gap.stop for gap in recording.gaps)
        if not has_gap and np.isfinite(values_uv).all():
            stretches.append(values_uv)
            seconds += len(values_uv) / recording.rate_hz
        if seconds >= _MAX_SECONDS:
            break
    if seconds < _MIN_SECONDS:
        raise InputError(
            f"ICA needs {_MIN_SECONDS} s of letters without lost samples in each half of the "
            f"recording, and one has {seconds:.0f} s."
        )
    return stretches
