"""Recorded trials of ongoing signal, as the task that a twin is fitted to."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from somatwin.core.arrays import Ints
from somatwin.core.errors import InputError
from somatwin.paradigms._continuous.settings import (
    MIN_TRIALS_PER_OPTION,
    MIN_WINDOW_S,
    ContinuousProtocol,
)
from somatwin.paradigms._continuous.trials import Events, check_window
from somatwin.studies.twin.eeg import Eeg
from somatwin.studies.twin.task import RecordedTask, TwinRequest, screen_times

LEAST_TRIALS = 3
"""Of each option."""
_LONGEST_TRIAL_S = 8
_USABLE_SHARE = 0.9


@dataclass(kw_only=True)
class RecordedTrials(RecordedTask):
    options: tuple[str, ...]
    starts: Ints
    """Of each trial's window, as if the files followed each other."""
    length: int
    """Of the windows."""
    targets: Ints

    @classmethod
    def of(
        cls, request: TwinRequest, read: Callable[[], Events], usual: ContinuousProtocol
    ) -> Self | None:
        """Events that are not trials are an error only if the caller named their classes."""
        recordings = request.recordings
        if request.onset is not None:
            raise InputError("--onset is for single stimuli. Give a trial's part with --window.")
        try:
            events = read()
        except InputError as error:
            if request.classes:
                raise
            request.warnings.append(f"no responses were measured: {str(error).removesuffix('.')}")
            return None
        check_window(recordings, events)
        rate_hz, (start_s, end_s) = recordings[0].rate_hz, events.window_s
        offsets = np.cumsum([0, *(one.samples for one in recordings[:-1])])
        markers = [
            (at + m.sample, m.code)
            for at, own in zip(offsets, events.starts, strict=True)
            for m in own
        ]
        cues = np.array([sample for sample, _ in markers])
        step_s, read_from_s = usual.interval_ms / 1000, min(max(start_s, 0), usual.read_from_s)
        trial_s = step_s * math.ceil(
            min(max(end_s, read_from_s + MIN_WINDOW_S), _LONGEST_TRIAL_S) / step_s
        )
        period_s = float(np.median(np.diff(cues))) / rate_hz
        trials = min(max(len(cues), MIN_TRIALS_PER_OPTION * len(events.options)), 1000)
        return cls(
            options=events.options,
            starts=cues + round(start_s * rate_hz),
            length=round((end_s - start_s) * rate_hz),
            targets=np.array([events.options.index(code) for _, code in markers]),
            protocol={
                "protocol.trial_s": trial_s,
                "protocol.read_from_s": read_from_s,
                "protocol.screen": screen_times(period_s - trial_s, lag_s=0),
                "protocol.calibration.trials": trials,
            },
            pace=f"a trial of {trial_s:g} s every {period_s:.1f} s, {len(cues)} in all",
        )

    def windows(self, eeg: Eeg, warnings: list[str]) -> tuple[Ints, Ints] | None:
        """The undisturbed trials' samples, shape (trials, times), and their targets."""
        samples = self.starts[:, np.newaxis] + np.arange(self.length)
        is_inside = (samples[:, 0] >= 0) & (samples[:, -1] < len(eeg.usable))
        kept = is_inside & (eeg.usable.take(samples, mode="clip").mean(axis=1) > _USABLE_SHARE)
        fewest = np.bincount(self.targets[kept], minlength=len(self.options)).min()
        if fewest >= LEAST_TRIALS:
            return samples[kept], self.targets[kept]
        warnings.append(
            f"no responses were measured: each class needs {LEAST_TRIALS} trials in undisturbed "
            f"signal, and one has {fewest}"
        )
        return None

    def counts(self, targets: Ints) -> dict[str, int]:
        return dict(Counter(self.options[target] for target in sorted(targets)))
