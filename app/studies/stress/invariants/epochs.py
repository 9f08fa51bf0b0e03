"""What was accepted and rejected, against what really happened in the simulator."""

from abc import abstractmethod
from math import inf

import numpy as np

from somatwin.core.events import Outcome, Rejection, Stimulus
from somatwin.core.messages import Command, Input, Record, Samples, Stop
from somatwin.core.paradigms.base import Paradigm
from somatwin.core.units import NS_PER_MS, NS_PER_S, ns_from_s, samples_from_ms
from somatwin.sim.world import World
from somatwin.studies.stress.invariants.base import Invariant

# Besides one sample. The filters blur the artifact's peak.
_PULSE_ONSET_MS = 3
# The filters weaken and delay an artifact, so only one this far over the thresholds, and this long
# before the epoch's end, must show.
_GROSS, _GROSS_LEAD_MS = 10, 100
# How long the map between the clocks may take to follow a step.
_CLOCK_RECOVERY_S = 5
BY_SIZE = (Rejection.BLINK, Rejection.AMPLITUDE, Rejection.FLAT)


class TruthInvariant(Invariant):
    def __init__(self, paradigm: Paradigm, world: World) -> None:
        super().__init__(paradigm)
        self.world = world
        self.amplifier = world.settings.amplifier
        self.processing = paradigm.processing
        self.has_pulses = bool(paradigm.rig.pulses)

    def samples(self, milliseconds: float) -> int:
        return samples_from_ms(milliseconds, self.amplifier.rate_hz)

    def gap_reaching(self, first: int, last: int) -> range | None:
        """One that lies in the epoch of any onset from `first` to `last`, or just before it."""
        epoch, margin = self.processing.epoch_ms, self.samples(self.processing.gap_margin_ms)
        start, stop = first + self.samples(epoch.start) - margin, last + self.samples(epoch.end)
        gaps = self.world.amplifier.gaps
        return next((gap for gap in gaps if gap.start < stop and start < gap.stop), None)

    @property
    def map_error_ms(self) -> float:
        """How far a command may be misplaced among the samples. The least delay cannot be seen."""
        amplifier = self.amplifier
        unseen_ms = amplifier.delay_ms + amplifier.jitter_ms + 1000 / amplifier.rate_hz
        return self.processing.clock_tolerance_ms + unseen_ms


class OnOutcome(TruthInvariant):
    def see(self, item: Input | Command) -> None:
        match item:
            case Record(Outcome(stimulus, onset_index, rejection)):
                index = round(stimulus.commanded_index) if onset_index is None else onset_index
                self.check(stimulus, index, rejection)

    @abstractmethod
    def check(self, stimulus: Stimulus, onset_index: int, rejection: Rejection | None) -> None:
        """Where no onset was found, the command stands in for it."""


class NoGap(OnOutcome):
    NAME, CASES = "no accepted epoch across a gap", "epochs across one"

    def check(self, stimulus: Stimulus, onset_index: int, rejection: Rejection | None) -> None:
        if gap := self.gap_reaching(onset_index, onset_index):
            self.cases += 1
            self.require(
                bool(rejection), f"stimulus {stimulus.id} at {onset_index} lacks the samples {gap}"
            )


class RightOnset(OnOutcome):
    """A pulse's is measured. Nothing shows when a cue came, so its onset is its command."""

    NAME, CASES = "no accepted epoch with a wrong onset", "epochs"

    def check(self, stimulus: Stimulus, onset_index: int, rejection: Rejection | None) -> None:
        if rejection:
            return
        self.cases += 1
        period_ms = 1000 / self.amplifier.rate_hz
        if self.has_pulses:
            pulse = self.world.truth.stimuli.get(stimulus.id)
            self.require(pulse is not None, f"pulse {stimulus.id} was accepted, but never came")
            true_index, allowed_ms = pulse.onset_index if pulse else 0, _PULSE_ONSET_MS + period_ms
        else:
            true_index = self.world.amplifier.clock.index_at(stimulus.commanded_ns)
            allowed_ms = self.map_error_ms
        error_ms = (onset_index - true_index) * period_ms
        self.require(
            abs(error_ms) <= allowed_ms,
            f"the onset of stimulus {stimulus.id} is off by {error_ms:.1f} ms",
        )


