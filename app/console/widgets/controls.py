"""The controls of a run: Arm and STOP, start and pause, and lowering an amplitude."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QKeyEvent, QPointerEvent
from PySide6.QtWidgets import QAbstractSpinBox, QComboBox, QProgressBar, QWidget

from somatwin.console.backend.requests import Job, SetUp, SiteMove
from somatwin.console.state import ConsoleState
from somatwin.console.tally import Tally
from somatwin.console.widgets.parts import button, choice, column, label, row, set_role, show_share
from somatwin.core.events import Phase
from somatwin.core.session.messages import Action, Screen
from somatwin.core.task.amplitudes import STEP_MA, Move

SPEEDS = (1, 5, 20, 60)

_ACTIVITIES = {
    Screen.COUNTDOWN: "countdown",
    Screen.FIXATION: "stimulating",
    Screen.PROMPT: "ask for the count",
}

MOVE_TITLES = {
    Move.LOWER: f"− {STEP_MA} mA",
    Move.RAISE: f"+ {STEP_MA} mA",
    Move.PULSE: "Test pulse",
    Move.TWITCH: "Twitch or pain",
}
_LABEL_PX = 135

Starter = Callable[[Job], None]
"""Gets the participant's screen ready, and starts a job."""
_Type = QEvent.Type
_PRESSES = (_Type.MouseButtonPress, _Type.MouseButtonDblClick, _Type.TouchBegin)
_KEYS = (_Type.KeyPress, _Type.ShortcutOverride)
_WATCHED = frozenset((*_PRESSES, *_KEYS, _Type.Wheel, _Type.WindowBlocked))


class TopBar(QWidget):
    def __init__(self, state: ConsoleState) -> None:
        super().__init__()
        self._state = state
        self.origin = label(role="plain", wrap=False)
        self.participant = label(role="large", wrap=False)
        self.speed = choice((f"{n} × speed" if n > 1 else "real time", n) for n in SPEEDS)
        self.speed.currentIndexChanged.connect(lambda: state.set_speed(self.speed.currentData()))
        self.arming = label(role="plain", wrap=False)
        # It keeps Arm still, and away from a hand that goes for STOP.
        self.arming.setFixedWidth(215)
        self.arming.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.arm = button("Arm", state.arm, "arm")
        self.stop = button("STOP (Esc)", state.stop, "stop")
        left = self.origin, self.participant
        self.setLayout(layout := row(*left, None, self.speed, self.arm, self.arming, self.stop))
        layout.setContentsMargins(9, 0, 9, 0)
        layout.setSpacing(12)

    def refresh(self) -> None:
        state, visit = self._state, self._state.visit
        self.origin.setText("Simulated" if state.simulated else "Real rig")
        set_role(self.origin, "plain" if state.simulated else "problem")
        self.participant.setText(visit.participant if visit else "")
        self.speed.setEnabled(visit is not None and visit.rig is None)
        unarmed = "Stopping…" if state.is_stopping else "Not armed"
        self.arming.setText("Armed: pulses can be given" if state.armed else unarmed)
        set_role(self.arming, "problem" if state.armed else "plain")
        self.arm.setEnabled(state.can_arm)


class RunControls(QWidget):
    def __init__(self, state: ConsoleState, start_text: str, start: Callable[[], None]) -> None:
        super().__init__()
        self._state = state
        self.start = button(start_text, start, "main")
        self.pause = button("Pause", self._pause_or_resume)
        self.report = button("Open the report", self._open_report)
        self.status = label(role="large")
        self.progress = QProgressBar()
        self._hint = label(role="hint")
        self.setLayout(layout := column(self.start, self._hint, row(self.pause, self.report)))
        layout.setContentsMargins(0, 0, 0, 0)

    def refresh(self, why_not: str) -> None:
        state, tally = self._state, self._state.run
        self.start.setEnabled(state.is_idle and not why_not)
        self._hint.setText(why_not)
        self._hint.setVisible(bool(why_not))
        self.pause.setEnabled(state.is_running and tally is not None)
        self.pause.setText("Resume" if state.paused else "Pause")
        self.report.setEnabled(tally is not None and state.result is not None)
        self.status.setText(self._status(tally))
        show_share(self.progress, *self._progress(tally))

    def _status(self, tally: Tally | None) -> str:
        state = self._state
        if tally is None:
            return "Connecting…" if state.is_connecting else "No run yet"
        if tally.ended:
            return "Saving…" if state.job and not state.result else tally.phase.capitalize()
        show, phase = tally.show, tally.phase.capitalize()
        if tally.phase in (Phase.READY, Phase.TRAINING):
            return f"{phase}…"
        if show.target is None:
            return "Paused" if state.paused else "No signal: check the amplifier"
        activity = "pause follows" if state.paused else _ACTIVITIES.get(show.screen, "rest")
        return f"{phase}, target {tally.run.choices.options[show.target]}: {activity}"

    def _progress(self, tally: Tally | None) -> tuple[float, str]:
        if tally is None:
            return 0, ""
        protocol, phase = tally.run.scenario.protocol, tally.working_phase
        if phase is Phase.TEST:
            done, planned, unit = len(tally.trials), protocol.test.trials, "trials"
        else:
            repeats = self._state.practices if phase is Phase.PRACTICE else 1
            done, planned = tally.settled[phase], repeats * protocol.planned_stimuli(phase)
            unit = "pulses" if tally.run.montage.artifact_channel else "stimuli"
        return done / max(1, planned), f"{done} of {planned} {unit}"

    def _pause_or_resume(self) -> None:
        self._state.control(Action.RESUME if self._state.paused else Action.PAUSE)

    def _open_report(self) -> None:
        if tally := self._state.run:
            report = tally.run.folder.absolute() / "report.html"
            QDesktopServices.openUrl(QUrl.fromLocalFile(report))


