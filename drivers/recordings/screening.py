"""One pass over a signal, for what would spoil an analysis without showing."""

import hashlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.stats import rankdata

from somatwin.core.arrays import Bools, Floats, Ints
from somatwin.drivers.recordings.markers import Marker, listing
from somatwin.drivers.recordings.recording import Recording, notes_on
from somatwin.drivers.recordings.roles import Role
from somatwin.drivers.units import microvolts_in

# Wide enough for any scalp EEG, and narrow enough to catch a factor of 1000 either way.
PLAUSIBLE_UV = (0.3, 1000)
_MOST_MISSING = 0.5
_LEAST_NOTED_SHARE = 0.02
# Rounding to the file's resolution leaves a little of the mean of average-referenced channels.
_AVERAGE_REFERENCE_RATIO = 0.01
_LEAST_SAMPLES_TO_JUDGE = 200
_STEADY_SHARE = 0.8
# EEG that moves at all moves in this many steps running. A label jumps and stays.
_LIVELY_STEPS = 5
_FAINT_RATIO = 30
# No brain tells one stimulus from another so soon, and so surely in every single trial.
_MIRROR_S, _MIRROR_IN_SDS = 0.04, 4
_MIRROR_AUC, _MIRROR_REST = 0.98, 0.05
_LEAST_EVENTS, _MOST_EVENTS, _LEAST_PAIRS = 8, 400, 400


@dataclass(frozen=True, slots=True)
class Screening:
    amplitudes_uv: dict[str, float | None]
    """Each channel's median SD over seconds, which ignores offsets and rare artifacts."""
    unusable: dict[str, str]
    """The channels that add nothing to an analysis, and why."""
    warnings: tuple[str, ...]
    not_eeg: dict[str, Role] = field(default_factory=dict)
    """The channels that behave as something else. They are in nothing above but the warnings."""


def screen(
    recording: Recording,
    names: Sequence[str],
    labels: Sequence[Marker] | None = None,
    *,
    is_chosen: bool = False,
) -> Screening:
    """Look at the channels called `names`, which are taken to be EEG.

    `labels` are the events that a decoder is to tell apart, if not all. A channel that `is_chosen`
    by the user stays, whatever it behaves like.
    """
    if not names:
        return Screening({}, {}, (f"{recording.path}: no channel looks like EEG",))
    survey = _Survey(len(names), round(recording.rate_hz))
    with warnings.catch_warnings(action="ignore"):  # numpy's, on channels without a number
        for _, values_uv in recording.chunks(names):
            survey.add(values_uv)
        deviations_uv = np.concatenate(survey.deviations_uv)
        *sizes_uv, common_uv = np.nanmedian(deviations_uv, axis=0).tolist()
        labellings = (recording.markers, labels or ())
        mirrors = [name for own in labellings for name in _mirrors(recording, names, own)]
    amplitudes = {n: s if np.isfinite(s) else None for n, s in zip(names, sizes_uv, strict=True)}
    strangers, notes = _strangers(names, survey, sizes_uv), []
    if len({*mirrors} - {*strangers}) < 2 or {*mirrors, *strangers} < {*names}:
        strangers |= dict.fromkeys(mirrors, (Role.MARKER, "it mirrors the events' labels"))
    else:
        notes.append(
            f"every channel tells the events apart within {1000 * _MIRROR_S:.0f} ms, as when the "
            "trigger or the stimulus leaks into the EEG. A score would then not be the brain's"
        )
    for name, (role, why) in strangers.items():
        fate = "a score with it may be false" if is_chosen else "it does not count as EEG"
        hint = f" (--events {name} takes the events from it)" * (
            role is Role.MARKER and not recording.markers
        )
        notes.append(f"{name} looks like no EEG, as {why}, so {fate}{hint}")
    not_eeg = {} if is_chosen else {name: role for name, (role, _) in strangers.items()}
    missing = survey.missing - survey.missing.min(initial=_gap_samples(recording))
    unusable = _unusable(names, survey, missing / recording.samples, skipped=set(strangers))
    notes += [
        f"{reason}: {listing(name for name in unusable if unusable[name] == reason)}"
        for reason in dict.fromkeys(unusable.values())
    ]
    usable = {n: name for n, name in enumerate(names) if name not in {*unusable, *strangers}}
    if holed := [f"{name} ({missing[n]})" for n, name in usable.items() if missing[n]]:
        notes.append(f"samples that are not numbers: {listing(holed)}")
    notes += _stuck_at_times(usable, survey, (deviations_uv == 0).mean(axis=0))
    if found := recording.interruptions:
        described = listing(one.described(recording.rate_hz) for one in found)
        notes.append(f"interruptions of the signal: {len(found)}. {described}")
    if usable_uv := [size for name in usable.values() if (size := amplitudes[name])]:
        typical_uv = float(np.median(usable_uv))
        notes += _unit_notes(recording, list(usable.values()), typical_uv)
        if len(usable_uv) > 1 and common_uv < _AVERAGE_REFERENCE_RATIO * typical_uv:
            notes.append(
                "the channels sum to zero (average reference), so one of them is redundant"
            )
    amplitudes = {name: size for name, size in amplitudes.items() if name not in not_eeg}
    return Screening(amplitudes, unusable, notes_on(recording.path, notes), not_eeg)