class NoArtifact(OnOutcome):
    NAME, CASES = "no accepted epoch with a gross artifact", "epochs with one"

    def check(self, stimulus: Stimulus, onset_index: int, rejection: Rejection | None) -> None:
        reject, epoch = self.processing.reject, self.processing.epoch_ms
        if reject is None:
            return
        # An amplifier that starts out of range takes that for the electrode's offset.
        start = max(1, onset_index + self.samples(max(reject.after_ms, epoch.start)))
        stop = onset_index + self.samples(epoch.end - _GROSS_LEAD_MS)
        gross_uv = _GROSS * max(reject.eeg_uv, reject.blink_uv)
        for one in self.world.truth.artifacts:
            is_gross = one.kind in ("blink", "saturation") and one.peak_uv >= gross_uv
            if is_gross and start <= one.peak_index < stop:
                self.cases += 1
                self.require(bool(rejection), f"stimulus {stimulus.id} holds {one}")
                return


class RejectedForCause(TruthInvariant):
    """Without this and `RightSize`, a core that rejected everything would pass."""

    NAME, CASES = "no rejection without its cause", "rejections"

    def __init__(self, paradigm: Paradigm, world: World) -> None:
        super().__init__(paradigm, world)
        self._late_block_ns = -inf
        self._interrupted: list[int] = []

    def see(self, item: Input | Command) -> None:
        match item:
            case Samples():
                self.require(not self._interrupted, f"{self._interrupted} were not interrupted")
                self._note_late_blocks(item)
            case Record(Outcome(stimulus, _, Rejection.INTERRUPTED)):
                self._interrupted.append(stimulus.id)
            case Record(Outcome(stimulus, _, rejection)) if rejection and rejection not in BY_SIZE:
                self.cases += 1
                self.require(
                    self._has_cause(stimulus, rejection),
                    f"stimulus {stimulus.id} was rejected as {rejection}",
                )
            case Stop():
                self.cases += len(self._interrupted)

    def _note_late_blocks(self, samples: Samples) -> None:
        indexes, times_ns = np.array(samples.arrivals).T
        delays_ms = (times_ns - self.world.amplifier.clock.times_ns(indexes)) / NS_PER_MS
        late = delays_ms - self.amplifier.delay_ms > self.processing.clock_tolerance_ms
        self._late_block_ns = float(times_ns[late].max(initial=0)) or self._late_block_ns

    def _has_cause(self, stimulus: Stimulus, rejection: Rejection) -> bool:
        window_ms = self.processing.onset.window_ms
        match rejection:
            case Rejection.SIGNAL_GAP:
                first = round(stimulus.commanded_index)
                last = first + self.has_pulses * self.samples(window_ms)
                too_early = first + self.samples(self.processing.epoch_ms.start) < 0
                return too_early or self.gap_reaching(first, last) is not None
            case Rejection.NO_ONSET:
                pulse = self.world.truth.stimuli.get(stimulus.id)
                early_ms = self.map_error_ms if self._is_clock_upset(stimulus) else 0
                inside_ms = _PULSE_ONSET_MS + early_ms, window_ms - self.map_error_ms
                came = pulse is not None and inside_ms[0] < pulse.latency_ms < inside_ms[1]
                return not came or self._is_faint(stimulus)
            case _:
                return rejection is Rejection.CLOCK_STEP and self._is_clock_upset(stimulus)

    def _is_faint(self, stimulus: Stimulus) -> bool:
        pulse = self.paradigm.rig.pulses[self.paradigm.choices.stimuli[stimulus.code]]
        electrodes, onset = self.world.settings.electrodes, self.processing.onset
        peak_uv = electrodes.artifact_uv_per_ma * pulse.amplitude_ma * pulse.width_us / 250
        return peak_uv < _GROSS * max(onset.min_uv, onset.min_ratio * electrodes.mains_uv)

    def _is_clock_upset(self, stimulus: Stimulus) -> bool:
        since_ns = stimulus.commanded_ns - ns_from_s(_CLOCK_RECOVERY_S)
        return self._late_block_ns >= since_ns or any(
            since_ns <= NS_PER_S * step.at_s + NS_PER_MS * abs(step.by_ms)
            and NS_PER_S * step.at_s <= self.now_ns
            for step in self.amplifier.clock_steps
        )
