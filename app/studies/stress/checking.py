"""One simulated session under all the invariants, and then its replay."""

from collections.abc import Sequence
from contextlib import closing
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from somatwin.config.scenario import Scenario
from somatwin.core.errors import InvariantError
from somatwin.core.messages import Observer
from somatwin.core.session.session import Session
from somatwin.drivers.replay import replay
from somatwin.drivers.run_folder.reader import open_run
from somatwin.drivers.run_folder.writer import RunWriter
from somatwin.studies.run_result import RunResult
from somatwin.studies.session_plan import SessionPlan
from somatwin.studies.simulation import simulation
from somatwin.studies.stress.invariants import AGAINST_THE_TRUTH, ON_ANY_RIG
from somatwin.studies.stress.invariants.accounts import SessionEnds
from somatwin.studies.stress.invariants.base import Invariant
from somatwin.studies.summarizing import summarize

REPLAY_AGREES = "replay agrees"


class CheckedSession:
    def __init__(self, scenario: Scenario, name: str, seed: int) -> None:
        self._plan = SessionPlan(scenario=scenario, name=name, seed=seed)
        self._session, self._world = simulation(scenario, seed)
        paradigm = self._session.paradigm
        self.invariants: Sequence[Invariant] = [
            *(kind(paradigm) for kind in ON_ANY_RIG),
            *(kind(paradigm, self._world) for kind in AGAINST_THE_TRUTH),
        ]

    def run(self, observers: Sequence[Observer] = ()) -> RunResult:
        """Raises `InvariantError` at the first step that breaks one."""
        plan, session = self._plan, self._session
        scenario, manifest = plan.scenario, plan.manifest(simulated=True)
        with threadpool_limits(1), TemporaryDirectory(prefix="somatwin-stress-") as name:
            folder = Path(name)
            with closing(RunWriter(folder, session.paradigm, "", manifest)) as writer:
                self._world.run([writer, *self.invariants, *observers], self._never_stop)
            if session.signal_seconds:  # without any, there is nothing to replay
                _compare(session, replay(open_run(folder), scenario.make_paradigm(plan.seed)))
            window_ms = scenario.processing.onset.window_ms
            truth = self._world.truth.score(session.history.outcomes, window_ms)
            return summarize(session, scenario, plan.name, plan.seed, truth)

    def _never_stop(self) -> bool:
        """The world asks this even when the session has gone quiet, so a hang shows here."""
        for invariant in self.invariants:
            if isinstance(invariant, SessionEnds):
                invariant.check_moving(self._world.now_ns, self._plan.scenario.operator.training_s)
        return False


def _compare(session: Session, replayed: Session) -> None:
    for live, again in zip_longest(session.history.events, replayed.history.events):
        if live != again:
            raise InvariantError(REPLAY_AGREES, f"the run has {live}, and its replay {again}")
