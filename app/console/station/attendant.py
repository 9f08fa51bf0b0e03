"""The window's stand-in beside one session: it passes actions in, and exchanges out."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from time import perf_counter_ns, sleep

from somatwin.config.scenario import Scenario
from somatwin.console.station.desk import Desk
from somatwin.console.station.reports import Accepted, Connected, Exchange, Reporter, Searching
from somatwin.console.station.requests import AcceptAmplitudes, Control, NoteCount, SiteMove
from somatwin.console.station.visit import Visit
from somatwin.core import messages
from somatwin.core.events import BlockEnd, Outcome, Trial
from somatwin.core.messages import Action, Command, Input, OperatorAction, Record, Samples
from somatwin.core.paradigms.tactile.amplitudes import AmplitudeSearch, Move
from somatwin.core.paradigms.tactile.montage import SITES
from somatwin.core.session.session import Session
from somatwin.core.units import NS_PER_S, ns_from_ms
from somatwin.drivers.devices.base import Amplifier, HasImpedances
from somatwin.drivers.run_folder.notes import OPERATOR_NOTES, append_note

# A simulation that has fallen further behind goes on from there, rather than race to catch up.
_MAX_LAG_NS = ns_from_ms(100)


class Attendant:
    """The session's operator and observer. All of it runs in the session's own thread."""

    def __init__(
        self, desk: Desk, report: Reporter, window_problem: Callable[[], str], folder: Path
    ) -> None:
        self.folder = folder
        self.last_block: int | None = None
        self._desk, self._report, self._window_problem = desk, report, window_problem
        self._session: Session
        self._has_signal = self._started = False

    def connected(self, session: Session, amplifier: Amplifier | None) -> None:
        self._session, paradigm = session, session.paradigm
        assert isinstance(paradigm.study, Scenario)
        ohms = self._impedances(amplifier)
        self._report(
            Connected(self.folder, paradigm.study, paradigm.montage, paradigm.choices, ohms)
        )

    def operate(self, now_ns: int) -> Iterator[Input]:
        if problem := self._window_problem():
            yield messages.Fault(now_ns, problem)
        elif self._desk.halted:
            yield OperatorAction(now_ns, Action.STOP)
        elif self._has_signal:
            if not self._started:
                self._started = True
                yield from self._start(now_ns)
            for control in self._desk.take_controls():
                yield from self._inputs_for(control, now_ns)

    def observe(self, message: Input, commands: Sequence[Command]) -> None:
        samples = message if isinstance(message, Samples) else None
        leaning = chance = None
        self._has_signal |= samples is not None
        for command in commands:
            match command:
                case Record(Outcome()):
                    leaning = self._session.leaning
                case Record(Trial()):
                    chance = self._chance()
                case Record(BlockEnd(block=block)):
                    self.last_block = block
        told = [command for command in commands if not isinstance(command, messages.Train)]
        if samples or told:
            self._report(
                Exchange(message.time_ns, perf_counter_ns(), samples, told, leaning, chance)
            )

    def _chance(self) -> float:
        trials = self._session.history.trials
        return self._session.paradigm.chance([t.target for t in trials], [t.choice for t in trials])

    def _impedances(self, amplifier: Amplifier | None) -> dict[str, float | None]:
        return {}

    def _start(self, now_ns: int) -> Iterator[Input]:
        yield OperatorAction(now_ns, Action.START)

    def _inputs_for(self, control: Control, now_ns: int) -> Iterator[Input]:
        if isinstance(control, Action):
            yield OperatorAction(now_ns, control)
        elif isinstance(control, NoteCount):
            yield messages.ReportedCount(now_ns, control.count)


class SetUpAttendant(Attendant):
    """Never starts its session, and asks it for the pulses of the amplitude search."""

    def __init__(
        self,
        desk: Desk,
        report: Reporter,
        window_problem: Callable[[], str],
        folder: Path,
        visit: Visit,
        earlier: AmplitudeSearch | None,
    ) -> None:
        super().__init__(desk, report, window_problem, folder)
        self.accepted_ma: dict[str, int] | None = None
        self._visit = visit
        self._ohms: dict[str, float | None] = {}
        self.search = earlier
        """As far as it got; the earlier one if the devices never opened."""
        self._code = 0
        self._pulse_asked = False
        self._told: Searching | None = None

    def connected(self, session: Session, amplifier: Amplifier | None) -> None:
        super().connected(session, amplifier)
        limit_ma, earlier = session.paradigm.rig.limits.max_amplitude_ma, self.search
        self.search = earlier.anew(limit_ma) if earlier else AmplitudeSearch.begin(limit_ma)

    def observe(self, message: Input, commands: Sequence[Command]) -> None:
        super().observe(message, commands)
        if isinstance(message, messages.TestPulse):
            self._pulse_asked = False
        for command in commands:
            match command:
                case Record(Outcome(onset_index=int())):
                    seen = self._search.sites[self._code].seen()
                    self.search = self._search.with_site(self._code, seen)
        if (state := Searching(self._search, self._busy)) != self._told:
            self._told = state
            self._report(state)

    @property
    def _search(self) -> AmplitudeSearch:
        assert self.search is not None
        return self.search

    @property
    def _busy(self) -> bool:
        return self._pulse_asked or not self._session.awaits_start

    def _impedances(self, amplifier: Amplifier | None) -> dict[str, float | None]:
        if isinstance(amplifier, HasImpedances):
            self._ohms = dict(amplifier.impedances_ohm())
        return self._ohms

    def _start(self, now_ns: int) -> Iterator[Input]:
        self._note(now_ns, "impedances", ohms=self._ohms)
        yield from ()

    def _inputs_for(self, control: Control, now_ns: int) -> Iterator[Input]:
        if isinstance(control, SiteMove):
            yield from self._move(control.code, control.move, now_ns)
        elif isinstance(control, AcceptAmplitudes) and (found := self._search.amplitudes_ma):
            self.accepted_ma = found
            self._note(now_ns, "accept", amplitudes_ma=found)
            self._report(Accepted(found))
            yield OperatorAction(now_ns, Action.STOP)

    def _move(self, code: int, move: Move, now_ns: int) -> Iterator[Input]:
        site = self._search.sites[code]
        unarmed = move is Move.PULSE and not self._desk.is_armed_for(self._visit)
        if self._busy or unarmed or not site.allows(move):
            return
        site = site.after(move)
        self.search = self._search.with_site(code, site)
        self._note(now_ns, move, site=SITES[code], amplitude_ma=site.amplitude_ma)
        if move is Move.PULSE:
            self._code, self._pulse_asked = code, True
            yield messages.TestPulse(now_ns, code, site.amplitude_ma)

    def _note(self, now_ns: int, kind: str, **facts: object) -> None:
        append_note(self.folder / OPERATOR_NOTES, time_ns=now_ns, type=kind, **facts)


class Throttle:
    """An observer that holds a simulation back to the speed that the operator has chosen."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._simulated_ns, self._real_ns = 0, perf_counter_ns()

    def __call__(self, message: Input, commands: Sequence[Command]) -> None:
        passed_ns = max(0, message.time_ns - self._simulated_ns)
        self._simulated_ns += passed_ns
        now_ns = perf_counter_ns()
        due_ns = self._real_ns + round(passed_ns / self._desk.speed)
        self._real_ns = max(due_ns, now_ns - _MAX_LAG_NS)
        if due_ns > now_ns:
            sleep((due_ns - now_ns) / NS_PER_S)