class SiteLowering(QWidget):
    def __init__(self, state: ConsoleState, code: int, site: str) -> None:
        super().__init__()
        self._state, self._name = state, site
        self.amplitude = label(role="strong", wrap=False)
        self.amplitude.setFixedWidth(_LABEL_PX)  # the buttons must stay under the hand
        self.amplitude.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.lower_by_a_step, self.hurts = (
            button(MOVE_TITLES[move], partial(state.control, SiteMove(code, move)))
            for move in (Move.LOWER, Move.TWITCH)
        )
        self.setLayout(layout := row(self.amplitude, self.lower_by_a_step, self.hurts))
        layout.setContentsMargins(0, 0, 0, 0)

    def refresh(self) -> None:
        amplitudes, name = self._state.amplitudes, self._name
        now_ma = (self._state.amplitudes_ma or {}).get(name)
        self.amplitude.setText(name.capitalize() + ("" if now_ma is None else f" {now_ma:g} mA"))
        self.lower_by_a_step.setEnabled(now_ma is not None)
        self.hurts.setEnabled(amplitudes is not None and name in amplitudes.may_have_hurt)


class Lowering(QWidget):
    def __init__(self, state: ConsoleState, sites: Sequence[str]) -> None:
        super().__init__()
        self._state = state
        self.sites = [SiteLowering(state, code, site) for code, site in enumerate(sites)]
        self.setLayout(layout := row(*self.sites))
        layout.setContentsMargins(0, 3, 9, 0)

    def refresh(self) -> None:
        state, amplitudes = self._state, self._state.amplitudes
        applies = amplitudes and (amplitudes.amplitudes_ma or amplitudes.may_have_hurt)
        searching = isinstance(state.job, SetUp) and state.is_running  # it has its own buttons
        self.setVisible(bool(applies) and not searching)
        for site in self.sites:
            site.refresh()


class Page(QWidget):
    def refresh(self) -> None:
        """Show the console's state. It is called ten times a second, and after each click."""

    def draw(self) -> None:
        """Draw what moves. It is called for every frame."""


class InputGuard(QObject):
    """Sees each event before an open list, a menu or a text field can keep it to itself."""

    def __init__(self, stop_button: QWidget, stop: Callable[[], None]) -> None:
        super().__init__(stop_button)
        self._button, self._stop = stop_button, stop
        application = QCoreApplication.instance()
        assert application is not None
        self._application = application
        application.installEventFilter(self)

    def remove(self) -> None:
        self._application.removeEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if (kind := event.type()) not in _WATCHED:
            return False
        if kind is _Type.Wheel:
            # An open list is a widget of its own, and still scrolls.
            return isinstance(watched, QComboBox | QAbstractSpinBox)
        if self._means_stop(watched, event):
            self._stop()
        return False

    def _means_stop(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent):
            return event.key() == Qt.Key.Key_Escape
        if isinstance(event, QPointerEvent):
            places = (point.globalPosition().toPoint() for point in event.points())
            button = self._button
            return any(button.rect().contains(button.mapFromGlobal(place)) for place in places)
        # Under a modal dialog no click reaches STOP, so the dialog itself counts as one.
        return watched is self._button.window()
