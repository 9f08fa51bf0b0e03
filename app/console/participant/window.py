"""The participant's window. It shows what the session says, and logs when it really did."""

from collections.abc import Callable
from time import perf_counter_ns

from PySide6.QtCore import QPoint, QRectF, Qt, QTimer
from PySide6.QtGui import (
    QCloseEvent,
    QGuiApplication,
    QOpenGLContext,
    QPainter,
    QPaintEvent,
    QScreen,
)
from PySide6.QtOpenGLWidgets import QOpenGLWidget
from PySide6.QtWidgets import QVBoxLayout, QWidget

from somatwin.config.paradigm import find_paradigm
from somatwin.config.scenario import Scenario
from somatwin.console import notices
from somatwin.console.backend.reports import Exchange, Report
from somatwin.console.participant.speaker import Commanded, Speaker, log_presentation
from somatwin.console.participant.texts import load_texts
from somatwin.console.state import ConsoleState
from somatwin.core.errors import InputError, RunError
from somatwin.core.events import Trial
from somatwin.core.session.messages import Present, Record, Screen, Show
from somatwin.core.units import NS_PER_S
from somatwin.view.stage import NamingStage, Stage, count_of

_SMALL = (288, 162)
_MARGIN = QPoint(14, 52)
Paint = Callable[[QPainter], None]
Shown = Callable[[], None]
_ENOUGH_FRAMES = 300
_TOLERANCE = 0.02


class ParticipantWindow(QWidget):
    def __init__(self, state: ConsoleState) -> None:
        super().__init__(windowTitle="somatwin: participant")
        self.texts = load_texts("en")
        self.stage = Stage()
        self._state = state
        self._speaker: Speaker | None = None
        self._canvas = make_canvas(self._paint, self._frame_shown, None)
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(self._canvas)
        self._picture: object = None
        self._due: Commanded | None = None
        self._drawn: Commanded | None = None
        self._frames = FrameCount()
        # The keyboard stays with the operator, who types the counts.
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.setWindowFlag(Qt.WindowType.WindowStaysOnTopHint)
        self.setCursor(Qt.CursorShape.BlankCursor)
        state.listeners.append(self._take)
        if isinstance(app := QGuiApplication.instance(), QGuiApplication):
            app.screenRemoved.connect(self._leave_full_screen)

    def open_on(self, monitor: QScreen | None) -> None:
        """Full screen; or without a monitor, small and in the corner that is farthest from STOP."""
        if monitor is not None:
            self.setScreen(monitor)
            self.setGeometry(monitor.geometry())
            self.showFullScreen()
        elif self.isFullScreen() or not self.isVisible():
            self.showNormal()
            self.resize(*_SMALL)
            corner = self.screen().availableGeometry().bottomLeft()
            self.move(corner + QPoint(_MARGIN.x(), -self.height() - _MARGIN.y()))
        self._canvas.update()

    def prepare(self, scenario: Scenario) -> str:
        """Raises `InputError` for impossible stimuli. Returns a flaw that a rehearsal can bear."""
        self.texts.require(scenario.paradigm)
        refresh_hz = self.screen().refreshRate()
        self.stage, self._frames = stage_for(scenario, refresh_hz), FrameCount(refresh_hz)
        self._canvas.hide()
        self._canvas.deleteLater()
        frames_hz = refresh_hz if self.stage.moves else None
        self._canvas = make_canvas(self._paint, self._frame_shown, frames_hz)
        self._layout.addWidget(self._canvas)
        self._close_speaker()
        if self.stage.sounds:
            try:
                self._speaker = Speaker(self.stage.sounds)
            except RunError as error:
                return f"{error}. Connect headphones"
        elif self.stage.moves and not isinstance(self._canvas, SyncedCanvas):
            return "Counting the screen's frames needs OpenGL. Install the graphics driver"
        return ""

    def follow(self) -> None:
        """Draw anew if the picture has changed."""
        tally = self._state.run
        if (picture := tally and (tally.show, count_of(tally))) != self._picture:
            self._picture = picture
            self._canvas.update()
        if self._speaker:
            self._speaker.write_log()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._state.run and self._state.is_running:
            event.ignore()
        else:
            self._close_speaker()

    def _leave_full_screen(self) -> None:
        """The system would move it from an unplugged monitor to the operator's, over STOP."""
        if self.isFullScreen():
            self.open_on(None)

    def _take(self, report: Report) -> None:
        tally = self._state.run
        if tally is None or not isinstance(report, Exchange):
            return
        for command in report.commands:
            match command:
                case Present(stimulus_id, cue):
                    self._present(
                        Commanded(tally.run.folder, stimulus_id, cue.code, report.sent_ns)
                    )
                    self.stage.present(cue)
                case Show(screen):
                    self._give_up_due()
                    self.stage.reset()
                    if self._speaker and screen is Screen.COUNTDOWN:
                        self._speaker.beep()
                    elif self._speaker and screen in (Screen.WAIT, Screen.END):
                        self._speaker.hush()
                case Record(Trial(choice=choice)) if self._speaker:
                    self._speaker.beep(choice)

    def _present(self, stimulus: Commanded) -> None:
        if self._speaker:
            self._speaker.say(stimulus)
        else:
            self._give_up_due()
            self._due = stimulus

    def _give_up_due(self) -> None:
        if self._due:
            log_presentation(self._due, None, "nothing")
        self._due = None

    def _paint(self, painter: QPainter) -> None:
        area = QRectF(self._canvas.rect())
        painter.fillRect(area, Qt.GlobalColor.black)
        self.stage.paint(painter, area, self.texts.on_screen(self._state.run), self._state.run)
        if self.stage.moves and self._due:
            self._drawn, self._due = self._due, None

    def _frame_shown(self) -> None:
        now_ns, tally = perf_counter_ns(), self._state.run
        stimulating = tally is not None and tally.show.screen is Screen.FIXATION
        flaw = self._frames.note(now_ns, counts=stimulating and self.stage.moves)
        if flaw and not self._state.notice.text:
            self._state.notice = notices.problem(flaw)
        self.stage.next_frame()
        if self._drawn:
            timed_by = "buffer swap" if isinstance(self._canvas, SyncedCanvas) else "drawing"
            log_presentation(self._drawn, now_ns, timed_by, **self._frames.totals)
            self._drawn = None

    def _close_speaker(self) -> None:
        speaker, self._speaker = self._speaker, None
        if speaker:
            speaker.close()