class _Survey:
    def __init__(self, channels: int, second: int) -> None:
        self._second = max(2, second)
        self.missing, self.rises, self.falls, self.stays, self.lively = np.zeros((5, channels), int)
        self.ends = np.full((2, channels), -np.inf)
        """The maximum, and the minimum with its sign turned."""
        self.rests = np.zeros((2, channels), int)
        """How many samples lie at each."""
        self.hashes = [hashlib.sha256() for _ in range(channels)]
        self.deviations_uv: list[Floats] = []
        """Shape (seconds, channels + 1); the last column is for the mean of the channels."""

    def add(self, values_uv: Floats) -> None:
        traces = np.vstack([values_uv.T, values_uv.mean(axis=1)])
        traces[np.isinf(traces)] = np.nan
        self.missing += np.isnan(traces[:-1]).sum(axis=1)
        self._count_steps(traces[:-1])
        for digest, trace in zip(self.hashes, traces, strict=False):
            digest.update(trace.tobytes())
        length = min(self._second, len(values_uv))
        seconds = traces[:, : len(values_uv) // length * length].reshape(len(traces), -1, length)
        self.deviations_uv.append((seconds - seconds[..., :1]).std(axis=2).T)

    def _count_steps(self, traces: Floats) -> None:
        rises, falls = traces[:, 1:] > traces[:, :-1], traces[:, 1:] < traces[:, :-1]
        stays, lively = traces[:, 1:] == traces[:, :-1], rises | falls
        for _ in range(_LIVELY_STEPS - 1):
            lively = lively[:, 1:] & lively[:, :-1]
        for count, steps in zip(
            (self.rises, self.falls, self.stays, self.lively),
            (rises, falls, stays, lively),
            strict=True,
        ):
            count += np.count_nonzero(steps, axis=1)
        ends = np.fmax(self.ends, [np.fmax.reduce(traces, axis=1), -np.fmin.reduce(traces, axis=1)])
        self.rests[ends > self.ends] = 0
        self.ends = ends
        for rests, level in zip(self.rests, (ends[0], -ends[1]), strict=True):
            rests += np.count_nonzero(traces == level[:, np.newaxis], axis=1)

    @property
    def steps(self) -> Floats:
        return np.asarray(np.maximum(1.0, self.rises + self.falls + self.stays))

    def railing(self, column: int) -> tuple[float, str]:
        """The share of the time that a channel rests at an end of its range, and where."""
        top, bottom = self.rests[:, column] / self.steps[column]
        ends = [name for share, name in ((top, "maximum"), (bottom, "minimum")) if share > 0.01]
        is_told = self.steps[column] >= _LEAST_SAMPLES_TO_JUDGE and self.stays[column]
        share = min(1, top + bottom) if is_told else 0
        return share, f"{100 * share:.0f} % of it rests at its {' or '.join(ends)}"


def _strangers(
    names: Sequence[str], survey: _Survey, sizes_uv: Sequence[float]
) -> dict[str, tuple[Role, str]]:
    """Decoded as if it were EEG, a channel of labels would give a perfect score."""
    found, low_uv = {}, PLAUSIBLE_UV[0]
    usual_uv = np.nanmax([0, *(size for size in sizes_uv if size <= PLAUSIBLE_UV[1])])
    for n, name in enumerate(names):
        moves, steps = survey.rises[n] + survey.falls[n], survey.steps[n]
        if steps < _LEAST_SAMPLES_TO_JUDGE or not moves:
            continue
        if moves > 0.1 * steps and min(survey.rises[n], survey.falls[n]) < 0.1 * moves:
            found[name] = Role.COUNTER, "it moves only one way, like a counter or a clock"
        elif survey.stays[n] > _STEADY_SHARE * steps and survey.lively[n] < 0.01 * moves:
            found[name] = Role.MARKER, "it only steps between levels, like labels or a flag"
        elif 0 < sizes_uv[n] < min(low_uv, usual_uv / _FAINT_RATIO):
            found[name] = Role.OTHER, f"it is {usual_uv / sizes_uv[n]:.0f} times too faint"
    return found


def _mirrors(recording: Recording, names: Sequence[str], markers: Sequence[Marker]) -> list[str]:
    reach = max(2, round(_MIRROR_S * recording.rate_hz))
    markers = [one for one in markers if 2 * reach <= one.sample < recording.samples - reach]
    markers = markers[:_MOST_EVENTS]
    if len(markers) < 2 * _LEAST_EVENTS:
        return []
    codes = np.unique([one.code for one in markers], return_inverse=True)[1]
    columns = recording.columns(names)
    around = np.array(
        [recording.read(n - 2 * reach, n + reach + 1)[:, columns] for n, _ in markers]
    )
    changes = around[:, reach:] - np.median(around[:, :reach], axis=1, keepdims=True)
    means = changes[:, reach:].mean(axis=1, keepdims=True)
    features = [changes, means]
    # A level that is held shows in no change. Between long blocks, drift would pass for it.
    if np.count_nonzero(np.diff(codes)) >= max(_LEAST_EVENTS, 2 * codes.max()):
        features.append(around[:, reach:])
    is_mirror = np.asarray(_follows(np.concatenate(features, axis=1), codes).any(axis=0))
    return [name for name, is_one in zip(names, is_mirror, strict=True) if is_one]


def _follows(values: Floats, codes: Ints) -> Bools:
    """Whether the codes settle the values, or the values set one code's events apart."""
    values = np.where(np.isfinite(values), values, np.nanmedian(values, axis=0))
    counts, total = np.bincount(codes), len(codes)
    found = np.zeros(values.shape[1:], dtype=bool)
    if np.sort(counts)[:-1].sum() >= _LEAST_EVENTS and total - len(counts) >= total / 2:
        means = np.array([values[codes == code].mean(axis=0) for code in range(len(counts))])
        found |= (values - means[codes]).var(axis=0) < _MIRROR_REST * values.var(axis=0) - 1e-18
    ranks = rankdata(values, axis=0)
    for code in np.flatnonzero(np.minimum(counts, total - counts) >= _LEAST_EVENTS):
        ones, others = values[codes == code], values[codes != code]
        spread = np.sqrt((ones.var(axis=0) + others.var(axis=0)) / 2)
        found |= np.abs(ones.mean(axis=0) - others.mean(axis=0)) > _MIRROR_IN_SDS * spread + 1e-9
        if len(ones) * len(others) >= _LEAST_PAIRS:
            area = (ranks[codes == code].mean(axis=0) - (len(ones) + 1) / 2) / len(others)
            found |= np.abs(area - 0.5) >= _MIRROR_AUC - 0.5
    return found


def _gap_samples(recording: Recording) -> int:
    return sum(len(range(gap.start, min(gap.stop, recording.samples))) for gap in recording.gaps)


def _unusable(
    names: Sequence[str], survey: _Survey, missing_shares: Floats, skipped: set[str]
) -> dict[str, str]:
    reasons, originals = {}, dict[bytes, str]()
    for column, name in enumerate(names):
        original = originals.setdefault(survey.hashes[column].digest(), name)
        railed_share, railing = survey.railing(column)
        if name in skipped:
            continue
        if missing_shares[column] > _MOST_MISSING:
            reasons[name] = "mostly without numbers"
        elif survey.ends[:, column].sum() <= 0:
            reasons[name] = "flat"
        elif original != name:
            reasons[name] = f"a copy of {original}"
        elif railed_share > _MOST_MISSING:
            reasons[name] = f"railed, as {railing}"
    return reasons


def _stuck_at_times(names: dict[int, str], survey: _Survey, flat_shares: Floats) -> Iterator[str]:
    railed = {name: survey.railing(column) for column, name in names.items()}
    railed = {name: found for name, found in railed.items() if found[0] > _LEAST_NOTED_SHARE}
    if railed:
        yield f"railed at times: {listing(f'{name} ({how})' for name, (_, how) in railed.items())}"
    # Files are padded to whole records, which leaves a flat end.
    flat = [n for n, name in names.items() if flat_shares[n] > 0.1 and name not in railed]
    if flat:
        shares = (f"{names[n]} ({100 * flat_shares[n]:.0f} % of the time)" for n in flat)
        yield f"flat at times: {listing(shares)}"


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
