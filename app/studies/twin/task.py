"""What a paradigm's `twin` module is asked, and what it answers.

The module defines `task_in(request)`, which finds the paradigm's task in the recordings. Without
it, a twin has the recording's background and the responses of the paradigm's cohort.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy.stats import median_abs_deviation

from somatwin.analysis.classes import Classes
from somatwin.core.arrays import Floats, Ints
from somatwin.drivers.recordings.recording import Recording
from somatwin.studies.twin.eeg import Eeg

_LEAST_PAUSE_IN_INTERVALS, _PAUSE_IN_SDS = 1.2, 5


@dataclass(frozen=True, slots=True, kw_only=True)
class TwinRequest:
    recordings: Sequence[Recording]
    channels: tuple[str, ...]
    """As the recordings name them."""
    classes: Classes | None
    onset: str | None
    window_s: tuple[float, float] | None
    warnings: list[str]
    """To add to."""


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Findings:
    """What a task does to the person's signal."""

    evoked_uv: Floats
    """The part of the signal that is no background, shape (samples, channels)."""
    settings: Mapping[str, Any]
    """Dotted scenario keys, with what was measured under `subject.measured`."""
    summary: str
    counts: dict[str, int]
    """Of stimuli or trials, by class."""


@dataclass(frozen=True, slots=True)
class Pace:
    """How the recorded stimuli, or trials, followed each other."""

    interval_ms: float
    blocks: int
    count: int
    pause_s: float
    """From the end of one block's last interval to the next block."""
    target_share: float = 0.0

    @classmethod
    def of(cls, onsets: Ints, rate_hz: float, target_share: float) -> Self:
        waits_s = np.diff(onsets) / rate_hz
        usual_s, jitter_s = np.median(waits_s), median_abs_deviation(waits_s, scale="normal")
        is_pause = waits_s > usual_s + max(
            _LEAST_PAUSE_IN_INTERVALS * usual_s, _PAUSE_IN_SDS * jitter_s
        )
        interval_s = float(waits_s[~is_pause].mean())
        pause_s = float(np.median(waits_s[is_pause])) - interval_s if is_pause.any() else 0
        blocks = int(is_pause.sum()) + 1
        return cls(round(1000 * interval_s, 1), blocks, len(onsets), pause_s, target_share)


@dataclass(kw_only=True)
class RecordedTask(ABC):
    protocol: dict[str, Any] = field(default_factory=dict)
    """Dotted scenario keys that give a session the recording's pace."""
    pace: str = ""
    """That in words."""

    def during(self, eeg: Eeg) -> Eeg:
        """With only those samples usable that show the person at the task."""
        return eeg

    @abstractmethod
    def find(self, eeg: Eeg, warnings: list[str]) -> Findings | None:
        """None, with a warning, if too little of the task lies in usable signal."""


def screen_times(pause_s: float, lag_s: float) -> dict[str, float]:
    """The screens for a pause of this length, which begin `lag_s` after the last interval."""
    left_s = min(max(pause_s - lag_s, 0.1), 600)
    countdown_s = min(left_s, 3)
    times_s = countdown_s, 0, 0, left_s - countdown_s
    names = "countdown_s", "count_up_s", "prompt_s", "rest_s"
    return {name: round(time_s, 2) for name, time_s in zip(names, times_s, strict=True)}


def listed(values: Floats, decimals: int = 3) -> Any:
    return (values.round(decimals) + 0.0).tolist()  # the sum turns -0.0 into 0.0
