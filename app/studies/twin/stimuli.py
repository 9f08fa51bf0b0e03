"""A recording of targets and non-targets, as the task that a twin is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from somatwin.analysis.classes import labelled_stimuli
from somatwin.analysis.detection import ErpResult, analyze_erp
from somatwin.analysis.epochs import ErpEpochs, collect_epochs
from somatwin.core.errors import InputError
from somatwin.sim.measured import WAVE_RATE_HZ
from somatwin.studies.twin.eeg import Eeg
from somatwin.studies.twin.responses import LEAST_STIMULI, Stimuli, evoked, measure_responses
from somatwin.studies.twin.task import (
    Findings,
    Pace,
    RecordedTask,
    TwinRequest,
    listed,
    screen_times,
)

Paced = Callable[[Pace], dict[str, Any]]
"""A paradigm's own keys for a calibration of this pace and length."""

# Lapses and jitter have already shaped the mean, and variation is in the background.
_STEADY = {
    "subject.responses": {"jitter_ms": 0, "variation": 0, "recovery_ms": 0},
    "subject.attention": {"lapse_share": 0, "fatigue": 0},
}
# A block ends once its last epoch is in, which takes about this long.
_LAST_EPOCH_S = 1.0


@dataclass(kw_only=True)
class RecordedStimuli(RecordedTask):
    epochs: ErpEpochs
    scores: ErpResult | None = None
    """The recording's own, once `find` has cross-validated it."""

    @property
    def stimuli(self) -> Stimuli:
        return Stimuli(self.epochs.onsets, self.epochs.is_target, self.epochs.stimuli)

    def during(self, eeg: Eeg) -> Eeg:
        return eeg.around(self.epochs.onsets)

    def find(self, eeg: Eeg, warnings: list[str]) -> Findings | None:
        stimuli, is_target = self.stimuli, self.epochs.is_target
        counts = {"target": int(is_target.sum()), "nontarget": int((~is_target).sum())}
        if np.bincount(is_target[eeg.usable[stimuli.onsets]], minlength=2).min() < LEAST_STIMULI:
            warnings.append(
                f"no responses were measured: each class needs {LEAST_STIMULI} stimuli in "
                f"undisturbed signal, and there are {counts['target']} targets and "
                f"{counts['nontarget']} non-targets in all"
            )
            return None
        ignored_uv, attention_uv, *leaning_uv = measure_responses(eeg, stimuli)
        attention_uv *= self._shows_an_effect(warnings)
        row, time = np.unravel_index(np.abs(attention_uv).argmax(), attention_uv.shape)
        responses = {"ignored_uv": listed(ignored_uv), "attention_uv": listed(attention_uv)}
        return Findings(
            evoked_uv=evoked(eeg, stimuli, [ignored_uv, attention_uv, *leaning_uv]),
            settings={**_STEADY, "subject.measured.responses": responses},
            summary=f"to {counts['target']} targets and {counts['nontarget']} non-targets; the "
            f"largest difference is {attention_uv[row, time]:+.1f} µV, at "
            f"{1000 * time / WAVE_RATE_HZ:.0f} ms at {eeg.channels[row]}",
            counts=counts,
        )

    def _shows_an_effect(self, warnings: list[str]) -> bool:
        try:
            self.scores = scores = analyze_erp(self.epochs, None)[0]
        except InputError as error:
            warnings.append(f"the twin has no attention effect, as {str(error).removesuffix('.')}")
            return False
        if scores.auc_ci[0] <= scores.chance:
            warnings.append(
                "targets and non-targets do not differ beyond chance in this recording, so the "
                "twin has no attention effect: it would have been noise"
            )
        return scores.auc_ci[0] > scores.chance


def stimuli_in(request: TwinRequest, paced: Paced | None) -> RecordedStimuli | None:
    """Events that are not of two classes are an error only if the caller expected them to be.

    Without `paced`, the protocol stays as it is.
    """
    recordings, warnings = request.recordings, request.warnings
    if request.window_s is not None:
        raise InputError("--window is for trials of ongoing signal. A response is 0 to 1 s long.")
    if not request.classes and request.onset is None:
        if not any(recording.markers for recording in recordings):
            return None
        try:
            labelled_stimuli(recordings, None, None, [])
        except InputError as error:
            warnings.append(f"no responses were measured. {str(error).removesuffix('.')}")
            return None
    epochs = collect_epochs(recordings, request.classes, None, request.channels, request.onset)
    warnings += epochs.warnings
    if not len(epochs.onsets):
        return None
    task = RecordedStimuli(epochs=epochs)
    if paced and len(epochs.onsets) > LEAST_STIMULI and epochs.is_target.any():
        pace = Pace.of(epochs.onsets, epochs.rate_hz, float(epochs.is_target.mean()))
        lag_s = max(0, _LAST_EPOCH_S - pace.interval_ms / 1000)
        task.protocol = {
            "protocol.interval_ms": pace.interval_ms,
            "protocol.screen": screen_times(pace.pause_s, lag_s),
            **paced(pace),
        }
        task.pace = (
            f"a stimulus every {pace.interval_ms:g} ms, {pace.count} in all, of which "
            f"{pace.target_share:.0%} are targets"
        )
    return task
