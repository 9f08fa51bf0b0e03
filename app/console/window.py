"""The operator's window."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QTabWidget, QWidget

from somatwin.config.loading import list_scenarios, load_scenario
from somatwin.console import notices
from somatwin.console.backend.requests import Job
from somatwin.console.backend.visit import sites_of, steps_of
from somatwin.console.pages.acquisition import AcquisitionPage
from somatwin.console.pages.devices import Devices
from somatwin.console.pages.online import OnlinePage
from somatwin.console.pages.set_up import ScreenChoice, SetUpPage
from somatwin.console.pages.training import TrainingPage
from somatwin.console.participant.window import ParticipantWindow
from somatwin.console.state import ConsoleState
from somatwin.console.widgets.controls import InputGuard, Lowering, Page, TopBar
from somatwin.console.widgets.parts import STYLE_SHEET, button, choice, column, label, row, set_role
from somatwin.core.errors import RunError, SomatwinError

_POLL_MS, _FRAME_MS, _REFRESH_MS = 4, 28, 100
_DISCLAIMER = "For research. This is not a medical device."
_QUESTION = notices.Notice(
    "A run is going on. Closing stops it, and keeps what was recorded so far.", "problem"
)


class ConsoleWindow(QWidget):
    """Its questions are asked in the window itself, because a dialog stops the run."""

    def __init__(self, state: ConsoleState, scenario: str, rig: str | None, root: Path) -> None:
        super().__init__(windowTitle="somatwin console")
        self.setObjectName("console")
        self.state = state
        self.participant = ParticipantWindow(state)
        self.top_bar, self.tabs = TopBar(state), QTabWidget()
        self.notice = label(role="plain")
        self.notice.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.stop_and_close = button("Stop and close", self.close_when_safe)
        self.keep_running = button("Keep running", self._withdraw_question, "main")
        self.switched_off = button("It is switched off", state.acknowledge)
        self._asking = self._closing = False
        sources = dict.fromkeys([scenario, *list_scenarios()])
        self.scenario_choice = choice((Path(source).stem, source) for source in sources)
        self._build_pages(rig, root)
        self.scenario_choice.currentIndexChanged.connect(self._change_scenario)
        self.tabs.currentChanged.connect(self.refresh)
        buttons = self.switched_off, self.stop_and_close, self.keep_running
        bottom = row(self.notice, *buttons, grow=self.notice)
        bottom.setContentsMargins(9, 0, 9, 0)
        bottom.setSpacing(8)
        self.setLayout(layout := column(self.top_bar, self.tabs, bottom, grow=self.tabs))
        layout.setContentsMargins(0, 8, 0, 8)
        layout.setSpacing(0)
        self.setStyleSheet(STYLE_SHEET)
        self._guard = InputGuard(self.top_bar.stop, state.stop)
        self._timers = [
            self._every(_POLL_MS, self._poll),
            self._every(_FRAME_MS, lambda: self._page.draw()),
            self._every(_REFRESH_MS, self.refresh),
        ]
        self.refresh()

    def refresh(self) -> None:
        if self._closing and self.state.job is None:
            self._closing = False
            if not self.state.in_danger:  # that must be read
                self.close()
        self._asking &= self.state.job is not None
        notice = _QUESTION if self._asking else self.state.notice
        forms = self.acquisition.form, self.training.form, self.online.form
        titles = {key: title for form in forms for key, title in form.titles.items()}
        self.notice.setText(notices.with_titles(notice.text, titles) or _DISCLAIMER)
        set_role(self.notice, notice.tone)
        self.switched_off.setVisible(notice.tone == "danger")
        self.stop_and_close.setVisible(self._asking)
        self.keep_running.setVisible(self._asking)
        self.top_bar.refresh()
        self.lowering.refresh()
        self._page.refresh()

    def close_when_safe(self) -> None:
        self._asking, self._closing = False, True
        self.state.stop()
        if self.state.job is None:
            self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.state.job is not None:
            self._asking = not self._closing
            event.ignore()
            return
        for timer in self._timers:
            timer.stop()
        self._guard.remove()
        self.participant.close()

    @property
    def _page(self) -> Page:
        page = self.tabs.currentWidget()
        return page if isinstance(page, Page) else self.set_up

    def _every(self, interval_ms: int, act: Callable[[], None]) -> QTimer:
        timer = QTimer(self, interval=interval_ms, timerType=Qt.TimerType.PreciseTimer)
        timer.timeout.connect(act)
        timer.start()
        return timer

    def _poll(self) -> None:
        self.state.poll()
        self.participant.follow()

    def _withdraw_question(self) -> None:
        self._asking = False

    def _build_pages(self, rig: str | None, root: Path) -> None:
        state, source = self.state, self.scenario_choice.currentData()
        scenario = load_scenario(source)
        sites = sites_of(scenario)
        self.scenario_choice.setToolTip(scenario.description)
        devices = Devices(source, scenario, rig, root)
        devices.changed.connect(lambda: state.choose(devices.visit()))
        screen = ScreenChoice(state, self.participant, lambda: devices.root)
        self.set_up = SetUpPage(state, self.scenario_choice, devices, screen, sites=sites)
        self.acquisition = AcquisitionPage(state, scenario, self._start)
        self.training = TrainingPage(state, scenario)
        self.online = OnlinePage(state, scenario, self._start)
        if corner := self.tabs.cornerWidget():
            corner.deleteLater()
        self.lowering = Lowering(state, sites)
        self.tabs.setCornerWidget(self.lowering)
        while self.tabs.count():
            if old := self.tabs.widget(0):
                old.deleteLater()
            self.tabs.removeTab(0)
        self.tabs.addTab(self.set_up, "1  Set-up")
        self.tabs.addTab(self.acquisition, "2  Acquisition")
        self.tabs.setTabEnabled(
            self.tabs.addTab(self.training, "3  Training"), bool(steps_of(scenario))
        )
        self.tabs.addTab(self.online, "4  Online")
        state.choose(devices.visit())

    def _change_scenario(self) -> None:
        old, language = self.set_up.devices, self.set_up.screen_choice.language.currentText()
        try:
            self._build_pages(old.rig.currentData(), old.root)
        except SomatwinError as error:
            self.state.notice = notices.problem(str(error))
            return
        self.set_up.devices.participant.setText(old.participant.text())
        self.set_up.devices.placement.setCurrentText(old.placement.currentText())
        self.set_up.refresh()
        self.set_up.screen_choice.language.setCurrentText(language)

    def _start(self, job: Job) -> None:
        if self.state.job is not None:
            return
        try:
            self.set_up.screen_choice.open_window()
            flaw = self.participant.prepare(job.visit.load_scenario())
            if flaw and not self.state.simulated:
                raise RunError(flaw)
        except SomatwinError as error:
            self.state.notice = notices.problem(str(error))
            return
        self.state.start(job)
        if flaw:
            self.state.notice = notices.problem(f"{flaw}. The rehearsal goes on without")
