"""The second page: recording a calibration."""

from collections.abc import Iterator
from functools import partial

from PySide6.QtWidgets import QSpinBox

from somatwin.config.scenario import Scenario
from somatwin.console.backend.requests import Calibrate, NoteCount, WholeSession
from somatwin.console.backend.visit import sites_of, steps_of
from somatwin.console.state import ConsoleState
from somatwin.console.tally import Tally
from somatwin.console.widgets.controls import Page, RunControls, Starter
from somatwin.console.widgets.form import Form
from somatwin.console.widgets.parts import Table, button, column, group, label, row
from somatwin.console.widgets.plots import Traces
from somatwin.core.events import Phase
from somatwin.core.session.messages import Action

_WHOLE = "This protocol calibrates, trains and tests in one session, as its scenario says."


class AcquisitionPage(Page):
    def __init__(self, state: ConsoleState, scenario: Scenario, start: Starter) -> None:
        super().__init__()
        self._state, self._start = state, start
        self._steps = steps = steps_of(scenario)
        self.form = Form(scenario, steps.acquisition if steps else ())
        text = "Start the calibration" if steps else "Start the session"
        self.controls = RunControls(state, text, self._begin)
        self.repeat = button("Repeat the practice", partial(state.control, Action.REPEAT_PRACTICE))
        self.traces = Traces()
        self.signal = Table("", "", "")
        self.signal.fit_rows(6)
        self.blocks = Table(
            "Block", "Attended", "True", "Said", "", follow=True, sites=sites_of(scenario)
        )
        self.count = QSpinBox(maximum=10_000)
        self.note = button("Note", self._note_count)
        self._said = label(wrap=False)
        if line := self.count.lineEdit():
            line.returnPressed.connect(self.note.click)
        settings = self.form if steps else label(_WHOLE, "hint")
        left = group("Protocol", settings, self.controls, self.repeat, None, width=300)
        controls = self.controls
        middle = group("Run", controls.status, controls.progress, self.traces, grow=self.traces)
        counts = group(
            "Participant's counts",
            row(self._said, self.count, self.note, grow=self.count),
            self.blocks,
            width=370,
        )
        counts.setEnabled(steps is not None)
        right = column(group("Epochs", self.signal, width=370), counts, grow=counts)
        self.setLayout(row(left, middle, right, grow=middle))

    def refresh(self) -> None:
        state, tally = self._state, self._state.run
        self.form.setEnabled(state.job is None)
        self.controls.refresh(state.why_not_start)
        self.repeat.setEnabled(bool(tally and state.is_running and tally.phase is Phase.PRACTICE))
        self.signal.show_rows(tally.signal_lines() if tally else [])
        counted = tally if self._steps else None
        self.blocks.show_rows(_counts(counted) if counted else [])
        ended = len(counted.blocks) if counted else 0
        self._said.setText(f"Said for block {ended}" if ended else "Said")
        for widget in (self._said, self.count, self.note):
            widget.setEnabled(ended > 0)

    def draw(self) -> None:
        self.traces.draw(self._state.live_scope)

    def _begin(self) -> None:
        if visit := self._state.visit:
            self._start(
                Calibrate(visit, self.form.changes()) if self._steps else WholeSession(visit)
            )

    def _note_count(self) -> None:
        self._state.control(NoteCount(self.count.value()))
        self.count.selectAll()


def _counts(tally: Tally) -> Iterator[list[str]]:
    for number, block in enumerate(tally.blocks, start=1):
        said, true = tally.counts.get(block.block), block.target_stimuli
        name = f"{number}, practice" if block.phase is Phase.PRACTICE else str(number)
        off_by = "" if said is None else "correct" if said == true else f"{said - true:+}"
        answer = ["" if said is None else str(said), off_by]
        yield [name, tally.run.choices.options[block.target], str(true), *answer]
