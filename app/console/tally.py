"""One run so far, counted from what its session has reported."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean, median, pstdev

from somatwin.console.backend.reports import Connected, Exchange
from somatwin.core.decoding.metrics import Score, itr_wolpaw
from somatwin.core.events import (
    BlockEnd,
    CountNote,
    Event,
    Outcome,
    Phase,
    PhaseChange,
    Rejection,
    Trial,
)
from somatwin.core.session.messages import Record, Screen, Show, Stop
from somatwin.core.units import NS_PER_S
from somatwin.report.formatting import Line, percent, percent_range

_REASONS = {
    Rejection.NO_ONSET: "pulse not seen",
    Rejection.SIGNAL_GAP: "signal lost",
    Rejection.CLOCK_STEP: "clock jumped",
    Rejection.BLINK: "blink",
    Rejection.AMPLITUDE: "too large",
    Rejection.FLAT: "flat channel",
    Rejection.INTERRUPTED: "cut short",
}


class Tally:
    def __init__(self, run: Connected) -> None:
        self.run, self.choices = run, run.choices
        self.phase = Phase.READY
        self.working_phase = Phase.PRACTICE
        """The latest with stimuli of its own."""
        self.ended = False
        self.show = Show(Screen.WAIT)
        self.now_ns = self.show_began_ns = 0
        self.settled: Counter[Phase] = Counter()
        self.rejected: Counter[Rejection] = Counter()
        self.last_outcome: Outcome | None = None
        self.blocks: list[BlockEnd] = []
        self.counts: dict[int, int] = {}
        """What the participant said, by block."""
        self.trials: list[Trial] = []
        self.clean: Counter[int] = Counter()
        """The block's accepted epochs, by stimulus code."""
        self.leaning: Sequence[float] | None = None
        self._chance = 1 / len(run.choices.options)
        self._block: int | None = None
        self._latencies_ms: list[float] = []

    def take(self, exchange: Exchange) -> None:
        self.now_ns = max(self.now_ns, exchange.time_ns)
        for command in exchange.commands:
            match command:
                case Record(event):
                    self.note(event)
                case Show():
                    self.show, self.show_began_ns = command, exchange.time_ns
                    if command.screen is Screen.COUNTDOWN and self._between_blocks:
                        self.clean, self.leaning = Counter(), None
                case Stop():
                    self.ended = True
        if exchange.leaning is not None:
            self.leaning = exchange.leaning
        self._chance = exchange.chance or self._chance

    def note(self, event: Event) -> None:
        match event:
            case PhaseChange():
                self.phase = event.phase
                if event.phase in (Phase.CALIBRATION, Phase.TEST):
                    self.working_phase = event.phase
            case Outcome():
                self._settle(event)
            case BlockEnd():
                self.blocks.append(event)
            case CountNote():
                self.counts[event.block] = event.count
            case Trial():
                self.trials.append(event)

    def latency_ms(self, outcome: Outcome) -> float | None:
        if outcome.onset_index is None or self.run.montage.artifact_channel is None:
            return None
        samples = outcome.onset_index - outcome.stimulus.commanded_index
        return samples * 1000 / self.run.scenario.amplifier.rate_hz

    def signal_lines(self) -> list[Line]:
        if not (total := self.settled.total()):
            return []
        rejected = self.rejected.total()
        lines = [Line("Rejected", percent(rejected / total), f"{rejected} of {total}")]
        lines += [Line(f"   {_REASONS[why]}", str(n)) for why, n in self.rejected.most_common()]
        if times_ms := self._latencies_ms:
            note = f"SD {pstdev(times_ms[-200:]):.1f}, last {times_ms[-1]:.0f}"
            lines.insert(0, Line("Latency", f"{median(times_ms[-200:]):.1f} ms", note))
        return lines

    def score_lines(self) -> list[Line]:
        if not (trials := self.trials):
            return []
        options = len(self.run.choices.options)
        score = Score.of(sum(trial.choice == trial.target for trial in trials), len(trials))
        seconds = fmean(trial.decided_ns - trial.first_stimulus_ns for trial in trials) / NS_PER_S
        rate = itr_wolpaw(options, score.accuracy, seconds) * (score.accuracy > self._chance)
        caveat = "; too high with a letter prior" if self._chance > 1.001 / options else ""
        return [
            Line("Accuracy", percent(score.accuracy), f"{score.correct} of {score.trials} so far"),
            Line(
                "95 % interval", percent_range(score.accuracy_ci), f"chance {percent(self._chance)}"
            ),
            Line(
                "ITR (Wolpaw)", f"{rate:.2f} bit/min", f"{seconds:.1f} s for each decision{caveat}"
            ),
        ]

    @property
    def _between_blocks(self) -> bool:
        """A countdown also comes after a pause, and then the trial's evidence stands."""
        return bool(self.blocks) and self.blocks[-1].block == self._block

    def _settle(self, outcome: Outcome) -> None:
        stimulus = outcome.stimulus
        self.last_outcome, self._block = outcome, stimulus.block
        self.settled[stimulus.phase] += 1
        if outcome.rejection:
            self.rejected[outcome.rejection] += 1
        else:
            self.clean[stimulus.code] += 1
        if (latency_ms := self.latency_ms(outcome)) is not None:
            self._latencies_ms.append(latency_ms)


def verdict_on(outcome: Outcome) -> str:
    return f"rejected: {_REASONS[outcome.rejection]}" if outcome.rejection else "accepted"
