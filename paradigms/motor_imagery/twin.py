"""The sources whose rhythms tell a person's two imagined movements apart, from a recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.stats import ttest_ind

from somatwin.core.arrays import Floats, Ints
from somatwin.core.decoding.cross_validation import time_ordered_folds
from somatwin.core.decoding.statistics import ALPHA
from somatwin.core.errors import InputError
from somatwin.paradigms._continuous.twin import RecordedTrials
from somatwin.paradigms.motor_imagery.analysis import MOTOR_AREA, imagery_events
from somatwin.paradigms.motor_imagery.settings import HANDS, ImageryProtocol
from somatwin.studies.twin.eeg import Eeg
from somatwin.studies.twin.task import Findings, TwinRequest, listed

_BANDS_HZ = ((8, 13), (13, 30))
_SHRINKAGE = 0.02


def task_in(request: TwinRequest) -> RecordedTrials | None:
    task = _Imagery.of(
        request,
        lambda: imagery_events(request.recordings, request.classes, request.window_s),
        ImageryProtocol(),
    )
    if task and len(task.options) != len(HANDS):
        raise InputError(
            f"--classes names {', '.join(task.options)}, but a twin imagines just two movements."
        )
    if task and task.options == HANDS[::-1]:
        task.options, task.targets = HANDS, 1 - task.targets
    return task


@dataclass(kw_only=True)
class _Imagery(RecordedTrials):
    """Common spatial patterns find the sources. Their effects are measured on held-out trials."""

    def find(self, eeg: Eeg, warnings: list[str]) -> Findings | None:
        if not (found := self.windows(eeg, warnings)):
            return None
        samples, targets = found
        evoked_uv, evidence = np.zeros_like(eeg.values_uv), np.zeros(len(targets))
        # Filters over a whole cap would find directions that no decoder of the motor area sees.
        area = [eeg.channels.index(name) for name in MOTOR_AREA.choose(eeg.channels)]
        rhythms: list[dict[str, Any]] = []
        for low_hz, high_hz in (band for band in _BANDS_HZ if band[1] < eeg.rate_hz / 2):
            band_uv = eeg.band(low_hz, high_hz, order=4)
            trials_uv = band_uv[samples]
            covariances = trials_uv.swapaxes(1, 2) @ trials_uv / self.length
            at_area = covariances[:, area][..., area]
            filters = np.eye(len(eeg.channels))[:, area] @ _filters(at_area, targets)
            powers = _held_out_powers(at_area, targets)
            mean = covariances.mean(axis=0)
            patterns = np.linalg.solve(filters.T @ mean @ filters, filters.T @ mean)
            evoked_uv += band_uv @ filters @ patterns
            for hand, own in enumerate(np.log(powers.T)):
                # Each source is the one that falls for its hand, and rests for the other.
                fall = max(0, own[targets != hand].mean() - own[targets == hand].mean())
                evidence += own * (1 if hand == 0 else -1)
                size = np.sqrt(filters[:, hand] @ mean @ filters[:, hand] * 2 / (1 + np.exp(-fall)))
                falls_db = 10 / np.log(10) * fall * (np.arange(len(HANDS)) == hand)
                band = {"low_hz": low_hz, "width_hz": high_hz - low_hz}
                rest_uv = listed(size * patterns[hand])
                rhythms.append(band | {"rest_uv": rest_uv, "falls_db": listed(falls_db, 2)})
        test = ttest_ind(evidence[targets == 0], evidence[targets == 1], alternative="less")
        if not test.pvalue < ALPHA:
            warnings.append(
                "the two classes do not differ beyond chance in this recording, so the twin has "
                "no effect of imagery: it would have been noise"
            )
            rhythms = [rhythm | {"falls_db": [0] * len(HANDS)} for rhythm in rhythms]
        deepest_db = max(max(rhythm["falls_db"]) for rhythm in rhythms)
        pairs = zip(self.options, HANDS, strict=True)
        renamed = "".join(f", with {own} as {hand}" for own, hand in pairs if own != hand)
        return Findings(
            evoked_uv=evoked_uv,
            settings={
                "subject.attention": {"lapse_share": 0, "fatigue": 0},
                "subject.measured.rhythms": rhythms,
            },
            summary=f"to imagery in {len(targets)} trials{renamed}; the deepest fall is "
            f"{deepest_db:.1f} dB",
            counts=self.counts(targets),
        )


def _filters(covariances: Floats, targets: Ints) -> Floats:
    """For each hand the filter whose power is lowest for it, shape (channels, hands)."""
    first, second = (covariances[targets == hand].mean(axis=0) for hand in range(len(HANDS)))
    both = first + second
    ridge = _SHRINKAGE * np.diag(both.diagonal())
    _, directions = eigh(first + ridge / 2, both + ridge)
    return np.asarray(directions[:, [0, -1][: len(both)]])


def _held_out_powers(covariances: Floats, targets: Ints) -> Floats:
    """Shape (trials, hands), each through filters that it took no part in."""
    folds, parts = time_ordered_folds(targets), []
    for fold in np.unique(folds):
        filters = _filters(covariances[folds != fold], targets[folds != fold])
        parts.append(np.einsum("ch,tcd,dh->th", filters, covariances[folds == fold], filters))
    return np.asarray(np.concatenate(parts)[np.argsort(np.argsort(folds, kind="stable"))])
