"""One pass over a signal, for what would spoil an analysis without showing."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.drivers.recordings.markers import listing
from somatwin.drivers.recordings.recording import Recording
from somatwin.drivers.units import microvolts_in

# Wide enough for any scalp EEG, and narrow enough to catch a factor of 1000 either way.
PLAUSIBLE_UV = (0.3, 1000)
_MOST_MISSING = 0.5
# Rounding to the file's resolution leaves a little of the mean of average-referenced channels.
_AVERAGE_REFERENCE_RATIO = 0.01


@dataclass(frozen=True, slots=True)
class Screening:
    amplitudes_uv: dict[str, float | None]
    """Each channel's median SD over seconds, which ignores offsets and rare artifacts."""
    unusable: dict[str, str]
    """The channels that add nothing to an analysis, and why."""
    warnings: tuple[str, ...]


def screen(recording: Recording, names: Sequence[str]) -> Screening:
    """Look at the channels called `names`, which are taken to be EEG."""
    if not names:
        return Screening({}, {}, (f"{recording.path}: no channel looks like EEG",))
    survey = _Survey(len(names), round(recording.rate_hz))
    with warnings.catch_warnings(action="ignore"):  # numpy's, on channels without a number
        for _, values_uv in recording.chunks(names):
            survey.add(values_uv)
        *sizes_uv, common_uv = np.nanmedian(np.concatenate(survey.deviations_uv), axis=0).tolist()
    amplitudes = {n: s if np.isfinite(s) else None for n, s in zip(names, sizes_uv, strict=True)}
    missing = survey.missing - survey.missing.min(initial=_gap_samples(recording))
    unusable = _unusable(names, survey, missing / recording.samples)
    notes = [
        f"{reason}: {listing(name for name in unusable if unusable[name] == reason)}"
        for reason in dict.fromkeys(unusable.values())
    ]
    if holed := [
        f"{n} ({m})" for n, m in zip(names, missing, strict=True) if m and n not in unusable
    ]:
        notes.append(f"samples that are not numbers: {listing(holed)}")
    if recording.gaps:
        notes.append(f"interruptions of the signal: {len(recording.gaps)}")
    usable_uv = [size for name, size in amplitudes.items() if size and name not in unusable]
    if usable_uv:
        typical_uv = float(np.median(usable_uv))
        notes += _unit_notes(recording, names, typical_uv)
        if len(usable_uv) > 1 and common_uv < _AVERAGE_REFERENCE_RATIO * typical_uv:
            notes.append(
                "the channels sum to zero (average reference), so one of them is redundant"
            )
    return Screening(amplitudes, unusable, tuple(f"{recording.path}: {note}" for note in notes))


class _Survey:
    def __init__(self, channels: int, second: int) -> None:
        self._second = max(2, second)
        self.missing = np.zeros(channels, np.int64)
        self.lows, self.highs = np.full(channels, np.inf), np.full(channels, -np.inf)
        self.hashes = [hashlib.sha256() for _ in range(channels)]
        self.deviations_uv: list[Floats] = []
        """Shape (seconds, channels + 1); the last column is for the mean of the channels."""

    def add(self, values_uv: Floats) -> None:
        traces = np.vstack([values_uv.T, values_uv.mean(axis=1)])
        traces[np.isinf(traces)] = np.nan
        self.missing += np.isnan(traces[:-1]).sum(axis=1)
        self.lows = np.fmin(self.lows, np.fmin.reduce(traces[:-1], axis=1))
        self.highs = np.fmax(self.highs, np.fmax.reduce(traces[:-1], axis=1))
        for digest, trace in zip(self.hashes, traces, strict=False):
            digest.update(trace.tobytes())
        length = min(self._second, len(values_uv))
        seconds = traces[:, : len(values_uv) // length * length].reshape(len(traces), -1, length)
        self.deviations_uv.append(seconds.std(axis=2).T)


def _gap_samples(recording: Recording) -> int:
    return sum(len(range(gap.start, min(gap.stop, recording.samples))) for gap in recording.gaps)


def _unusable(names: Sequence[str], survey: _Survey, missing_shares: Floats) -> dict[str, str]:
    reasons, originals = {}, dict[bytes, str]()
    for column, name in enumerate(names):
        original = originals.setdefault(survey.hashes[column].digest(), name)
        if missing_shares[column] > _MOST_MISSING:
            reasons[name] = "mostly without numbers"
        elif survey.lows[column] >= survey.highs[column]:
            reasons[name] = "flat"
        elif original != name:
            reasons[name] = f"a copy of {original}"
    return reasons


def _unit_notes(recording: Recording, names: Sequence[str], typical_uv: float) -> list[str]:
    units = [recording.units[column] for column in recording.columns(names)]
    unknown = [unit for unit in units if microvolts_in(unit) is None]
    low_uv, high_uv = PLAUSIBLE_UV
    if not low_uv <= typical_uv <= high_uv:
        taken = "µV, for want of a known unit" if unknown else units[0]
        return [
            f"an amplitude of {typical_uv:.2g} µV is implausible for EEG, which has about 5 to "
            f"100. The numbers were taken as {taken}; if that is wrong, give their unit with "
            "--unit. Until then, figures and thresholds in µV mean nothing"
        ]
    if not unknown:
        return []
    problem = f"the unit {unknown[0]!r} is unknown" if unknown[0] else "it states no unit"
    return [f"{problem}, so µV was assumed (--unit overrides this)"]