def stage_for(scenario: Scenario, refresh_hz: float) -> Stage:
    """Raises `InputError` if the screen cannot show the scenario's stimuli."""
    stage: Stage = find_paradigm(scenario.paradigm).part("view", "stage", _default_stage)(
        scenario, refresh_hz
    )
    return stage


def _default_stage(scenario: Scenario, refresh_hz: float) -> Stage:
    if scenario.rig_spec().pulses:
        return Stage()
    if not any(scenario.choices.covers):
        raise InputError(f"{scenario.paradigm} has no view for the console. Use `somatwin run`.")
    return NamingStage(refresh_hz)


class PlainCanvas(QWidget):
    """Knows only when a frame was drawn. With a `refresh_hz`, a timer stands in for the screen."""

    def __init__(self, paint: Paint, shown: Shown, refresh_hz: float | None) -> None:
        super().__init__()
        self._paint, self._shown = paint, shown
        if refresh_hz:
            timer = QTimer(self, timerType=Qt.TimerType.PreciseTimer)
            timer.timeout.connect(self.update)
            timer.start(round(1000 / refresh_hz))

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self._paint(painter)
        self._shown()


class SyncedCanvas(QOpenGLWidget):
    """Draws one frame for each swap of the buffers, which waits for the screen's refresh."""

    def __init__(self, paint: Paint, shown: Shown) -> None:
        super().__init__()
        self._paint = paint
        self.frameSwapped.connect(shown)
        self.frameSwapped.connect(self.update)

    def paintGL(self) -> None:
        with QPainter(self) as painter:
            self._paint(painter)


def make_canvas(paint: Paint, shown: Shown, refresh_hz: float | None) -> QWidget:
    """`refresh_hz` is None for a picture that changes only now and then."""
    if refresh_hz and QOpenGLContext().create():
        return SyncedCanvas(paint, shown)
    return PlainCanvas(paint, shown, refresh_hz)


class FrameCount:
    def __init__(self, refresh_hz: float = 60) -> None:
        self._refresh_hz = refresh_hz
        self._last_ns: int | None = None
        self._shown = 0
        self._due = 0.0

    @property
    def totals(self) -> dict[str, int]:
        """Over all stimulation so far. They are equal on a screen that keeps its rate."""
        return {"frames_shown": self._shown, "frames_due": round(self._due)}

    def note(self, now_ns: int, *, counts: bool) -> str:
        """Take a frame. Returns what is wrong, or nothing."""
        if counts and self._last_ns is not None:
            self._shown += 1
            self._due += (now_ns - self._last_ns) * self._refresh_hz / NS_PER_S
        self._last_ns = now_ns if counts else None
        if self._due < _ENOUGH_FRAMES or abs(self._shown / self._due - 1) <= _TOLERANCE:
            return ""
        return (
            f"The participant's screen shows {self._refresh_hz * self._shown / self._due:.1f} "
            f"frames a second, not {self._refresh_hz:.4g}, so its stimuli are mistimed. Switch the "
            "traces off, close other programs, and turn on vertical sync in the graphics driver"
        )
